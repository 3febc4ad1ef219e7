"""``classify`` is no surer than the parameters that it rests on."""

import pytest

import hag_gpu as hag
from tests.helpers import BASE, SMALL

pytestmark = pytest.mark.usefixtures("cpu")


@pytest.mark.slow
def test_the_groceries_get_no_good_fit_and_no_confident_verdict(data, caplog):
    graph = hag.project(data / "groceries" / "transactions.csv", data / "groceries" / "labels.csv")
    result = hag.classify(graph)
    summary = result.to_dict()
    assert "detag" in result.warning in caplog.text
    assert summary["expected_errors"] == (summary["n_wild"] + summary["n_tame"]) / 2 > 80


def test_a_fit_whose_checks_could_hardly_fail_is_not_good(hasty):
    graph = hag.generate(SMALL.replace(b0=3, b1=1, phi=4), 1).graph
    fit = hag.fit(graph, b2=25)
    assert (fit.good, fit.verdict.splitlines()[1][:18]) == (False, "Too small to judge")
    assert "every call as a guess" in hag.classify(graph).warning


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
