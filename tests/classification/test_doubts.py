"""``classify`` is no surer than the parameters that it rests on."""

import pytest

import hag_gpu as hag
from tests.helpers import BASE, SMALL, THREE_CHIEFDOMS

pytestmark = pytest.mark.usefixtures("cpu")


@pytest.mark.slow
def test_the_groceries_get_no_good_fit_and_no_confident_verdict(data, caplog):
    graph = hag.project(data / "groceries" / "transactions.csv", data / "groceries" / "labels.csv")
    fit, result = hag.fit(graph), hag.classify(graph)
    assert not fit.good
    assert "detag" in result.warning in caplog.text
    assert result.to_dict()["expected_errors"] > 20
    assert "Nearly all vertices are called wild" in hag.classify(graph, fit.params).warning


@pytest.mark.parametrize(("omega", "is_guessed"), [(0.06, False), (0.6, True)])
def test_a_fit_whose_checks_could_hardly_fail_is_not_good(omega, is_guessed):
    graph = hag.generate(SMALL.replace(b0=4, b1=2, phi=3, omega=omega), 1).graph
    fit, result = hag.fit(graph, b2=25), hag.classify(graph)
    assert (fit.good, fit.verdict.splitlines()[1][:18]) == (False, "Too small to judge")
    assert "too small" in result.warning
    assert (
        ("as a guess" in result.warning) == (result.to_dict()["expected_errors"] > 20) == is_guessed
    )


def test_chiefdoms_are_answered_with_a_deeper_fit(hasty):
    graph = hag.generate(THREE_CHIEFDOMS, 1).graph
    assert "depth 4" in hag.classify(graph).warning
    assert hag.classify(graph, hag.fit(graph, depth=4, b2=25).params).warning is None


def test_a_graph_of_the_model_draws_no_warning_from_its_own_fit(hasty):
    sample = hag.generate(BASE.replace(b1=12), 1)
    result = hag.classify(sample.graph)
    assert result.warning is None
    assert result.to_dict()["expected_errors"] < 0.03 * result.score(sample.truth).confusion.sum()


@pytest.mark.parametrize("method", ["bp", "rapid"])
@pytest.mark.parametrize("truth", [BASE, BASE.replace(omega=0.01), BASE.replace(simple=True)])
def test_an_omega_that_is_far_too_high_draws_a_warning_and_the_true_one_none(truth, method):
    graph = hag.generate(truth, 1).graph
    assert hag.classify(graph, truth, method).warning is None
    high = truth.replace(omega=8 * truth.omega)
    assert "p_wild is too high" in hag.classify(graph, high, method).warning


def test_every_backend_doubts_the_same_omega(backend):
    graph = hag.generate(SMALL, 1, backend=backend).graph
    assert "Lower omega" in hag.classify(graph, SMALL.replace(omega=0.7), backend=backend).warning
