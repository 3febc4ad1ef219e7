"""Computes the features of each candidate for a vertex's true label, and from their weights the
odds that its given label is wrong. Mirrors ``features.cuh``, which defines the features."""

from types import SimpleNamespace

import numpy as np

from hag_gpu.kernels import constants as const
from hag_gpu.kernels.common.elementary import portable_exp, rough_log
from hag_gpu.kernels.detagging.neighbours import fold_of, hashed, log_degree
from hag_gpu.kernels.detagging.sparse import SparseRows, values_at
from hag_gpu.kernels.detagging.votes import Mixing, VoteRows
from hag_gpu.support.arrays import Array, blocks, sums_at

DESCRIBED_AT_ONCE = 1 << 12  # vertices, each of whose candidates has a column of features


def softplus(x: Array) -> Array:
    return np.maximum(x, 0.0) + rough_log(1.0 + portable_exp(-abs(x)))


def may_be_mistaken(inverse_size: Array) -> Array:
    return 1.0 - (1.0 - const.MIN_OTHER_VERTICES) * inverse_size


class LabelEvidence(SimpleNamespace):
    """Holds the arguments that ``describe_examples`` and ``score_labels`` share, by name."""

    def __init__(self, arrays: dict[str, Array], votes_for_itself: bool = False) -> None:
        super().__init__(**arrays, votes_for_itself=votes_for_itself)
        self.votes = VoteRows(self.vote_start, self.vote_label, self.vote_sums)
        self.candidates = SparseRows(self.candidate_start, self.candidate_label)
        rows = SparseRows(self.mixing_start, self.mixing_label)
        self.mixing = Mixing(rows, arrays["mixing"], self.label_table, self.overall)
        self.vote_totals = np.zeros((len(self.label), const.VOTE_COLUMNS), np.int64)
        np.add.at(self.vote_totals, self.votes.row, self.vote_sums)

    def log_stray_factor(self, vertex: Array) -> Array:
        """Return the log of how much less likely all of a vertex's witnesses are to mislead than
        a single one is. Its witnesses are its neighbours and the user's model."""
        labelled, degree = self.counts[vertex, const.LABELLED], self.counts[vertex, const.DEGREE]
        witnesses = labelled + self.overall[const.MODEL_SKILL] * self.predicted[vertex]
        witnesses += const.UNLABELLED_WITNESS * (degree - labelled)
        pairs = np.maximum(witnesses - 1.0, 0.0) * witnesses / 2.0
        return rough_log(self.overall[[const.STRAY_SHARE]]) * pairs


