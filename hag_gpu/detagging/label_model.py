"""Fits the weights of the features, and two rates of noise, to the labels as given.

A conditional logit picks one of each vertex's candidate labels. The given label can differ from
that pick for two causes: the label is wrong, or the vertex's edges are stray, that is, misleading.
"""

from copy import copy

import numpy as np

from hag_gpu.detagging.examples import Examples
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

    def __init__(self, examples: Examples, stray_share: float) -> None:
        self.examples, self.used = examples, examples.used_features()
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
        given = np.zeros(const.PARAMETERS)
        given[self.free] = np.append(parameters[:-CAUSES], self.odds)
        self.chances = self.examples.chances(given)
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
        log_prior = CAUSE_PRIOR_VERTICES @ per_vertex
        value = self.precision * excess @ excess / 2 - log_prior - self.log_likelihood(parameters)
        by_weights, by_causes = np.split(self.totals[self.free], [-CAUSES])
        by_causes += CAUSE_PRIOR_VERTICES * (self.rates - self.usual_rates)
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

    def totals_of(self, parameters: Array, presence: Array) -> Array:
        """Return what ``totals`` would be if the vertices had this other ``presence``."""
        self.move_to(parameters)
        presence = self.examples.backend.asarray(presence, float)
        return self.examples.total(self.chances.terms, presence)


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


def fit_label_model(examples: Examples, hashes: Array, stray_share: float) -> tuple[Array, float]:
    """Fit the model. Return a table with a row for each fold (the features' weights, and then
    features.cuh's ModelColumn), and the share of the labels' entropy that the evidence explains.

    In a small graph the weights could bend to excuse one wrong label, so each fold of the vertices
    is judged by a fit that leaves it out. Vertices with equal ``hashes`` of evidence share a fold.
    """
    n = len(hashes)
    folds = min(max(FOLDED_VERTICES // max(n, 1), 1), MAX_FOLDS)
    weights = np.zeros((folds, const.MODEL_COLUMNS))
    weights[:, const.RATE], weights[:, const.TRUST] = USUAL_MISLABELLED_RATE, MIN_TRUST
    weights[:, const.SUREST_SUGGESTION] = (n + 1) / (n + 1 + UNSEEN_ERRORS)
    if len(examples.rows) <= n:  # no vertex has a choice
        return weights, 0.0
    posterior, for_all = fit_from_sharp_start(LogPosterior(examples, stray_share))
    posterior.move_to(for_all)
    entropy, log_loss = max(posterior.totals[const.BASELINE_LOG_LOSS], MIN_ENTROPY), 0.0
    hessian = posterior.hessian(for_all) if folds > 1 else None
    _, group, group_size = np.unique(hashes, return_inverse=True, return_counts=True)
    for fold in range(folds):
        best, is_in_fold = for_all, fold_of(hashes, folds) == fold
        if hessian is not None:
            # Of vertices with one hash, leave out one's worth, or a regular graph would lose all.
            absence = is_in_fold / group_size[group]
            posterior.count_by(1 - absence)
            if posterior.precision == FIRM_PRECISION:  # held weights must not come from this fold
                posterior.centre = fit_at_high_rate(posterior, for_all[:-CAUSES])[:-CAUSES]
            left_out = posterior.totals_of(for_all, absence)
            without = hessian - posterior.curvature(examples.backend.asarray(absence), left_out)
            best = newton_minimum(posterior, for_all, without)
        log_loss += posterior.totals_of(best, is_in_fold)[const.LOG_LOSS]
        weights[fold, posterior.used] = best[:-CAUSES]
        weights[fold, [const.RATE, const.STRAY_LOG_ODDS]] = posterior.rates[0], best[-1]
    explained = max(entropy - log_loss, 0.0)
    trust = explained / (NOISE_NATS + TRUSTED_SHARE * entropy)
    weights[:, const.TRUST] = np.clip(trust, MIN_TRUST, 1)
    return weights, float(explained / entropy)
