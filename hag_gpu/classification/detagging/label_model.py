"""Fitting the weights of the features, and two rates of noise, to the labels as given.

It is a conditional logit whose choices are seen through noise. Each vertex is described without its
own label, and no damage is planted to learn from.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.kernels.diffusion import fold_of
from hag_gpu.kernels.features import (
    FEATURES,
    INCLUSION,
    IS_OWN,
    LOG_COUNT,
    LOG_THINNESS,
    MISTAKE_CHANCE,
    MODEL_COLUMNS,
    OFFSET,
    RATE,
    STRAY_LOG_ODDS,
    SUREST_SUGGESTION,
    TALLY_FORMS,
    TRUST,
)
from hag_gpu.kernels.meetings import CHECKED
from hag_gpu.model.odds import logit

# A label differs from what the evidence says because it is wrong, or because the edges are stray.
CAUSES = 2
USUAL_MISLABELLED_RATE = 0.05
# The rate of each cause starts from so many vertices' worth of the usual.
CAUSE_PRIOR_VERTICES = np.array([20, 10])
USUAL_WEIGHTS = np.zeros(FEATURES)  # the mean of their standard normal prior
# A checked neighbour counts for more, unless shown not to.
USUAL_WEIGHTS[TALLY_FORMS * CHECKED + LOG_COUNT] = 0.5
HIGH_RATE = 0.25  # of the first fit
PLAIN_CHANCE, PLAIN_SHARE = 0.9, 0.95  # the evidence is plain if it is so sure of so many vertices
FIRM_PRECISION = 100.0  # of a prior that all but holds the weights
# The evidence is trusted in full once it explains this share of the entropy, beyond noise.
TRUSTED_SHARE, NOISE_NATS, MIN_TRUST = 0.05, 2.0, 0.01
UNSEEN_ERRORS = 10  # so many more examples might all have gone against a sure suggestion
MAX_FOLDS, FOLDED_VERTICES = 10, 20_000  # the latter in all the fits together
MAX_NEWTON_STEPS, MAX_HALVINGS = 60, 30
NEGLIGIBLE_GAIN, NEGLIGIBLE_CHANCE = 0.02, 1e-5
CACHED_ROWS = 1024


class LabelModel(NamedTuple):
    weights: Array  # a row for each fold: those of the features, and then the kernel's ModelColumn
    information: float  # the share of the labels' entropy that the evidence explains


def inner_products(rows: Array, others: Array) -> Array:
    """Not through BLAS, whose threads would spin beside ours and change the last bits."""
    blocks = (slice(x, x + CACHED_ROWS) for x in range(0, rows.shape[1] + 1, CACHED_ROWS))
    return sum(np.einsum("fc,...c->f...", rows[:, x], others[..., x]) for x in blocks)


class Posterior:
    """Its parameters are the weights of the features in use, and then each cause's log odds."""

    def __init__(
        self, examples: Array, start: Array, is_checked: Array, stray_share: float
    ) -> None:
        self.usual_rates = np.array([USUAL_MISLABELLED_RATE, stray_share])
        self.first, self.sizes = start[:-1], np.diff(start)
        self.vertex = self.spread(np.arange(len(self.sizes)))
        self.used = np.flatnonzero(examples[:, :FEATURES].any(axis=0))
        self.own = np.flatnonzero(examples[:, IS_OWN])
        features = np.ascontiguousarray(examples[:, self.used].T)
        self.features = features - self.spread(features[:, self.own])
        # The vertex's own label is weighed up as if it too had been drawn as a decoy.
        self.own_correction = -np.log(examples[self.own, INCLUSION])
        self.offset = examples[:, OFFSET].copy()
        self.log_prior = self.offset[self.own]
        self.offset[self.own] += self.own_correction
        self.mistakes = examples[:, MISTAKE_CHANCE] / self.spread(examples[self.own, INCLUSION])
        thinness = np.exp(examples[self.own, LOG_THINNESS])
        self.exposure = np.array([~is_checked, ~is_checked * thinness])  # to each cause
        self.centre, self.learns_rates = USUAL_WEIGHTS[self.used], False
        self.precision = 1.0  # of the weights' prior
        self.presence = np.ones(len(self.sizes))  # how much each vertex counts, from 0 to 1
        self.at = np.empty(0)

    def spread(self, per_vertex: Array) -> Array:
        return np.repeat(per_vertex, self.sizes, axis=-1)

    def total(self, per_candidate: Array) -> Array:
        return np.add.reduceat(per_candidate, self.first, axis=-1)

    def chances(self, logits: Array) -> Array:
        terms = np.exp(
            np.maximum(logits - self.spread(np.maximum.reduceat(logits, self.first)), -500)
        )
        return terms / self.spread(self.total(terms))

    def move_to(self, parameters: Array) -> None:
        if np.array_equal(parameters, self.at):
            return
        self.at, self.odds = parameters.copy(), np.exp(parameters[-CAUSES:].clip(-30, 30))
        odds = self.odds[:, None] * self.exposure
        wrong, stray = self.causes_before = odds / (1 + odds)
        self.noise = wrong + stray - wrong * stray
        self.logits = np.einsum("f,fc->c", parameters[:-CAUSES], self.features) + self.offset
        self.before = self.chances(self.logits)  # before the given label is seen, and after
        joint = self.before * self.mistakes * self.spread(self.noise)
        joint[self.own] = self.before[self.own] * (1 - self.noise)
        self.likelihood = self.total(joint)
        self.after = joint / self.spread(self.likelihood)
        self.blame = self.causes_before / np.maximum(self.noise, 1e-300)
        self.causes_after = self.blame * (1 - self.after[self.own])

    @property
    def rates(self) -> Array:
        return self.odds / (1 + self.odds)

    @property
    def holds_weights(self) -> bool:
        return self.precision >= FIRM_PRECISION

    def log_likelihood(self, parameters: Array) -> float:
        self.move_to(parameters)
        return (self.presence * np.log(self.likelihood)).sum()

    def loss(self, parameters: Array) -> tuple[float, Array]:
        """The negative log posterior, and its gradient."""
        self.move_to(parameters)
        excess = parameters[:-CAUSES] - self.centre
        log_prior = CAUSE_PRIOR_VERTICES @ (
            self.usual_rates * np.log(self.odds) - np.log1p(self.odds)
        )
        value = self.precision * excess @ excess / 2 - log_prior - self.log_likelihood(parameters)
        by_weights = inner_products(
            self.features, (self.before - self.after) * self.spread(self.presence)
        )
        by_causes = inner_products(self.causes_before - self.causes_after, self.presence)
        by_causes += CAUSE_PRIOR_VERTICES * (self.rates - self.usual_rates)
        return value, np.append(by_weights + self.precision * excess, by_causes * self.learns_rates)

    def hessian(self, parameters: Array) -> Array:
        self.move_to(parameters)
        of_rates = self.rates * (1 - self.rates) * CAUSE_PRIOR_VERTICES
        prior = np.append(np.full(len(self.used), self.precision), of_rates)
        matrix = np.diag(prior) + self.curvature(parameters, self.presence)
        if not self.learns_rates:
            matrix[-CAUSES:, :-CAUSES] = matrix[:-CAUSES, -CAUSES:] = 0
        return matrix

    def curvature(self, parameters: Array, presence: Array) -> Array:
        """What these vertices add to the Hessian: the covariance of the features and the causes
        before the label is seen, less that after."""
        self.move_to(parameters)
        # The own label's features are 0, and most other labels have next to no chance.
        matters = (self.before + self.after) * self.spread(presence) > NEGLIGIBLE_CHANCE
        matters[self.own] = False
        features, before, after, vertex = (
            np.compress(matters, x, axis=-1)
            for x in (self.features, self.before, self.after, self.vertex)
        )
        of_weights = inner_products(features * ((before - after) * presence[vertex]), features)
        vertex, first = np.unique(vertex, return_index=True)
        mean_before, mean_after = (
            np.add.reduceat(features * x, first, axis=1) for x in (before, after)
        )
        of_weights += inner_products(mean_after * presence[vertex], mean_after)
        of_weights -= inner_products(mean_before * presence[vertex], mean_before)
        across = -inner_products(
            mean_after, (self.blame * self.after[self.own] * presence)[:, vertex]
        )
        chances, (wrong, stray) = self.causes_before, self.causes_after
        variances = chances * (1 - chances) - self.causes_after * (1 - self.causes_after)
        of_causes = np.diag(inner_products(variances, presence))
        of_causes[0, 1] = of_causes[1, 0] = (presence * wrong * (stray - chances[1])).sum()
        return np.block([[of_weights, across], [across.T, of_causes]])

    def surprise(self) -> Array:
        """At each vertex's label, in nats."""
        logits = self.logits.copy()
        logits[self.own] -= self.own_correction
        chances = self.chances(logits)
        seen = self.total(chances * self.mistakes) * np.exp(-self.own_correction) * self.noise
        seen += chances[self.own] * (1 - self.noise)
        return -np.log(seen)


