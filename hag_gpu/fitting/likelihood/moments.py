"""The moments that the default fit matches, computed alike for the user's graph and simulated ones.

The likelihood's estimates are among them. It is only approximate, but matching its estimates from
both kinds of graph removes its bias. This is indirect inference. A *pool* is one graph, or several
of one model that are averaged.
"""

import copy
from itertools import product

import numpy as np

from hag_gpu.fitting.chiefdoms.inwardness import conflict_ends, inwardness
from hag_gpu.fitting.likelihood.histogram import ClanGuess, LikelihoodPoint, ValencyLikelihood
from hag_gpu.fitting.simulation import moments
from hag_gpu.fitting.simulation.moments import TINY, Moments
from hag_gpu.measurement.observables import binned, busy_totals, observe, totals_of
from hag_gpu.measurement.survey import AGREEMENT, Survey
from hag_gpu.support.arrays import Array
from hag_gpu.sweeping.simulation import GraphTable

# Each *tier* is this top share, by valency, of the vertices that have agreement edges.
TIERS = {"any": 1.0, "busy": 0.15, "hub": 0.03}


class GraphMoments:
    """The moments of the user's graph, and methods that compute the same ones for any other."""

    def __init__(
        self, survey: Survey, tribe_sizes: Array, clans: ClanGuess, chiefdom: Array | None
    ) -> None:
        n = len(survey.vertices)
        agreeing = int(totals_of(survey, np.array([0, n])).agreeing[0])
        valency = survey.valency[:, AGREEMENT].copy()
        valency.sort()
        ranks = [n - agreeing + int((1 - share) * agreeing) for share in TIERS.values()]
        least = survey.backend.to_host(valency[survey.backend.asarray(np.minimum(ranks, n - 1))])
        self.min_valency = dict(zip(TIERS, np.maximum(least, 2).tolist(), strict=True))
        simple = not survey.records_multiplicities
        if not simple:  # repeated edges tell of the clans far better than the hubs' clustering
            del self.min_valency["hub"]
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
        of valencies, and each tier's repeats and clustering, which tell of the clans."""
        counts = {"histogram": binned(survey, first_vertex, self.likelihood.edges)[1]}
        for tier, least in self.min_valency.items():
            totals = busy_totals(survey, first_vertex, least)._asdict()
            counts |= {f"{tier}_{name}": total for name, total in totals.items()}
        return observe(survey, first_vertex) | counts

    def without_likelihood(self, pools: GraphTable) -> GraphTable:
        """Return each pool's observables, distinct neighbours per edge, and valency statistics."""
        edges, occupied = self.likelihood.edges, pools["occupied"].mean(axis=1)
        cells = pools["histogram"].sum(axis=1).reshape(-1, len(edges), len(edges))
        weight = cells.sum(axis=2)[:, 1:] + 1e-9  # of each positive agreement valency
        weight /= weight.sum(axis=1, keepdims=True)
        log_valency = np.log(edges[1:])
        centre = (weight * log_valency).sum(axis=1)

        def mean_in(tier: str, name: str) -> Array:
            count = np.maximum(pools[f"{tier}_vertices"].sum(axis=1), 1)
            return pools[f"{tier}_{name}"].sum(axis=1) / count

        in_tiers = product(self.min_valency, ("distinct", "clustering"))
        own = {f"{tier}_{name}": mean_in(tier, name) for tier, name in in_tiers} | {
            "log_occupied": np.log(occupied + TINY),  # the share of vertices that have an edge
            "valency_spread": np.sqrt((weight * (log_valency - centre[:, None]) ** 2).sum(axis=1)),
        }
        return moments.observable_moments(pools) | inwardness(pools) | own

    def with_likelihood(self, pools: GraphTable) -> GraphTable:
        """Return all moments of each pool, by fitting the likelihood to its summed histograms."""
        histograms = pools["histogram"].sum(axis=1)
        clans = [self.clans] * len(histograms)
        x, divergence, _ = self.likelihood.maximise(histograms, clans, self.estimate)
        estimates = LikelihoodPoint(*x.T)._asdict() | {"divergence": divergence}
        return estimates | self.without_likelihood(pools)
