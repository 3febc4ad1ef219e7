"""Fits the weights of the features, and two rates of noise, to the labels as given.

A conditional logit picks one of each vertex's candidate labels. The given label can differ from
that pick for two causes: the label is wrong, or the vertex's edges are stray, that is, misleading.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from hag_gpu.detagging.label_model.examples import Examples
from hag_gpu.detagging.label_model.mistakes import Mistakes
from hag_gpu.kernels import constants as const
from hag_gpu.kernels.detagging.neighbours import fold_of
from hag_gpu.model.odds import logit
from hag_gpu.support.arrays import Array

CAUSES = 2
USUAL_MISLABELLED_RATE = 0.05
# The priors on the rates of wrong labels and of stray edges are worth this many vertices each.
CAUSE_PRIOR_VERTICES = np.array([20, 10])
USUAL_WEIGHTS = np.zeros(const.FEATURES)  # the mean of their standard normal prior
# The prior favours the votes of neighbours whose labels the user has checked.
USUAL_WEIGHTS[const.TALLY_FORMS * const.CHECKED + const.LOG_COUNT] = 0.5
HIGH_RATE = 0.25  # of wrong labels, which the first fit assumes
CLEAR_SHARE = 0.95  # if the first fit is sure of this share of vertices, its weights may be kept
FIRM_PRECISION = 100.0  # of a prior that all but holds the weights
# Evidence is fully trusted if it explains TRUSTED_SHARE of the labels' entropy, plus NOISE_NATS.
TRUSTED_SHARE, NOISE_NATS, MIN_TRUST = 0.05, 2.0, 0.01
UNSEEN_ERRORS = 10  # caps a suggestion's chance, as if this many more examples went against it
MAX_FOLDS = 10
FOLDED_VERTICES = 20_000  # bounds the number of folds times the number of examples
MAX_NEWTON_STEPS, MAX_HALVINGS = 60, 30
NEGLIGIBLE_GAIN = 0.02  # in nats: a Newton step whose slope promises less is not taken
MIN_CURVATURE = 0.5  # bounds a Newton step where the loss is flat
MIN_ENTROPY = 1e-9  # stands for 0 in a divisor


class LogPosterior:
    """Evaluates the posterior, and keeps what it computed last. Its parameters are the weights of
    the features in use, whose prior is normal, and then each cause's log odds."""

    def __init__(self, examples: Examples, stray_share: float, corrected: float = 0.0) -> None:
        self.examples, self.used = examples, examples.used_features()
        # An example that was corrected had a wrong label, so its likelihood has those odds too.
        self.known_causes = np.array([corrected, 0.0])
        self.free = np.append(self.used, np.arange(const.FEATURES, const.PARAMETERS))
        self.usual_rates = np.array([USUAL_MISLABELLED_RATE, stray_share])
        self.centre, self.precision = USUAL_WEIGHTS[self.used], 1.0  # of the weights' prior
        self.learns_rates = False
        self.count_by(np.ones(len(examples.checked)))

    def count_by(self, presence: Array) -> None:
        """Set each vertex's ``presence``: its weight in the likelihood, from 0 to 1."""
        self.presence, self.at = self.examples.backend.asarray(presence), np.empty(0)

    def move_to(self, parameters: Array) -> None:
        """Compute candidates' chances, and sum the log likelihood and gradient in ``totals``."""
        if np.array_equal(parameters, self.at):
            return
        self.at = parameters.copy()
        self.odds = np.exp(parameters[-CAUSES:].clip(-const.MAX_SCORE, const.MAX_SCORE))
        self.given = np.zeros(const.PARAMETERS)  # as the kernels take them
        self.given[self.free] = np.append(parameters[:-CAUSES], self.odds)
        self.chances = self.examples.chances(self.given)
        self.totals = self.examples.total(self.chances.terms, self.presence)

    @property
    def rates(self) -> Array:
        return self.odds / (1 + self.odds)

    def log_likelihood(self, parameters: Array) -> float:
        self.move_to(parameters)
        return self.totals[const.LOG_LIKELIHOOD]

    def loss(self, parameters: Array) -> tuple[float, Array]:
        """Return the negative log posterior, and its gradient."""
        self.move_to(parameters)
        excess = parameters[:-CAUSES] - self.centre
        per_vertex = self.usual_rates * np.log(self.odds) - np.log1p(self.odds)
        log_prior = CAUSE_PRIOR_VERTICES @ per_vertex + self.known_causes @ np.log(self.odds)
        value = self.precision * excess @ excess / 2 - log_prior - self.log_likelihood(parameters)
        by_weights, by_causes = np.split(self.totals[self.free], [-CAUSES])
        by_causes += CAUSE_PRIOR_VERTICES * (self.rates - self.usual_rates) - self.known_causes
        return value, np.append(by_weights + self.precision * excess, by_causes * self.learns_rates)

    def hessian(self, parameters: Array) -> Array:
        self.move_to(parameters)
        of_rates = self.rates * (1 - self.rates) * CAUSE_PRIOR_VERTICES
        prior = np.append(np.full(len(self.used), self.precision), of_rates)
        matrix = np.diag(prior) + self.curvature(self.presence, self.totals)
        if not self.learns_rates:
            matrix[-CAUSES:, :-CAUSES] = matrix[:-CAUSES, -CAUSES:] = 0
        return matrix

    def curvature(self, presence: Array, totals: Array) -> Array:
        """Return the likelihood's part of the loss's Hessian, at the last ``move_to``."""
        return self.examples.curvature(self.chances, presence, totals)[np.ix_(self.free, self.free)]

    def log_loss(self, tests: Examples, parameters: Array, presence: Array) -> float:
        """Return the log loss of the labels of these examples, which may be others than its own."""
        self.move_to(parameters)
        chances = self.chances if tests is self.examples else tests.chances(self.given)
        return tests.total(chances.terms, tests.backend.asarray(presence, float))[const.LOG_LOSS]


