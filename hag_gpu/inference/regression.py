"""Kernel ridge regression by scikit-learn, of a mean and of the scale of its errors.

An array of *inputs* has a row for each simulation, and then a last row for the observed graph.
*Targets* have rows for the simulations alone.
"""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import require

MIN_ROWS_PER_LANDMARK = 4
KERNEL_SHARPNESS = 0.1  # the Gaussian kernel's gamma, times the number of inputs
MAX_STANDARD_INPUT = 5.0  # a rare value of one input must not put a graph far from all others
ERROR_FLOOR = 0.1  # of the mean error, which is added to each so that none has a huge negative log


class Effort(NamedTuple):
    landmarks: int  # the simulations whose kernels are the features
    penalties: tuple[float, ...]  # in rising order; each target takes the one that predicts it best


THOROUGH, QUICK, SMOOTH = Effort(400, (1e-4, 1e-3)), Effort(200, (3e-4,)), Effort(80, (0.03,))


def scikit_learn(module: str) -> Any:
    return require(f"sklearn.{module}", "posterior", "A posterior")


def standardised(inputs: Array) -> Array:
    """Give each input a mean of 0 and a deviation of 1 among the simulations."""
    centred = inputs - inputs[:-1].mean(axis=0)
    return centred / np.maximum(centred[:-1].std(axis=0), 1e-9)


def kernel_features(inputs: Array, landmarks: int) -> Array:
    inputs = standardised(inputs).clip(-MAX_STANDARD_INPUT, MAX_STANDARD_INPUT)
    kernel = scikit_learn("kernel_approximation").Nystroem(
        gamma=KERNEL_SHARPNESS / inputs.shape[1],
        n_components=min(landmarks, len(inputs) // MIN_ROWS_PER_LANDMARK),
        random_state=0,
    )
    return kernel.fit(inputs[:-1]).transform(inputs)


def rough_predictions(inputs: Array, targets: Array) -> Array:
    """Predict the targets quickly, with few features and no simulation left out."""
    features = kernel_features(inputs, QUICK.landmarks)
    ridge = scikit_learn("linear_model").Ridge(*QUICK.penalties).fit(features[:-1], targets)
    return ridge.predict(features).reshape(len(inputs), -1)


def predictions(inputs: Array, targets: Array, effort: Effort) -> Array:
    """Predict the targets for every row of the inputs. Each simulation is left out of its own fit,
    which ridge regression can do exactly, for all of them at once."""
    features = kernel_features(inputs, effort.landmarks)
    # With a scorer, the results that it keeps are the predictions, and not their errors.
    options = {"scoring": "neg_mean_squared_error", "store_cv_results": True}
    ridge = scikit_learn("linear_model").RidgeCV(
        [*effort.penalties], alpha_per_target=True, **options
    )
    ridge.fit(features[:-1], targets)
    left_out = ridge.cv_results_.reshape(*targets.shape, -1)
    chosen = np.searchsorted(effort.penalties, np.reshape(ridge.alpha_, -1))
    own = ridge.predict(features[-1:]).reshape(1, -1)
    return np.vstack([left_out[:, np.arange(len(chosen)), chosen], own])


def error_scales(inputs: Array, errors: Array) -> Array:
    """Predict how large the errors are, up to a constant factor, for every row of the inputs."""
    size = np.abs(errors)
    log_size = np.log(size + ERROR_FLOOR * size.mean(axis=0) + 1e-12)
    found = predictions(inputs, log_size, SMOOTH)
    return np.exp(found.clip(found[:-1].min(axis=0), found[:-1].max(axis=0)))