def newton_step(hessian: Array, gradient: Array) -> Array:
    """Where the loss curves down, the size of the curvature still scales a step downhill."""
    curvature, axes = np.linalg.eigh(hessian)
    return -axes @ (gradient @ axes / np.maximum(abs(curvature), 0.5))


def newton_minimum(posterior: Posterior, at: Array, hessian: Array) -> Array:
    """Importing SciPy's optimisers would take longer than the whole fit."""
    value, gradient = posterior.loss(at)
    for steps in range(MAX_NEWTON_STEPS):
        # The last Hessian is good enough to stop by, and a new one is most of the work.
        step = newton_step(hessian, gradient)
        if -gradient @ step < NEGLIGIBLE_GAIN:
            break
        if steps:
            hessian = posterior.hessian(at)
            step = newton_step(hessian, gradient)
        step /= max(*abs(step[-CAUSES:]), 1)  # a rate near 0 or 1 is hard to come back from
        for _ in range(MAX_HALVINGS):
            if (trial := posterior.loss(at + step))[0] < value:
                break
            step /= 2
        else:
            break
        at, (value, gradient) = at + step, trial
    return at


def fit_at_high_rate(posterior: Posterior, weights: Array) -> Array:
    """From these weights, under their usual prior, and with the rates held."""
    first = copy(posterior)
    first.centre, first.precision, first.learns_rates = USUAL_WEIGHTS[first.used], 1.0, False
    at = np.append(weights, logit(np.append(HIGH_RATE, first.usual_rates[1])))
    return newton_minimum(first, at, first.hessian(at))