class CandidateBatch:
    """Describes the candidates of some vertices. Each array has an entry for each candidate."""

    def __init__(self, given: LabelEvidence, vertices: Array) -> None:
        self.given, self.overall = given, given.overall
        # ``item`` indexes ``vertices``, and ``at`` indexes the candidates of the whole graph.
        self.item, self.at = given.candidates.entries(vertices)
        self.vertex, self.candidate = vertices[self.item], given.candidate_label[self.at]
        self.label, self.counts = given.label[self.vertex], given.counts[self.vertex]
        self.is_own = self.candidate == self.label
        self.of_label = given.label_table[self.candidate].T
        self.size = self.of_label[const.SIZE]
        self.prior = self.size / self.overall[const.N_LABELLED]
        self.sums = values_at(given.vote_sums, given.votes.find(self.vertex, self.candidate))
        self.met = self.sums[:, const.NEIGHBOURS]  # the neighbours that have the candidate label

    def share(self, which: Array, column: Array, neighbours: Array) -> Array:
        """Return, for each candidate in ``which``, the smoothed share of that label's edges that
        lead to label ``column``. The vertex itself has ``neighbours`` such neighbours."""
        vertex = self.counts[which], self.is_own[which] & (not self.given.votes_for_itself)
        return self.given.mixing.fair_share(*vertex, self.candidate[which], column, neighbours)

    def with_own_vote(self, is_own: Array, met: Array) -> Array:
        """Return the factor by which a label's votes grow if the vertex votes for itself."""
        return 1.0 + (is_own & (met > 0) & self.given.votes_for_itself) / np.maximum(met, 1)

    def votes(self, tally: int) -> tuple[Array, Array | float]:
        """Return the votes for the candidate and for all labels. A tally is a way to count them."""
        given, hop = self.given, tally - const.TWO_HOPS
        if tally < const.TWO_HOPS:
            return self.sums[:, tally], given.vote_totals[self.vertex, tally]
        if tally == const.MODEL:
            return given.predictions[self.vertex, self.candidate], 1.0
        total = const.ONE if tally == const.FAR_HOPS else self.counts[:, const.TWO_HOP_TOTAL + hop]
        return given.hop_votes[hop, self.at], total

    def features(self) -> Array:
        """Return a row for each feature, with a column for each candidate."""
        given, found = self.given, np.zeros((const.FEATURES, len(self.at)))
        growth = self.with_own_vote(self.is_own, self.met)
        for tally in np.flatnonzero(given.units).tolist():
            count, total = (x * given.units[tally] for x in self.votes(tally))
            count = count * growth if tally < const.FAR_HOPS else count
            forms = found[const.TALLY_FORMS * tally :]
            forms[const.VOTE_SHARE] = count / (total + 1.0)
            forms[const.LOG_LIFT] = rough_log(1.0 + count / self.prior) * (count > 0)
            forms[const.LOG_COUNT] = rough_log(1.0 + count) * (count > 0)

        which, other = given.votes.entries(self.vertex)
        neighbours, voted = given.votes.neighbours[other], given.vote_label[other]
        terms = neighbours * self.with_own_vote(voted == self.label[which], neighbours)
        terms *= rough_log(self.share(which, voted, neighbours))
        damping = np.sqrt(self.counts[:, const.LABELLED] + 1.0)
        found[const.MIXING_FIT] = sums_at(np, which, terms, len(self.at)) / damping
        rarity = rough_log(1.0 + 1.0 / self.of_label[const.END_SHARE])
        found[const.RARITY] = self.met * growth * rarity / damping

        degree = log_degree(self.counts) - self.overall[const.DEGREE_MEAN]
        degree /= self.overall[const.DEGREE_SPREAD]
        mean = self.of_label[const.DEGREE_TOTAL] - self.is_own * degree
        mean /= self.size - self.is_own + const.DEGREE_PRIOR_VERTICES
        found[const.DEGREE_FIT] = mean * (degree - 0.5 * mean) * (self.size > 1)
        found[const.LOG_SIZE], found[const.INVERSE_SIZE] = rough_log(self.prior), 1.0 / self.size
        agreement = self.share(np.arange(len(self.at)), self.candidate, self.met)
        found[const.LOG_CONFLICT_SHARE] = rough_log(1.0 + const.MIN_CONFLICT_SHARE - agreement)
        return found

    def mistake_chance(self) -> Array:
        """Return the chance that a mistake gives the vertex its label, if the candidate is true."""
        given, label = self.given, np.maximum(self.label, 0)
        others = given.label_table[label, const.SIZE] - 1 + const.MIN_OTHER_VERTICES
        by_size = others / np.maximum(self.overall[const.N_LABELLED] - self.size, 1)
        between = given.mixing.count_without(self.counts, label, self.candidate, self.met)
        by_edges = (between + by_size) / (self.of_label[const.MIXING_INBOUND] + 1.0)
        chance = (1.0 - const.CONFUSED_SHARE) * by_size + const.CONFUSED_SHARE * by_edges
        is_no_mistake = self.is_own | given.checked[self.vertex]
        return np.where(is_no_mistake, 0.0, np.where(self.label < 0, 1.0, chance))

    def examples(self) -> Array:
        """Return a column for each candidate: its features, then the C++ ``ExampleColumn``s."""
        is_supported = self.given.candidate_support[self.at] > 0
        inclusion = np.where(is_supported, 1.0, self.of_label[const.SAMPLING_CHANCE])
        offset = rough_log(self.prior / np.where(self.is_own, 1.0, inclusion))
        rest = self.is_own, inclusion, self.given.log_stray_factor(self.vertex)
        return np.vstack([self.features(), offset, self.mistake_chance(), *rest])


def describe_examples(
    items: int,
    *,
    example_vertex: Array,
    example_start: Array,
    votes_for_itself: int,
    examples: Array,
    **arrays: Array,
) -> None:
    """Write a row of ``examples`` for each candidate of each vertex that the model learns from."""
    given = LabelEvidence(arrays, bool(votes_for_itself))
    for item in blocks(items, DESCRIBED_AT_ONCE):
        first, end = example_start[[item[0], item[-1] + 1]]
        examples[first:end] = CandidateBatch(given, example_vertex[item]).examples().T


