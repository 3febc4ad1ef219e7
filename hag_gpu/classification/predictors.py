"""The paper's two logistic predictors of wildness. They give log odds, so hubs cannot overflow."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.costs import load_of
from hag_gpu.fitting.simulation.miniature import miniature
from hag_gpu.generation.sample import generate
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, MemorySurvey
from hag_gpu.model.odds import clip_chance, expit, finite_logit
from hag_gpu.model.params import AnyParams, Params, TreeParams
from hag_gpu.model.tree import label_omegas, label_sizes
from hag_gpu.support.arrays import Array, pack, sum_by_key, unpack
from hag_gpu.support.errors import ParameterError

TRAINING_PAIRS = 1e7  # of half-edges, in the graph that is trained on
MAX_PACKED_VALENCY = 2**29  # so that twice a valency, with a flag added, fits in 31 bits
RIDGE = 1e-3  # a slight penalty, which keeps the coefficients finite if the classes separate


class Predictor(NamedTuple):
    """The coefficients of the log odds of being wild, which are linear in the two valencies."""

    intercept: float
    per_agreement: float
    per_conflict: float

    def log_odds(self, valency: Array) -> Array:
        agreement, conflict = valency[:, AGREEMENT], valency[:, CONFLICT]
        return self.intercept + self.per_agreement * agreement + self.per_conflict * conflict


def mean_omega(tree: TreeParams) -> float:
    """Return the model's chance that a random vertex is wild, kept off 0 and 1."""
    return float(clip_chance(np.average(label_omegas(tree), weights=label_sizes(tree))))


def formula_predictor(tree: TreeParams) -> Predictor:
    """Return the paper's closed form, the posterior odds when both valencies are Poisson."""
    omega, root = mean_omega(tree), sum(tree.q[: tree.label_depth])
    ratio = root / max(1 - root, 1e-9)
    return Predictor(finite_logit(omega), -(1 - omega) * ratio, -float(np.log(omega)))


def trained_predictor(backend: Backend, params: AnyParams, seed: int) -> Predictor:
    """Fit a logistic regression to the conflict vertices of a graph drawn from the model."""
    factor = TRAINING_PAIRS / load_of(params.as_tree())
    if factor < 1 and isinstance(params, Params) and not params.tribe_omega:
        params = miniature(params, TRAINING_PAIRS)
    else:
        params = params.scaled(factor)
    sample = generate(params, seed, backend=backend.name)
    valency, xp = MemorySurvey(backend, sample.graph, triangles=False).valency, backend.xp
    valency = xp.minimum(valency, MAX_PACKED_VALENCY)
    key = pack(valency[:, AGREEMENT], 2 * valency[:, CONFLICT] + sample.truth.wild)
    key, count = map(backend.to_host, sum_by_key(xp, key[valency[:, CONFLICT] > 0]))
    agreement, rest = unpack(key)
    return regression(agreement, rest // 2, rest % 2 == 1, count)


def regression(agreement: Array, conflict: Array, wild: Array, count: Array) -> Predictor:
    """Regress wildness on the valencies. Row i stands for ``count[i]`` identical vertices."""
    from scipy.optimize import minimize
    from scipy.special import log_expit

    n_wild, n_tame = count[wild].sum(), count[~wild].sum()
    if not n_wild or not n_tame:
        raise ParameterError(
            "The model's conflict vertices are not of both kinds, so there is nothing to train on. "
            'Use predictor="formula".'
        )
    # Wild and tame get equal weight, as in the paper's sample. The intercept is corrected below.
    weight = count * np.where(wild, n_tame / n_wild, 1.0)
    features = np.column_stack([np.ones(len(count)), agreement, conflict])
    weight /= weight.sum()
    ridge, sign = RIDGE / (2 * n_tame), np.where(wild, 1, -1)

    def loss(beta: Array) -> float:
        return ridge * beta @ beta / 2 - weight @ log_expit(sign * (features @ beta))

    def gradient(beta: Array) -> Array:
        return ridge * beta - features.T @ (weight * (wild - expit(features @ beta)))

    def hessian(beta: Array) -> Array:
        p = expit(features @ beta)
        return (features.T * (weight * p * (1 - p))) @ features + ridge * np.eye(3)

    fit = minimize(loss, np.zeros(3), method="trust-exact", jac=gradient, hess=hessian, tol=1e-10)
    intercept, per_agreement, per_conflict = fit.x.tolist()
    return Predictor(intercept + float(np.log(n_wild / n_tame)), per_agreement, per_conflict)
