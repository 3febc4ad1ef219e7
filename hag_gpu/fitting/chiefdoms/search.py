"""Searches for chiefdoms by splits, moves and merges, and tests them against shuffled labels."""

from collections.abc import Callable, Iterator
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from hag_gpu.fitting.chiefdoms.grouping import Grouping, LabelPairs
from hag_gpu.measurement.mixing import MAX_UNEVEN, MIN_LABELS, has_uneven_mixing, misfit_by_chance
from hag_gpu.measurement.survey import CONFLICT, Survey
from hag_gpu.support.arrays import Array, Edges, unpack
from hag_gpu.support.progress import progress

SHUFFLES = 19  # beating them all has a chance of 5% if the labels mean nothing
MAX_CHIEFDOMS = 64
SPLITS_TRIED = 3  # in each round, of the chiefdoms that look most divided
PATIENCE = 2  # rounds with no gain; many small chiefdoms may pay only after a few splits
MAX_MOVING_ROUNDS, MIN_MOVING_GAIN = 20, 0.01
MIN_SAVING = 1.0  # nats; a split that saves less may owe it to the masses' settling
POISSON_PAIRS = 5  # are imagined too, or among few labels any misfit would pass for dispersion
SETTLING_ROUNDS = 4  # refits of the masses, where they may start far off

Refit = Callable[[Grouping, Array], Grouping]


class Chiefdoms(NamedTuple):
    """What the search found. Chiefdoms are numbered from 0, those with most labels first."""

    of_label: Array
    is_uneven: bool = False  # whether some pairs of labels conflict far more than they explain
    n_unplaced: int = 0  # the labels with no conflict edge, which are put in chiefdom 0

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.of_label).tolist())


def cost(grouping: Grouping) -> float:
    """Return the nats that it takes to describe the chiefdoms, and then the counts given them.

    Counts that scatter more than Poisson's law allows are taken at their own, wider, variance. Its
    ratio to Poisson's, the dispersion, is the deviance for each pair that the masses leave free.
    """
    labels, count = len(grouping.chiefdom), grouping.n_chiefdoms
    pairs = labels * (labels - 1) / 2
    freedom = max(pairs - 2 * labels + 1, 0) + POISSON_PAIRS
    deviance = grouping.deviance + POISSON_PAIRS
    dispersion = max(deviance / (freedom - count + 1), 1)
    misfit = (deviance / dispersion + freedom * log(dispersion)) / 2
    return misfit + labels * log(count) - lgamma(count + 1) + count / 2 * log(pairs)


def with_labels_moved(grouping: Grouping) -> Grouping:
    """Move labels to their likeliest chiefdoms: all at once, or the best alone if that fails."""
    for _ in range(MAX_MOVING_ROUNDS):
        gains = grouping.gains_by_moving()
        gain, wanted = gains.max(axis=1), gains.argmax(axis=1)
        if gain.max() < MIN_MOVING_GAIN:
            break
        for least in (MIN_MOVING_GAIN, gain.max()):
            moved = grouping.regrouped(np.where(gain >= least, wanted, grouping.chiefdom))
            if cost(moved) < cost(grouping):
                break
        else:
            break
        grouping = moved
    return grouping


def with_one_split(grouping: Grouping, refit: Refit) -> Grouping:
    """Return the first likely split that lowers the cost, or else the one that raises it least."""
    splits = map(grouping.best_split, range(grouping.n_chiefdoms))
    tried = []
    for _, labels in sorted(splits, key=lambda split: -split[0])[:SPLITS_TRIED]:
        chiefdom = grouping.chiefdom.copy()
        chiefdom[labels] = grouping.n_chiefdoms
        tried.append(with_labels_moved(refit(grouping, chiefdom)))
        if cost(tried[-1]) < cost(grouping):
            break
    return min(tried, key=cost)


def with_merges(grouping: Grouping, charge: float = 0.0) -> Grouping:
    """Merge chiefdoms while that costs less than ``charge``. A split may have cut one in two."""
    while grouping.n_chiefdoms > 2:
        one, other = grouping.closest_pair()
        chiefdom = np.where(grouping.chiefdom == one, other, grouping.chiefdom)
        merged = with_labels_moved(grouping.regrouped(chiefdom))
        if cost(merged) >= cost(grouping) + charge or merged.n_chiefdoms == 1:
            break
        grouping = merged
    return grouping


def settled(grouping: Grouping) -> Grouping:
    for _ in range(SETTLING_ROUNDS):
        grouping = grouping.regrouped(grouping.chiefdom)
    return grouping


