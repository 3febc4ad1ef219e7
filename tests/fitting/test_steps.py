"""These steps of a fit are tested alone, since later steps would hide their faults at a cost."""

import numpy as np
import pytest

import hag_gpu as hag
from hag_gpu.fitting.likelihood import estimate
from hag_gpu.fitting.likelihood.histogram import exposures
from hag_gpu.fitting.problem import FitProblem
from hag_gpu.fitting.simulation import simulator
from hag_gpu.fitting.simulation.calibration import Calibration, Objective
from hag_gpu.fitting.simulation.look_alike import look_alike
from hag_gpu.fitting.simulation.miniature import Miniature, load_on
from hag_gpu.fitting.simulation.moments import OBSERVABLE_TOLERANCES
from hag_gpu.fitting.simulation.profile import clan_size_profile
from hag_gpu.fitting.simulation.space import ParameterSpace
from hag_gpu.measurement.stats import survey_behind
from hag_gpu.model.expectations import expected_degrees
from tests.helpers import BASE, SMALL


def problem_of(params, **held):
    return FitProblem(survey_behind(hag.measure(hag.generate(params, 1).graph)), held, 0)


@pytest.mark.parametrize("sizes", [[4000, 4000], [9000, 1000]])
def test_the_likelihood_alone_starts_near_the_truth(cpu, sizes):
    problem = problem_of(BASE.replace(b0=2, tribe_sizes=sizes), b2=25)
    estimate.choose_clans(problem)
    start, found = estimate.start_from(problem, problem.moments)
    assert found == pytest.approx(sizes, rel=0.05)
    assert start.q0 * np.exp(start.phi) == pytest.approx(0.19 * np.exp(1.79), rel=0.3)
    assert (start.sigma, start.q2) == pytest.approx((1.5, 0.71), rel=0.2)


def test_a_guess_from_the_degrees_allows_for_loops_and_gives_the_conflict(cpu):
    problem = problem_of(BASE, b2=25)
    guess = problem.guess_from_degrees(problem.sizes.listed).replace(tribe_sizes=[750] * 10, b0=10)
    expected = expected_degrees(guess.as_tree())
    assert expected.agreement.sum() == pytest.approx(1.5 * problem.seen["d_a"], rel=0.3)
    assert expected.conflict.sum() == pytest.approx(problem.seen["d_c"], rel=0.3)


def test_only_a_large_tribe_is_a_stratum_of_its_own():
    assert exposures(np.array([5, 4, 3] * 10)) == [pytest.approx((0, 1))]
    rates, shares = np.transpose(exposures(np.array([900, 100])))
    assert (*np.exp(rates), *shares) == pytest.approx((0.9 / 0.18, 0.1 / 0.18, 0.1, 0.9))


@pytest.mark.parametrize(
    ("q1", "contested"), [(0.09, True), (0.11, False), (0.39, False), (0.41, True)]
)
def test_a_rival_contests_an_interval_that_it_lies_far_outside(q1, contested):
    assert estimate.is_contested("q1", (0.2, 0.3), [BASE.replace(q1=q1, q2=0.81 - q1)]) == contested


@pytest.mark.parametrize(("tribes", "share"), [(10, 1), (30, 0.97), (40, 0.25), (400, 0.05)])
def test_a_miniature_has_fewer_tribes_of_the_same_size(tribes, share):
    params, sizes = BASE.replace(sigma=2.35, phi=1.9), np.full(tribes, 1500)
    miniature = Miniature(params, sizes, simulator.pairs_to_simulate(params, sizes))
    assert load_on(params, miniature.sizes) < 1.02 * simulator.MAX_SIMULATED_PAIRS
    assert miniature.share == pytest.approx(share, abs=0.09)
    assert set(miniature.sizes) == {1500}


def test_a_search_that_starts_at_its_goal_stops_at_once(cpu):
    simulating = simulator.Simulator(cpu, SMALL, np.full(6, 300), 0)
    [target] = simulating.evaluate(SMALL)
    objective = Objective.of(target, OBSERVABLE_TOLERANCES)
    search = Calibration(simulating, ParameterSpace(SMALL, ["phi"]), objective)
    before = simulating.spent
    assert search.search().best.params.phi == SMALL.phi
    assert simulating.spent - before == pytest.approx(before / 3, rel=0.1)  # one evaluation


def test_a_miniature_has_the_degrees_of_the_whole_and_tells_its_spread(cpu):
    params, sizes = SMALL.replace(b0=48, b1=4, sigma=0.8, omega=0.3), np.full(48, 100)
    whole = hag.sweep(params, 40, seed=1, method="direct")
    simulating = simulator.Simulator(cpu, params, sizes, 0, pairs=load_on(params, sizes) / 12)
    outcome = simulating.check(params, effort=4)
    assert simulating.miniature.share == 1 / 12
    for name in ("d_a", "d_c"):
        assert outcome.mean[name] == pytest.approx(whole[name].mean(), rel=0.03)
        assert outcome.spread[name] == pytest.approx(whole[name].std(), rel=0.35)


def test_the_walk_over_clan_sizes_goes_on_until_it_is_hopeless(cpu):
    problem, sizes = problem_of(BASE), np.full(10, 750)
    start = problem.sizes.for_search(BASE.replace(b0=1, b2=200), sizes)
    search = estimate.search_from(problem, start, sizes, max_steps=0)
    draws = search.simulator.replicates(BASE, simulator.REFINEMENT)
    profile = clan_size_profile(search, search.objective.whitened(draws))
    assert profile[0].params.b2 == pytest.approx(25, rel=0.1)
    assert 2 < min(point.params.b2 for point in profile) < 20


def test_a_look_alike_drops_root_edges_inside_tribes_only_if_they_are_too_many(cpu, hasty):
    def kept(**changes):
        params = BASE.replace(b0=2, b1=40, sigma=0.8, omega=0.5, **changes)
        return look_alike(problem_of(params, b2=25)).root_agreement

    assert kept() == 1
    assert kept(q0=0.9, q1=0.1, q2=0, root_agreement=0) < 0.5
