"""The numbers by which a simulated graph is compared with the user's."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.fitting.likelihood import ValencyLikelihood
from hag_gpu.fitting.simulation import Table
from hag_gpu.measurement.observables import binned, busy_totals, observe, totals_of
from hag_gpu.measurement.survey import AGREEMENT, Survey
from hag_gpu.model.observables import OBSERVABLES

Moments = dict[str, float]

LIKELIHOOD_MOMENTS = ("agreement_rate", "conflict_rate", "sigma", "omega")
BUSY_SHARE = 0.15
TINY = 1e-4  # keeps the logarithm of an absent quantity finite


def observable_moments(pools: Table) -> Table:
    """The moments of each pool of graphs. The columns of ``pools`` have a row for each pool."""
    means = {name: pools[name].mean(axis=1) for name in OBSERVABLES}
    return means | {f"log_{name}": np.log(mean + TINY) for name, mean in means.items()}


def in_pools(table: Table, size: int) -> Table:
    return {name: x.reshape(-1, size, *x.shape[1:]) for name, x in table.items()}


def rows_of(table: Table) -> list[Moments]:
    rows = np.column_stack(list(table.values())).tolist()
    return [dict(zip(table, row, strict=True)) for row in rows]


class GraphMoments:
    """The likelihood's estimates, and how much the busiest vertices repeat their neighbours.

    The likelihood is only near the truth, and knows nothing of repeats. Applying it alike to the
    user's graph and to simulated ones, and matching the two, removes its bias.
    """

    def __init__(self, survey: Survey, clan_size: int) -> None:
        n = len(survey.vertices)
        totals = totals_of(survey, np.array([0, n]))
        agreeing, visible = int(totals.agreeing[0]), int(totals.occupied[0])
        valency = survey.valency[:, AGREEMENT].copy()
        valency.sort()
        rank = n - agreeing + int((1 - BUSY_SHARE) * agreeing)
        self.busy = max(2, int(valency[rank]) if agreeing else 0)
        tribe_size = n / survey.vertices.n_labels * (visible / n)
        self.likelihood = ValencyLikelihood(
            int(survey.valency.max()), tribe_size, clan_size, not survey.records_multiplicities
        )
        table = self.summarise(survey, np.array([0, n]))
        guess = self.likelihood.first_guess(table["histogram"][0])
        [self.estimate], _, [self.visible] = self.likelihood.maximise(table["histogram"], guess)
        [self.seen] = rows_of(self.with_likelihood(in_pools(table, 1)))

    def summarise(self, survey: Survey, first_vertex: Array) -> Table:
        histogram = binned(survey, first_vertex, self.likelihood.edges)[1]
        busy, distinct = busy_totals(survey, first_vertex, self.busy)
        counts = {"histogram": histogram, "busy": busy, "distinct": distinct}
        return observe(survey, first_vertex) | counts

    def plain(self, pools: Table) -> Table:
        """The moments that need no search."""
        edges, occupied = self.likelihood.edges, pools["occupied"].mean(axis=1)
        cells = pools["histogram"].sum(axis=1).reshape(-1, len(edges), len(edges))
        weight = cells.sum(axis=2)[:, 1:] + 1e-9
        weight /= weight.sum(axis=1, keepdims=True)
        log_valency = np.log(edges[1:])
        centre = (weight * log_valency).sum(axis=1)
        return observable_moments(pools) | {
            "distinct": pools["distinct"].sum(axis=1) / np.maximum(pools["busy"].sum(axis=1), 1),
            "log_occupied": np.log(occupied + TINY),
            "log_valency": centre,
            "valency_spread": np.sqrt((weight * (log_valency - centre[:, None]) ** 2).sum(axis=1)),
            "log_visible_d_a": np.log(pools["d_a"].mean(axis=1) / (occupied + TINY) + TINY),
        }

    def with_likelihood(self, pools: Table) -> Table:
        x, divergence, _ = self.likelihood.maximise(pools["histogram"].sum(axis=1), self.estimate)
        estimates = dict(zip(LIKELIHOOD_MOMENTS, x.T[:4], strict=True))
        return estimates | {"divergence": divergence} | self.plain(pools)