def downhill_inverse(hessian: Array) -> Array:
    """Return the matrix that turns a gradient into a Newton step. The Hessian's eigenvalues are
    replaced by their absolute values, so that the step always goes downhill."""
    curvature, axes = np.linalg.eigh(hessian)
    return -axes / np.maximum(abs(curvature), MIN_CURVATURE) @ axes.T


def newton_minimum(posterior: LogPosterior, at: Array, hessian: Array) -> Array:
    """Minimise the loss by Newton's method with step halving, from ``at`` and the Hessian there.

    SciPy's trust-exact took 1.7 to 2.2 times as long on three real graphs, and Newton-CG and
    L-BFGS-B 3 to 7 times, besides 0.3 s to import. Their scores differ from ours by up to 0.3.
    """
    (value, gradient), inverse = posterior.loss(at), downhill_inverse(hessian)
    for steps in range(MAX_NEWTON_STEPS):
        # The last Hessian is good enough to stop by, and a new one is most of the work.
        step = inverse @ gradient
        if -gradient @ step < NEGLIGIBLE_GAIN:
            break
        if steps:
            inverse = downhill_inverse(posterior.hessian(at))
            step = inverse @ gradient
        step /= max(*abs(step[-CAUSES:]), 1)  # a rate near 0 or 1 is hard to come back from
        for _ in range(MAX_HALVINGS):
            if (trial := posterior.loss(at + step))[0] < value:
                break
            step /= 2
        else:
            break
        at, (value, gradient) = at + step, trial
    return at


def fit_at_high_rate(posterior: LogPosterior, weights: Array) -> Array:
    """Fit the weights from this start, under their usual prior, with wrong labels at HIGH_RATE."""
    first = copy(posterior)
    first.centre, first.precision, first.learns_rates = USUAL_WEIGHTS[first.used], 1.0, False
    at = np.append(weights, logit(np.append(HIGH_RATE, first.usual_rates[1])))
    return newton_minimum(first, at, first.hessian(at))


def fit_from_sharp_start(posterior: LogPosterior) -> tuple[LogPosterior, Array]:
    """Return the posterior with the prior that was chosen for it, and its best parameters.

    Where nearly all vertices have clear evidence, two models fit equally well: small weights with
    no wrong labels, and large (sharp) weights with some. Only the second finds suspects. So a first
    fit assumes many wrong labels, and the prior's mean then moves half way to that fit's weights.
    """
    sharp = fit_at_high_rate(posterior, posterior.centre)
    posterior.move_to(sharp)
    clear_share = posterior.totals[const.IS_CLEAR] / len(posterior.presence)
    posterior.centre, posterior.learns_rates = (posterior.centre + sharp[:-CAUSES]) / 2, True
    free = newton_minimum(posterior, sharp, posterior.hessian(sharp))
    if clear_share < CLEAR_SHARE:
        return posterior, free

    # Keep the first fit's weights unless the refit, which also fits noise, gains a nat per weight.
    firm = copy(posterior)
    firm.centre, firm.precision = sharp[:-CAUSES], FIRM_PRECISION
    held = newton_minimum(firm, sharp, firm.hessian(sharp))
    gain = posterior.log_likelihood(free) - firm.log_likelihood(held)
    return (firm, held) if gain < len(posterior.used) else (posterior, free)


