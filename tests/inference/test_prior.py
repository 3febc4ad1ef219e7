"""The prior's draws follow its laws, and stay inside the model. Thresholds are p-values of 1e-4."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hag_gpu as hag
from hag_gpu.fitting.problem import unheld
from hag_gpu.inference.prior import Prior, checked_laws
from tests.helpers import SMALL

NAMES = ["b2", "q0", "q1", "q2", "phi", "sigma", "omega"]


def drawn(laws, held=(), count=4000):
    held = {name: getattr(SMALL, name) for name in held}
    prior = Prior(checked_laws(laws, held), unheld(held), SMALL, largest_tribe=300, knows_root=True)
    return prior.draw(count, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("laws", "name", "law"),
    [
        ({"phi": (1, 3)}, "phi", stats.uniform(1, 2)),
        ({"omega": [0.01, 0.5]}, "omega", stats.loguniform(0.01, 0.5)),
        ({"sigma": stats.norm(0, 1)}, "sigma", stats.halfnorm()),
        ({"root_agreement": stats.beta(2, 3)}, "root_agreement", stats.beta(2, 3)),
        ({"q": stats.dirichlet([1, 2, 3])}, "q1", stats.beta(2, 4)),
        ({}, "phi", stats.uniform(0.79, 2)),
    ],
)
def test_a_parameter_follows_its_law_as_far_as_the_model_reaches(laws, name, law):
    assert stats.kstest(drawn(laws)[name], law.cdf).pvalue > 1e-4


@given(st.sets(st.sampled_from(NAMES), max_size=5), st.sampled_from([{}, {"q1": (0, 0.1)}]))
def test_whatever_is_held_the_draws_are_models_that_keep_it(held, laws):
    laws = {} if held & {"q0", "q1", "q2"} else laws
    columns = drawn(laws, held, count=50)
    assert not held & columns.keys()
    for params in SMALL.vary(columns):
        assert [getattr(params, x) for x in held] == pytest.approx(
            [getattr(SMALL, x) for x in held]
        )


@pytest.mark.parametrize(
    ("laws", "held", "message"),
    [
        ([], (), "prior must be a dict"),
        ({"sigmaa": (1, 2)}, (), "each name in the prior"),
        ({"phi": 1.5}, (), "To hold it, give phi="),
        ({"phi": (2, 1)}, (), "from a low end to a high one"),
        ({"phi": stats.norm}, (), "valid arguments"),
        ({"phi": stats.norm(1, -1)}, (), "valid arguments"),
        ({"phi": stats.norm([1, 2])}, (), "one SciPy distribution"),
        ({"omega": (0, 2)}, (), "each end of the prior of omega"),
        ({"omega": stats.uniform(2, 3)}, (), "nearly always puts omega outside"),
        ({"phi": (1, 2)}, ["phi"], "phi is given twice"),
        ({"q": stats.dirichlet([1, 1, 1]), "q0": (0, 1)}, (), "q0 is given twice"),
        ({"q": stats.dirichlet([1, 1])}, (), "three numbers"),
        ({"q0": (0, 0.3), "q1": (0, 0.3)}, ["q2"], "must take what is left"),
        ({"b2": (5, 50)}, ["b1"], "A held b1 gives b2"),
        ({}, NAMES, "nothing to infer"),
    ],
)
def test_an_unfit_prior_is_explained(laws, held, message):
    with pytest.raises(hag.ParameterError, match=message):
        drawn(laws, held)
