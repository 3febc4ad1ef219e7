"""The tables that ``detag`` makes on the host, against their closed forms."""

import numpy as np
import pytest
from scipy.special import expit

import hag_gpu as hag
from hag_gpu.detagging import wild_rate, wildness


def histograms(rate, damping):
    """True log likelihood ratios that are normal with variance 9 have the means -4.5 and 4.5."""
    tame, wild = (
        np.exp(-((wild_rate.BIN_MIDDLES * damping - mean) ** 2) / 18) for mean in (-4.5, 4.5)
    )
    return np.outer([0, 1e6, 0], (1 - rate) * tame / tame.sum() + rate * wild / wild.sum())


@pytest.mark.parametrize(("rate", "learnt"), [(0.005, 0.005), (0.1, 0.1), (0.4, 0.15)])
def test_true_ratios_are_left_alone_and_give_the_rate(rate, learnt):
    sharpness, log_odds = wild_rate.calibration_of(histograms(rate, 1))
    assert (sharpness, expit(log_odds)) == pytest.approx((1, learnt), rel=0.03)


@pytest.mark.parametrize("rate", [0.01, 0.02])
def test_damped_ratios_are_sharpened_so_that_the_rate_does_not_sink(rate):
    damped = histograms(rate, 2.5)
    assert wild_rate.rates_at(np.ones(1), damped[1]) < rate / 4
    sharpness, log_odds = wild_rate.calibration_of(damped)
    assert (sharpness, expit(log_odds)) == pytest.approx((2.5, rate), rel=0.15)


def test_ratios_are_not_sharpened_if_those_of_the_hubs_are_true():
    mixed = histograms(0.01, 2.5)
    mixed[2] = histograms(0.01, 1)[1] / 1000
    assert wild_rate.calibration_of(mixed)[0] == pytest.approx(1, abs=0.03)


def test_a_generated_graph_gets_its_roamers_flagged_and_none_if_it_has_none(cpu):
    graph = hag.generate(hag.Params.block_model(5, 80, within=12, anywhere=80), 1).graph.simple()
    damaged, truth = hag.plant(graph, "roam", 0.05, seed=1)
    assert hag.detag(damaged).score(truth).recall > 0.3  # at 2%, the damped ratios flag none
    assert hag.detag(graph).p_wild.sum() < 1


def test_a_degree_is_no_sign_of_wildness_if_all_degrees_are_as_common():
    priors = wildness.state_priors(1000.0 * wildness.BIN_START)
    middle = np.exp(priors[len(priors) // 2])
    assert middle == pytest.approx(1 / len(wildness.SHIFTS[1:]), rel=0.02)