class LabelModel(NamedTuple):
    weights: Array  # a row for each fold: the features' weights, and features.cuh's ModelColumn
    information: float  # the share of the labels' entropy that the evidence explains


class FoldedFit:
    """Fits the model to the ``lessons``, and sums its ``log_loss`` on the ``tests``. Both describe
    the same vertices.

    In a small graph the weights could bend to excuse one wrong label, so each fold of the vertices
    is judged by a fit that leaves it out. Vertices with equal ``hashes`` of evidence share a fold.
    """

    def __init__(
        self, lessons: LogPosterior, tests: Examples, hashes: Array, weights: Array
    ) -> None:
        self.posterior, self.for_all = fit_from_sharp_start(lessons)
        self.weights, self.log_loss, posterior = weights.copy(), 0.0, self.posterior
        posterior.move_to(self.for_all)
        self.terms = posterior.chances.terms
        self.entropy = max(posterior.totals[const.BASELINE_LOG_LOSS], MIN_ENTROPY)
        hessian = posterior.hessian(self.for_all) if len(weights) > 1 else None
        _, group, group_size = np.unique(hashes, return_inverse=True, return_counts=True)
        for fold, row in enumerate(self.weights):
            is_in_fold = fold_of(hashes, len(weights)) == fold
            # Of vertices with one hash, leave out one's worth, or a regular graph would lose all.
            absence = is_in_fold / group_size[group]
            best = self.for_all if hessian is None else self.refitted_without(absence, hessian)
            self.log_loss += posterior.log_loss(tests, best, is_in_fold)
            row[posterior.used] = best[:-CAUSES]
            row[[const.RATE, const.STRAY_LOG_ODDS]] = posterior.rates[0], best[-1]

    def refitted_without(self, absence: Array, hessian: Array) -> Array:
        posterior, for_all = self.posterior, self.for_all
        posterior.count_by(1 - absence)
        if posterior.precision == FIRM_PRECISION:  # held weights must not come from this fold
            posterior.centre = fit_at_high_rate(posterior, for_all[:-CAUSES])[:-CAUSES]
        posterior.move_to(for_all)
        absence = posterior.examples.backend.asarray(absence)
        left_out = posterior.examples.total(posterior.chances.terms, absence)
        return newton_minimum(posterior, for_all, hessian - posterior.curvature(absence, left_out))


def fit_label_model(
    examples: Examples,
    with_own_votes: Examples,
    hashes: Array,
    stray_share: float,
    mistakes: Mistakes,
) -> LabelModel:
    """Fit the model. In ``with_own_votes``, each example counts as one of its own neighbours.

    In a clique, the label that is one vote short is the vertex's own. A model that has learnt that
    trick fails once the vertex votes for itself, which can only help an honest one. It is then
    taught again with those votes, and still tested without them.
    """
    n = len(hashes)
    weights = np.zeros((min(max(FOLDED_VERTICES // max(n, 1), 1), MAX_FOLDS), const.MODEL_COLUMNS))
    weights[:, const.RATE], weights[:, const.TRUST] = USUAL_MISLABELLED_RATE, MIN_TRUST
    weights[:, const.SUREST_SUGGESTION] = (n + 1) / (n + 1 + UNSEEN_ERRORS)
    weights[:, const.SIZED_SHARE] = 1
    if len(examples.rows) <= n:  # no vertex has a choice
        return LabelModel(weights, 0.0)

    def fitted(lessons: Examples) -> FoldedFit:
        return FoldedFit(
            LogPosterior(lessons, stray_share, mistakes.corrected), examples, hashes, weights
        )

    fit = fitted(examples)
    notable = NOISE_NATS + TRUSTED_SHARE * fit.entropy
    log_loss = max(fit.log_loss, fit.posterior.log_loss(with_own_votes, fit.for_all, np.ones(n)))
    if log_loss > fit.log_loss + notable:
        again = fitted(with_own_votes)
        if again.log_loss < min(log_loss, fit.entropy - notable):  # else it orders them at random
            fit, log_loss = again, again.log_loss
    weights, explained = fit.weights, max(fit.entropy - log_loss, 0.0)
    weights[:, const.TRUST] = np.clip(explained / notable, MIN_TRUST, 1)
    if explained < notable:  # the folds' rates would otherwise decide the order
        weights[:, const.RATE] = weights[:, const.RATE].mean()
    if uniform := mistakes.uniform_slips(examples.backend.to_host(fit.terms)):
        weights[:, const.RATE], weights[:, const.SIZED_SHARE] = uniform.rate, 1 - uniform.share
        weights[:, const.UNIFORM_CHANCE] = uniform.share / (mistakes.n_labels - 1)
    return LabelModel(weights, float(explained / fit.entropy))
