"""The moments that the default fit matches, computed alike for the user's graph and simulated ones.

The likelihood's estimates are among them. It is only approximate, but matching its estimates from
both kinds of graph removes its bias. This is indirect inference. A *pool* is one graph, or several
of one model that are averaged.
"""

import copy

import numpy as np

from hag_gpu.fitting.chiefdoms.inwardness import conflict_ends, inwardness
from hag_gpu.fitting.likelihood.histogram import ClanGuess, LikelihoodPoint, ValencyLikelihood
from hag_gpu.fitting.simulation import moments
from hag_gpu.fitting.simulation.moments import TINY, Moments
from hag_gpu.measurement.observables import binned, busy_totals, observe, totals_of
from hag_gpu.measurement.survey import AGREEMENT, Survey
from hag_gpu.support.arrays import Array
from hag_gpu.sweeping.simulation import GraphTable

BUSY_SHARE = 0.15  # *busy* vertices are this top share, by valency, of those with agreement edges


class GraphMoments:
    """The moments of the user's graph, and methods that compute the same ones for any other."""

    def __init__(
        self, survey: Survey, tribe_sizes: Array, clans: ClanGuess, chiefdom: Array | None
    ) -> None:
        n = len(survey.vertices)
        agreeing = int(totals_of(survey, np.array([0, n])).agreeing[0])
        valency = survey.valency[:, AGREEMENT].copy()
        valency.sort()
        rank = n - agreeing + int((1 - BUSY_SHARE) * agreeing)
        self.min_busy_valency = max(2, int(valency[rank]) if agreeing else 0)
        simple = not survey.records_multiplicities
        largest = int(survey.valency.max())
        self.likelihood = ValencyLikelihood(survey.backend, largest, tribe_sizes, simple)
        self.table, self.clans = self.summarise(survey, np.array([0, n])), clans
        self.table |= {} if chiefdom is None else conflict_ends(survey, chiefdom)
        histogram = self.table["histogram"]
        found = self.likelihood.maximise(histogram, [clans], self.likelihood.first_guess(histogram))
        self.estimate, self.divergence, self.visible_share = (column[0] for column in found)

    def assuming_clans(self, guesses: list[ClanGuess]) -> list["GraphMoments"]:
        """Return a copy for each size and edge share of clans, with the likelihood refitted."""
        histograms = np.repeat(self.table["histogram"], len(guesses), axis=0)
        found, copies = self.likelihood.maximise(histograms, guesses, self.estimate), []
        for clans, *estimates in zip(guesses, *found, strict=True):
            copies.append(other := copy.copy(self))
            other.clans, (other.estimate, other.divergence, other.visible_share) = clans, estimates
        return copies

    def seen(self) -> Moments:
        """Return the moments of the user's graph."""
        [plain] = moments.split_into_moments(
            self.without_likelihood(moments.in_pools(self.table, 1))
        )
        return LikelihoodPoint(*self.estimate)._asdict() | {"divergence": self.divergence} | plain

    def summarise(self, survey: Survey, first_vertex: Array) -> GraphTable:
        """Measure each of the graphs that begin at these vertices: its observables, its histogram
        of valencies, and how seldom its vertices repeat a neighbour, which tells of the clans."""
        counts = {"histogram": binned(survey, first_vertex, self.likelihood.edges)[1]}
        for name, least in (("busy", self.min_busy_valency), ("any", 2)):
            counts[name], counts[f"{name}_distinct"] = busy_totals(survey, first_vertex, least)
        return observe(survey, first_vertex) | counts

    def without_likelihood(self, pools: GraphTable) -> GraphTable:
        """Return each pool's observables, distinct neighbours per edge, and valency statistics."""
        edges, occupied = self.likelihood.edges, pools["occupied"].mean(axis=1)
        cells = pools["histogram"].sum(axis=1).reshape(-1, len(edges), len(edges))
        weight = cells.sum(axis=2)[:, 1:] + 1e-9  # of each positive agreement valency
        weight /= weight.sum(axis=1, keepdims=True)
        log_valency = np.log(edges[1:])
        centre = (weight * log_valency).sum(axis=1)

        def neighbours_per_edge(name: str) -> Array:
            return pools[f"{name}_distinct"].sum(axis=1) / np.maximum(pools[name].sum(axis=1), 1)

        return (
            moments.observable_moments(pools)
            | inwardness(pools)
            | {
                "busy_distinct": neighbours_per_edge("busy"),
                "any_distinct": neighbours_per_edge("any"),
                "log_occupied": np.log(occupied + TINY),  # the share of vertices that have an edge
                "log_valency": centre,
                "valency_spread": np.sqrt(
                    (weight * (log_valency - centre[:, None]) ** 2).sum(axis=1)
                ),
                "log_visible_d_a": np.log(pools["d_a"].mean(axis=1) / (occupied + TINY) + TINY),
            }
        )

    def with_likelihood(self, pools: GraphTable) -> GraphTable:
        """Return all moments of each pool, by fitting the likelihood to its summed histograms."""
        histograms = pools["histogram"].sum(axis=1)
        clans = [self.clans] * len(histograms)
        x, divergence, _ = self.likelihood.maximise(histograms, clans, self.estimate)
        estimates = LikelihoodPoint(*x.T)._asdict() | {"divergence": divergence}
        return estimates | self.without_likelihood(pools)
