"""The pairs of labels that mix far more than the rest.

A pair with many extra edges raises its own labels' totals, and so what equal mixing expects of it.
So each pair is judged by how its labels mix with the others, and the striking ones are left out of
the fit, one at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array, Edges
from hag_gpu.backends import to_host
from hag_gpu.measurement.stats import Stats
from hag_gpu.measurement.supergraph import Supergraph, balanced_pulls, distinct_supergraph

MAX_LISTED_PAIRS = 5
MIN_MIXING_LABELS = 4  # among fewer, the labels' totals leave no pair a choice
STRIKING_RATIO = 2.0
TINY_COUNT = 1e-9


class LabelPair(NamedTuple):
    one: Any
    other: Any
    edges: int
    expected: float  # under equal mixing


class PairTable(NamedTuple):
    """For each pair of labels, the conflict edges that touch both, one or neither."""

    both: Array
    one: Array
    other: Array
    neither: Array

    def odds_ratio(self) -> Array:
        return self.both * self.neither / (self.one * self.other)


class MixingFit:
    """Equal mixing, fitted on the host to all the pairs but those ``left_out``."""

    def __init__(self, supergraph: Supergraph, left_out: list[int]) -> None:
        source, target, weight = map(
            to_host, (supergraph.source, supergraph.target, supergraph.weight)
        )
        self.pairs, self.left_out = Edges(source, target, weight), left_out
        self.n_labels = supergraph._vertices.n_labels
        kept = self.weights_with(0)
        pull = balanced_pulls(self.totals(kept), (source[left_out], target[left_out]))
        self.expected = np.maximum(pull[source] * pull[target], TINY_COUNT)

    def weights_with(self, stand_in: Array | float) -> Array:
        weight = self.pairs.weight.astype(float)
        weight[self.left_out] = stand_in
        return weight

    def totals(self, weight: Array) -> Array:
        source, target, _ = self.pairs
        return sum(np.bincount(end, weight, self.n_labels) for end in (source, target))

    def extra_edges(self) -> Array:
        """Beyond what the other pairs suggest; 0 unless far beyond it, and beyond chance."""
        weight = self.weights_with(self.expected[self.left_out])
        total = self.totals(weight)

        def table(both: Array) -> PairTable:
            one, other = total[self.pairs.source] - both, total[self.pairs.target] - both
            cells = both, one, other, weight.sum() - both - one - other
            return PairTable(*np.maximum(cells, TINY_COUNT))

        seen, fitted = table(weight), table(self.expected)
        ratio = seen.odds_ratio() / fitted.odds_ratio()
        surprise = sum(x * np.log(x / y) - x + y for x, y in zip(seen, fitted, strict=True))
        # Among many pairs, some will be high by chance.
        is_striking = (ratio >= STRIKING_RATIO) & (surprise >= 3 * np.log(len(weight) + 1))
        is_striking &= seen.neither >= 1  # or there is no other mixing to go by
        return np.where(is_striking, weight * (1 - 1 / ratio), 0)


class LabelMixing:
    """A supergraph beside equal mixing that is fitted without its striking pairs."""

    def __init__(self, stats: Stats) -> None:
        self.supergraph = stats.supergraph
        fit, distinct = MixingFit(self.supergraph, []), distinct_supergraph(stats._survey)
        self.has_choice = len(np.union1d(fit.pairs.source, fit.pairs.target)) >= MIN_MIXING_LABELS
        for _ in range(MAX_LISTED_PAIRS * self.has_choice):
            # A pair must stand out with each edge counted once too, or one heavy edge would do.
            extra = fit.extra_edges() * (MixingFit(distinct, fit.left_out).extra_edges() > 0)
            if not extra.any():
                break
            fit = MixingFit(self.supergraph, [*fit.left_out, int(extra.argmax())])
        self.pairs, self.expected, self.left_out = fit.pairs, fit.expected, fit.left_out
        self.ratio = self.pairs.weight / self.expected

    def listed(self, indices: Array) -> list[LabelPair]:
        names, (source, target, weight) = self.supergraph.names, self.pairs
        return [
            LabelPair(names[source[i]], names[target[i]], weight[i], self.expected[i])
            for i in indices
        ]

    def striking_pairs(self) -> list[LabelPair]:
        """Those with most extra edges first."""
        pairs = self.listed([i for i in self.left_out if self.ratio[i] >= STRIKING_RATIO])
        return sorted(pairs, key=lambda pair: pair.expected - pair.edges)

    def heaviest_pairs(self) -> list[LabelPair]:
        return self.listed(np.argsort(-self.pairs.weight, kind="stable")[:MAX_LISTED_PAIRS])
