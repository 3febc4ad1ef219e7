"""The moments that the default fit matches, computed alike for the user's graph and simulated ones.

The likelihood's estimates are among them. It is only approximate, but matching its estimates from
both kinds of graph removes its bias. This is indirect inference. A *pool* is one graph, or several
of one model that are averaged.
"""

import copy

import numpy as np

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

    def __init__(self, survey: Survey, tribe_sizes: Array, clans: ClanGuess) -> None:
        n = len(survey.vertices)
        agreeing = int(totals_of(survey, np.array([0, n])).agreeing[0])
        valency = survey.valency[:, AGREEMENT].copy()
        valency.sort()
        rank = n - agreeing + int((1 - BUSY_SHARE) * agreeing)
        self.min_busy_valency = max(2, int(valency[rank]) if agreeing else 0)
        simple = not survey.records_multiplicities
        self.likelihood = ValencyLikelihood(int(survey.valency.max()), tribe_sizes, clans, simple)
        self.table = self.summarise(survey, np.array([0, n]))
        self.maximise(self.likelihood.first_guess(self.table["histogram"][0]))

    def maximise(self, start: Array) -> None:
        found = self.likelihood.maximise(self.table["histogram"], start)
        self.estimate, self.visible_share = found.x[0], found.visible[0]

    def assuming_clans(self, clans: ClanGuess) -> "GraphMoments":
        """Return a copy whose likelihood is refitted with this size and edge share of clans."""
        other = copy.copy(self)
        other.likelihood = copy.copy(self.likelihood)
        other.likelihood.clans = clans
        other.maximise(self.estimate)
        return other

    def seen(self, likelihood: bool = True) -> Moments:
        """Return the moments of the user's graph, with or without the likelihood's estimates."""
        to_moments = self.with_likelihood if likelihood else self.without_likelihood
        return moments.split_into_moments(to_moments(moments.in_pools(self.table, 1)))[0]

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

        return moments.observable_moments(pools) | {
            "busy_distinct": neighbours_per_edge("busy"),
            "any_distinct": neighbours_per_edge("any"),
            "log_occupied": np.log(occupied + TINY),  # the share of vertices that have an edge
            "log_valency": centre,
            "valency_spread": np.sqrt((weight * (log_valency - centre[:, None]) ** 2).sum(axis=1)),
            "log_visible_d_a": np.log(pools["d_a"].mean(axis=1) / (occupied + TINY) + TINY),
        }

    def with_likelihood(self, pools: GraphTable) -> GraphTable:
        """Return all moments of each pool, by fitting the likelihood to its summed histograms."""
        x, divergence, _ = self.likelihood.maximise(pools["histogram"].sum(axis=1), self.estimate)
        estimates = LikelihoodPoint(*x.T)._asdict() | {"divergence": divergence}
        return estimates | self.without_likelihood(pools)
