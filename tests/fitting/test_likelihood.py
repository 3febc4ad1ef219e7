"""The kernel that maximises the likelihood of the valencies, against SciPy and plain sampling."""

import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit

from hag_gpu.backends import get_backend
from hag_gpu.fitting.likelihood.histogram import PRIOR_CENTRE, ClanGuess, ValencyLikelihood
from hag_gpu.kernels.constants import MIN_GAIN, PRIOR_PRECISION
from hag_gpu.kernels.fitting.laws import sibling_quantiles
from hag_gpu.kernels.fitting.scoring import CellModel

POINT = np.array([1.2, -0.4, 0.1, -2.0, -1.5])
CLANS, TRIBES, LARGEST = ClanGuess(20, 0.8), np.array([3000, 300]), 200


def likelihood_on(backend, simple=False, tribes=TRIBES):
    return ValencyLikelihood(get_backend(backend), LARGEST, tribes, simple)


def reference(simple):
    fixed = likelihood_on("numpy", simple).fixed
    tables = (fixed[name] for name in ("z", "weight", "poisson", "strata"))
    return CellModel(*tables, simple, sibling_quantiles(CLANS.size - 1), TRIBES.mean(), *CLANS)


def histograms(simple, count):
    chance = reference(simple).cells(POINT).chance
    drawn = np.random.default_rng(1).multinomial(5000, chance / chance.sum(), count)
    return np.pad(drawn, [(0, 0), (1, 0)])


@pytest.mark.parametrize("simple", [False, True])
def test_the_slopes_are_those_of_the_chances(simple):
    model = reference(simple)
    for step, slope in zip(0.01 * np.eye(5), model.cells(POINT).slope, strict=True):
        difference = (model.cells(POINT + step).chance - model.cells(POINT - step).chance) / 0.02
        assert np.abs(slope - difference).max() < 0.02 * np.abs(slope).max()


@pytest.mark.parametrize("simple", [False, True])
def test_scipy_finds_no_higher_point(backend, simple):
    model, [count] = reference(simple), histograms(simple, 1)

    def loss(point):
        prior = PRIOR_PRECISION * ((point - PRIOR_CENTRE) ** 2).sum() / 2
        return prior - count[1:] @ np.log(model.cells(point).chance)

    likelihood = likelihood_on(backend, simple)
    [found] = likelihood.maximise(count[None], [CLANS], likelihood.first_guess(count)).x
    assert loss(found) < optimize.minimize(loss, POINT, method="L-BFGS-B").fun + 2 * MIN_GAIN


def test_it_recovers_the_point_of_valencies_drawn_one_by_one(cpu):
    """With no clans and huge tribes, the valencies are plainly Poisson given the mark."""
    random, count = np.random.default_rng(2), 200_000
    (agreement, conflict, sigma), (omega, wild_mass) = np.exp(POINT[:3]), expit(POINT[3:])
    mark, is_wild = random.lognormal(0, sigma, count), random.random(count) < omega
    valency = random.poisson([agreement * mark, conflict * mark * np.where(is_wild, 1, wild_mass)])
    likelihood = likelihood_on("cpu", tribes=np.full(5, 10**6))
    histogram, *_ = np.histogram2d(*valency, np.append(likelihood.edges, np.inf))
    found = likelihood.maximise(histogram.reshape(1, -1), [ClanGuess(1, 0)], np.zeros(5))
    assert found.x[0] == pytest.approx(POINT, abs=0.05)
    assert found.visible[0] == pytest.approx(valency.any(axis=0).mean(), abs=0.003)
    assert 0 < found.divergence[0] < 0.002


def test_a_histogram_has_the_same_maximum_in_any_batch(backend):
    batch, clans = histograms(False, 3), [CLANS, ClanGuess(5, 0.3), CLANS]
    batch[2] = 0  # a graph with no edge
    together = likelihood_on(backend).maximise(batch, clans, POINT).x
    alone = likelihood_on(backend).maximise(batch[1:2], clans[1:2], POINT).x
    assert np.array_equal(together[1:2], alone)
    assert together[2] == pytest.approx(PRIOR_CENTRE, abs=0.5)