def fit_from_sharp_start(posterior: Posterior) -> tuple[Posterior, Array]:
    """Where nearly all vertices have plain evidence, the labels fit vague weights and no errors as
    well as sharp weights and some. Only the second accuses anyone. So the weights are first fitted
    to a high rate of errors, and their prior is then moved half way there."""
    sharp = fit_at_high_rate(posterior, posterior.centre)
    posterior.move_to(sharp)
    surest = np.maximum.reduceat(posterior.before, posterior.first)
    posterior.centre, posterior.learns_rates = (posterior.centre + sharp[:-CAUSES]) / 2, True
    free = newton_minimum(posterior, sharp, posterior.hessian(sharp))
    if np.mean(surest > PLAIN_CHANCE) < PLAIN_SHARE:
        return posterior, free

    # Vague weights can also fit the noise of the errors, so they must win by more than that gives.
    firm = copy(posterior)
    firm.centre, firm.precision = sharp[:-CAUSES], FIRM_PRECISION
    held = newton_minimum(firm, sharp, firm.hessian(sharp))
    gain = posterior.log_likelihood(free) - firm.log_likelihood(held)
    return (firm, held) if gain < len(posterior.used) else (posterior, free)


def fit_label_model(
    examples: Array, start: Array, is_checked: Array, profile: Array, stray_share: float
) -> LabelModel:
    """``examples`` has a row for each candidate, and those of vertex i begin at ``start[i]``.

    In a small graph the weights could bend to excuse one wrong label, so each fold of the vertices
    is judged by a fit that leaves it out. Vertices with alike surroundings have one ``profile``.
    """
    folds = min(max(FOLDED_VERTICES // max(len(profile), 1), 1), MAX_FOLDS)
    weights = np.zeros((folds, MODEL_COLUMNS))
    weights[:, RATE], weights[:, TRUST] = USUAL_MISLABELLED_RATE, MIN_TRUST
    weights[:, SUREST_SUGGESTION] = (len(profile) + 1) / (len(profile) + 1 + UNSEEN_ERRORS)
    if len(examples) <= len(is_checked):  # no vertex has a choice
        return LabelModel(weights, 0.0)
    posterior, for_all = fit_from_sharp_start(Posterior(examples, start, is_checked, stray_share))
    hessian, surprise = posterior.hessian(for_all), 0.0
    _, kind, alike = np.unique(profile, return_inverse=True, return_counts=True)
    for fold in range(folds):
        best, is_in_fold = for_all, fold_of(profile, folds) == fold
        if folds > 1:
            # Of alike vertices one is left out, or a regular graph would have none to learn from.
            absence = is_in_fold / alike[kind]
            posterior.presence = 1 - absence
            if posterior.holds_weights:  # they must not be what this fold taught it
                posterior.centre = fit_at_high_rate(posterior, for_all[:-CAUSES])[:-CAUSES]
            without = hessian - posterior.curvature(for_all, absence)
            best = newton_minimum(posterior, for_all, without)
        posterior.move_to(best)
        weights[fold, posterior.used], weights[fold, RATE] = best[:-CAUSES], posterior.rates[0]
        weights[fold, STRAY_LOG_ODDS] = best[-1]
        surprise += posterior.surprise()[is_in_fold].sum()
    entropy = max(-posterior.log_prior.sum(), 1e-9)
    explained = max(entropy - surprise, 0.0)
    weights[:, TRUST] = np.clip(explained / (NOISE_NATS + TRUSTED_SHARE * entropy), MIN_TRUST, 1)
    return LabelModel(weights, float(explained / entropy))