def split_up(root: Grouping, refit: Refit) -> Grouping:
    """Split the labels again and again. Return the cheapest grouping, which may be ``root``."""
    best, latest, failures = root, root, 0
    while failures < PATIENCE and latest.n_chiefdoms < min(MAX_CHIEFDOMS, len(root.chiefdom) / 2):
        latest = with_one_split(latest, refit)
        is_gain = latest.n_chiefdoms > 1 and cost(latest) < cost(best) - MIN_SAVING
        best, failures = (latest, 0) if is_gain else (best, failures + 1)
    return with_merges(best)


class ChiefdomSearch:
    """Groups the ``labels`` that have conflict edges, given the edges between each pair of labels
    and their sizes. ``best`` is the cheapest grouping found, or ``None`` if one root is."""

    def __init__(self, pairs: Edges, sizes: Array) -> None:
        source, target, weight = pairs.where(pairs.source != pairs.target)
        assert weight is not None
        one, other, edges = np.append(source, target), np.append(target, source), np.tile(weight, 2)
        total = np.bincount(one, edges, len(sizes))
        # In this order, the labels' own numbering matters only between exact equals.
        order = np.lexsort((-sizes, -total))
        self.labels, place = order[: np.count_nonzero(total)], np.argsort(order)
        self.best: Grouping | None = None
        self.saving = 0.0  # in cost, over one root
        if len(self.labels) >= MIN_LABELS:
            by_label = total[self.labels], sizes[self.labels].astype(float)
            counts = LabelPairs(place[one], place[other], edges.astype(float), *by_label)
            root = settled(Grouping.from_sizes(counts, np.zeros(len(self.labels), int)))
            # Either way of refitting can lead the search astray, but seldom on the same counts.
            best = min(
                (split_up(root, x) for x in (Grouping.regrouped, Grouping.restarted)), key=cost
            )
            if best is not root:
                self.best, self.saving = best, cost(root) - cost(best)

    @classmethod
    def of(cls, survey: Survey) -> "ChiefdomSearch":
        key, weight = survey.label_pairs
        return cls(Edges(*unpack(key), weight), survey.visible_sizes)


def shuffled_searches(survey: Survey, seed: int) -> Iterator[ChiefdomSearch]:
    """Search again and again, with the labels shuffled among the vertices in conflict."""
    backend, random, conflicts = survey.backend, np.random.default_rng(seed), survey.conflicts
    vertices = backend.flagged(survey.valency[:, CONFLICT] > 0)
    for _ in progress(range(SHUFFLES), "shuffle", SHUFFLES):
        label = survey.label.copy()
        label[vertices] = label[vertices[backend.asarray(random.permutation(len(vertices)))]]
        ends = label[conflicts.source], label[conflicts.target]
        pairs = backend.collapse(*ends, conflicts.weight, survey.vertices.n_labels)
        yield ChiefdomSearch(Edges(*map(backend.to_host, pairs)), survey.visible_sizes)


def is_uneven(grouping: Grouping) -> bool:
    n_edges = grouping.counts.total.sum() / 2
    by_chance = misfit_by_chance(len(grouping.chiefdom), n_edges)
    return bool(settled(grouping).deviance / (2 * n_edges) > by_chance + MAX_UNEVEN)


def by_falling_size(grouping: Grouping) -> Array:
    """Return each label's chiefdom, with the chiefdoms numbered by labels and then by edges."""
    order = np.lexsort((-grouping.sum_over(grouping.counts.total), -np.bincount(grouping.chiefdom)))
    return np.argsort(order)[grouping.chiefdom]


def likeliest_chiefdoms(survey: Survey) -> Array:
    """Return a chiefdom for each label without the test against shuffles, only to order them."""
    of_label = np.zeros(survey.vertices.n_labels, np.int64)
    if has_uneven_mixing(survey) and (found := ChiefdomSearch.of(survey)).best:
        of_label[found.labels] = by_falling_size(found.best)
    return of_label


def find_chiefdoms(survey: Survey, seed: int) -> Chiefdoms:
    """Find the groups of labels that conflict among themselves. There is one if none stand out."""
    found, of_label = ChiefdomSearch.of(survey), np.zeros(survey.vertices.n_labels, np.int64)
    if (grouping := found.best) is None:
        return Chiefdoms(of_label)
    by_chance = []
    for shuffled in shuffled_searches(survey, seed):
        if shuffled.saving >= found.saving:
            return Chiefdoms(of_label)
        by_chance.append(shuffled.saving / shuffled.best.n_chiefdoms if shuffled.best else 0.0)
    if is_uneven(grouping):  # the counts are not Poisson, so each must save more than a chance one
        grouping = with_merges(grouping, charge=float(np.median(by_chance)))
    of_label[found.labels] = by_falling_size(grouping)
    return Chiefdoms(of_label, is_uneven(grouping), len(of_label) - len(found.labels))