def verdicts(given: LabelEvidence, vertices: Array, model: Array) -> tuple[Array, Array, Array]:
    """Return each vertex's log odds of a wrong label, its likeliest other label and the chance of
    that one. ``model`` has a column of weights for each vertex."""
    batch = CandidateBatch(given, vertices)
    examples = batch.examples()
    logits = sum(model[: const.FEATURES, batch.item] * examples[: const.FEATURES])
    logits += examples[const.OFFSET]
    sized, uniform = model[const.SIZED_SHARE, batch.item], model[const.UNIFORM_CHANCE, batch.item]
    share = may_be_mistaken(1.0 / given.label_table[batch.label, const.SIZE])
    uniform = uniform * np.where(batch.label >= 0, share, 1.0)
    mistake = examples[const.MISTAKE_CHANCE]
    mistake = np.where(mistake > 0, sized * mistake + uniform, 0.0)
    own, total, best_chance = np.zeros((3, len(vertices)))
    top, best = np.full((2, len(vertices)), const.MIN_LOGIT)
    best_label = np.full(len(vertices), -1)
    own[batch.item[batch.is_own]] = logits[batch.is_own]
    # Take each vertex's other candidates in turn, so that the sums round as the C++'s do.
    rank = np.where(batch.is_own, -1, batch.at - given.candidate_start[batch.vertex])
    for turn in range(rank.max(initial=-1) + 1):
        at = np.flatnonzero(rank == turn)
        item, logit, chance = batch.item[at], logits[at], mistake[at]
        rises, smaller_one = logit > top[item], portable_exp(-abs(logit - top[item]))
        total[item] *= np.where(rises, smaller_one, 1.0)
        total[item] += np.where(rises, 1.0, smaller_one) * chance
        top[item] = np.maximum(top[item], logit)
        wins = (examples[const.INCLUSION, at] == 1.0) & (logit > best[item])
        best[item[wins]], best_chance[item[wins]] = logit[wins], chance[wins]
        best_label[item[wins]] = batch.candidate[at[wins]]

    has_label, has_other, rate = given.label[vertices] >= 0, total > 0, model[const.RATE]
    total[~has_other] = 1.0
    usual = rough_log(rate / (1.0 - rate))
    against = model[const.TRUST] * (rough_log(total) + (top - own))
    stray = model[const.STRAY_LOG_ODDS] + given.log_stray_factor(vertices)
    log_odds = usual + (against - (softplus(stray + against) - softplus(stray)))
    has_evidence = (given.counts[vertices, const.DEGREE] > 0) | given.predicted[vertices]
    log_odds = np.where(has_evidence, log_odds, usual)
    has_other = np.where(has_evidence, has_other, ~given.checked[vertices])
    log_odds = np.where(has_label & has_other, log_odds, -const.MAX_SCORE)
    any_other = np.where(has_label, 1.0, model[const.SUREST_SUGGESTION])
    any_other /= 1.0 + portable_exp(np.where(has_label, -log_odds, stray))
    has_best = has_evidence & has_other & (best_label >= 0)
    chance = np.where(has_best, any_other * portable_exp(best - top) * best_chance / total, 0.0)
    return np.maximum(log_odds, -const.MAX_SCORE), np.where(has_best, best_label, -1), chance


def score_labels(
    items: int,
    *,
    folds: int,
    weights: Array,
    score: Array,
    likeliest: Array,
    likeliest_chance: Array,
    **arrays: Array,
) -> None:
    """Write each vertex's ``verdicts``, by weights fitted without its cross-validation fold."""
    given = LabelEvidence(arrays)
    for at in blocks(items, DESCRIBED_AT_ONCE):
        model = weights[fold_of(given.counts[at, const.FINGERPRINT], folds)].T
        score[at], likeliest[at], likeliest_chance[at] = verdicts(given, at, model)


def hash_evidence(items: int, *, label: Array, hashes: Array, **arrays: Array) -> None:
    """Hash each vertex's surroundings, votes and prediction to a positive number. A vertex gets 0
    if it has no label, or has neither an edge nor a prediction."""
    given, zero = SimpleNamespace(**arrays), np.zeros(1)
    rank, sums = given.label_rank.astype(np.int64), given.vote_sums.T
    total = hashed(given.counts[:, const.FINGERPRINT], 2 * rank[label] + given.checked)
    if len(predicted := np.flatnonzero(given.predicted & (label >= 0))):
        own = given.predictions[predicted, label[predicted]]
        total[predicted] += hashed(own.view(np.uint64), zero)
    of_label = hashed(rank[given.vote_label], zero)
    of_counts = hashed(of_label, sums[const.NEIGHBOURS] << 32 | sums[const.CHECKED])
    two_hops, three_hops = given.hop_votes[:2]
    far_hops = given.hop_votes[-1] if given.units[const.FAR_HOPS] else zero
    for start, of_entries in (
        (given.vote_start, hashed(of_counts, sums[const.BY_COPIES] + sums[const.BY_STEPS])),
        (given.candidate_start, hashed(hashed(two_hops, far_hops), three_hops)),
    ):
        np.add.at(total, np.repeat(np.arange(items), np.diff(start)), of_entries)
    has_evidence = (given.counts[:, const.DEGREE] > 0) | given.predicted
    hashes[:] = (total >> 1 | 1) * (has_evidence & (label >= 0))
