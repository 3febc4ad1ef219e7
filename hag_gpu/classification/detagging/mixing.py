"""Which labels normally mix, and how much one vertex strays from its label's habit.

A vertex draws its neighbours' labels from a Polya urn, started with ``concentration`` balls in the
proportions of its label's row of the mixing matrix: a Dirichlet-multinomial.
"""

from hag_gpu.arrays import Array
from hag_gpu.classification.detagging.neighbourhoods import Candidate, Neighbourhoods

PRIOR_EDGES = 3.0  # a row starts from this many edges' worth of the whole graph's habit
CONCENTRATIONS = 0.5, 300.0  # at the upper bound the urn is all but a multinomial


class Mixing:
    """One round's estimate, from the edges and the vertices that look normal."""

    def __init__(
        self, near: Neighbourhoods, normal: Array, tame: Array, concentration: float
    ) -> None:
        self.near, self.xp, self.concentration = near, near.backend.xp, concentration
        self.vertex, self.met = near.meetings.first, near.meetings.second
        self.count = near.meetings.sums(normal)[:-1]
        self.degree = near.agreeing + near.per_vertex(self.count)

        # Draws from one urn repeat each other, so a hub tells little more than a modest vertex.
        say = tame * (1 + concentration) / (self.xp.maximum(self.degree, 1) + concentration)
        agreeing, conflicting, total = (
            near.agreeing * say,
            self.count * say[self.vertex],
            self.degree * say,
        )
        self.diagonal, self.total = near.per_label(agreeing), near.per_label(total)
        self.off_diagonal = near.mixings.sums(conflicting)
        self.agreement = (self.diagonal.sum() + 0.5) / (self.total.sum() + 1)

        # A vertex is judged by its label's row without its own share in it.
        label, given = near.label, near.given
        self.own_agreeing = self.share(label, label, given.to_given, agreeing, total)
        self.own_met = self.share(
            label[self.vertex], self.met, given.to_met, conflicting, total[self.vertex]
        )
        self.per_draw = self.mean_draw(self.xp.full(1, concentration), self.degree)

    def share(
        self, row: Array, column: Array, place: Array, less: Array = 0, of: Array = 0
    ) -> Array:
        xp, background = self.xp, self.near.background
        elsewhere = (1 - self.agreement) * background[column] / (1 - background[row] + 1e-12)
        count = xp.where(row == column, self.diagonal[row], self.off_diagonal[place])
        prior = xp.where(row == column, self.agreement, elsewhere)
        left = xp.maximum(self.total[row] - of, 0)
        return (xp.maximum(count - less, 0) + PRIOR_EDGES * prior) / (left + PRIOR_EDGES)

    def row_of(self, candidate: Candidate) -> tuple[Array, Array]:
        """The candidate's row: at each vertex's given label, and at each label that it meets."""
        return (
            self.share(candidate.label, self.near.label, candidate.to_given),
            self.share(candidate.label[self.vertex], self.met, candidate.to_met),
        )

    def row_of_a_stranger(self) -> tuple[Array, Array]:
        """The same for a typical label that the vertex never meets."""
        near = self.near
        inbound = near.per_label(self.degree - near.agreeing) + 0.5
        row = inbound / (self.degree.sum() - near.per_label(self.degree) + 1)
        return row[near.label], row[self.met]

    def mean_draw(self, balls: Array, draws: Array) -> Array:
        """The geometric mean of balls, balls + 1, ... over this many draws."""
        gammaln, draws = self.near.backend.special.gammaln, self.xp.maximum(draws, 1)
        return self.xp.exp((gammaln(balls + draws) - gammaln(balls)) / draws)

    def lift(self, agreeing: Array, met: Array) -> tuple[Array, Array]:
        """The urn's likelihood under a row, over that of a random neighbour, shared out evenly:
        for each agreement edge of a vertex, and for each edge of a meeting."""
        near, balls = self.near, self.concentration
        return (
            self.mean_draw(balls * agreeing, near.agreeing)
            / self.per_draw
            / near.background[near.label],
            self.mean_draw(balls * met, self.count)
            / self.per_draw[self.vertex]
            / near.background[self.met],
        )

    def welcome(self, normal: Array) -> Array:
        """For each edge, how much readier its tail is to meet the head's label than others of its
        own label are, going by its other edges. Normal conflict runs between border vertices."""
        near, graph = self.near, self.near.graph
        usual = self.share(self.met, near.label[self.vertex], near.reverse_mixing)
        usual, this_edge = usual[near.meetings.place], graph.reversed(normal)
        others = self.xp.maximum(graph.reversed(self.count[near.meetings.place]) - this_edge, 0)
        balls = self.concentration
        return (balls + others / usual) / (balls + self.degree[graph.tail] - this_edge)

    def better_concentration(self, tame: Array) -> float:
        """One step up the tame vertices' likelihood."""
        near, gammaln = self.near, self.near.backend.special.gammaln

        def likelihood(balls: float) -> Array:
            def draws(start: Array, count: Array) -> Array:
                return gammaln(start + count) - gammaln(start)

            met = near.per_vertex(draws(balls * self.own_met, near.met))
            agreeing = draws(balls * self.own_agreeing, near.agreeing)
            return (tame * (agreeing + met - draws(self.xp.full(1, balls), near.degree))).sum()

        least, most = CONCENTRATIONS
        trials = [min(max(self.concentration * step, least), most) for step in (0.6, 1.0, 1.6)]
        values = near.backend.scalars(*map(likelihood, trials))
        return trials[values.index(max(values))]
