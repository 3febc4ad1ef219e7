"""The derivatives that the fit of the label model steers by."""

import numpy as np
from scipy.optimize import approx_fprime

from hag_gpu.backends import get_backend
from hag_gpu.detagging.label_model.examples import Examples
from hag_gpu.detagging.label_model.fitting import CAUSES, LogPosterior
from hag_gpu.kernels.constants import (
    EXAMPLE_COLUMNS,
    INCLUSION,
    IS_OWN,
    LOG_STRAY_FACTOR,
    MISTAKE_CHANCE,
)


def test_the_gradient_and_the_hessian_match_finite_differences(backend):
    random, vertices, choices, used = np.random.default_rng(1), 60, 3, 4
    examples = np.zeros((vertices * choices, EXAMPLE_COLUMNS))
    examples[:, :used] = random.normal(size=(len(examples), used))
    examples[::choices, IS_OWN] = examples[:, INCLUSION] = 1
    examples[:, MISTAKE_CHANCE] = random.random(len(examples))
    examples[:, LOG_STRAY_FACTOR] = -random.random(len(examples))
    start = choices * np.arange(vertices + 1)
    engine, checked = get_backend(backend), np.arange(vertices) < 10
    given = Examples(engine, *map(engine.asarray, (examples, start, checked)))
    posterior = LogPosterior(given, stray_share=0.1)
    posterior.learns_rates = True
    posterior.count_by(random.random(vertices))
    at = random.normal(size=used + CAUSES)
    slopes, curvatures = (approx_fprime(at, lambda x, i=i: posterior.loss(x)[i]) for i in (0, 1))
    np.testing.assert_allclose(posterior.loss(at)[1], slopes, atol=1e-4)
    np.testing.assert_allclose(posterior.hessian(at), curvatures, atol=1e-3)
