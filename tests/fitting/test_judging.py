"""The statuses and the verdict's words are right, given made-up simulations."""

from types import SimpleNamespace

import numpy as np
import pytest

from hag_gpu.classification.doubts import misfits_of
from hag_gpu.fitting.judging.comparison import Comparison, compare, moments_fit, valencies_fit
from hag_gpu.fitting.result import FitDraft
from hag_gpu.fitting.simulation.simulator import SimulatedMoments
from tests.helpers import BASE

MEANS = {"d_a": 10.0, "d_c": 2.0, "p_c": 0.3, "kappa_a": 0.4}
WHOLE = SimpleNamespace(share=1.0)


def outcome(spread, error=0.0):
    """Make up simulations. The spread and the standard error are relative to the mean."""
    mean = MEANS | {f"log_{k}": np.log(x) for k, x in MEANS.items()}
    spreads = {k: spread * MEANS.get(k, 1) for k in mean}
    return SimulatedMoments(BASE, mean, spreads, {k: error * MEANS.get(k, 1) for k in mean}, WHOLE)


@pytest.mark.parametrize(
    ("seen", "spread", "error", "status"),
    [
        (11.0, 0.01, 0, "matched"),
        (9.2, 0.01, 0, "matched"),
        (11.0, 0.01, 0.01, "within chance"),
        (11.2, 0.01, 0, "missed"),
        (9.0, 0.01, 0, "missed"),
        (13.0, 0.1, 0, "within chance"),
        (14.0, 0.1, 0, "missed"),
        (10.0, 0.35, 0, "matched"),
        (14.5, 0.3, 0, "within chance"),
        (15.5, 0.3, 0, "unstable"),
        (10.0, 0.45, 0, "unstable"),
        (21.0, 0.45, 0, "unstable"),
        (50.0, 0.45, 0, "missed"),
    ],
)
def test_each_status_has_its_bounds(seen, spread, error, status):
    assert compare(MEANS | {"d_a": seen}, outcome(spread, error))["d_a"].status == status


def test_one_freak_among_the_simulations_makes_them_unstable():
    freaky = outcome(0.2)
    freaky.spread["d_c"] = 3.0
    assert compare(MEANS, freaky)["d_c"] == (2.0, 2.0, 3.0, "unstable")


@pytest.mark.parametrize(
    ("d_c", "p_c", "follows_model", "excused"),
    [
        (1.4, 1.2, True, ["d_c", "p_c"]),
        (0.75, 0.85, True, ["d_c", "p_c"]),
        (1.4, 1.2, False, []),
        (1.3, 1.4, True, ["d_c"]),
        (1.4, 0.8, True, ["d_c"]),
        (2.5, 1.2, True, []),
        (0.6, 0.85, True, []),
    ],
)
def test_the_wild_vertices_marks_excuse_only_what_they_can_cause(d_c, p_c, follows_model, excused):
    """With 600 wild vertices and sigma 1.5, their mass has a deviation of an eighth."""
    found = compare(MEANS | {"d_c": 2 * d_c, "p_c": 0.3 * p_c}, outcome(0.01), follows_model)
    assert [name for name in ("d_c", "p_c") if found[name].status != "missed"] == excused


def test_a_model_that_needs_a_giant_hub_to_explain_the_graph_is_unstable():
    heavy = outcome(0.1)._replace(params=BASE.replace(sigma=3))
    statuses = [compare(MEANS | {"d_c": 2 * x}, heavy, True)["d_c"].status for x in (1.4, 6, 40)]
    assert statuses == ["within chance", "unstable", "missed"]


@pytest.mark.parametrize(
    ("spread", "share", "limit"), [(0.001, 1, 0.03), (0.01, 1, 0.06), (0.01, 0.25, 0.1)]
)
def test_valencies_may_diverge_as_far_as_a_simulated_graphs_do(spread, share, limit):
    miniature = SimpleNamespace(share=share)
    found = SimulatedMoments(BASE, {"divergence": 0.02}, {"divergence": spread}, {}, miniature)
    assert [valencies_fit({"divergence": x * limit}, found) for x in (0.98, 1.02)] == [True, False]


def test_every_moment_must_be_within_its_tolerance_and_chance():
    found, scales = outcome(0.03, error=0.04), {"d_a": 0.5, "d_c": 0.1}
    fits = [moments_fit(MEANS | {"d_a": x}, found, scales) for x in (7.9, 8.1, 11.9, 12.1)]
    assert fits == [False, True, True, False]


def fit_with(rows, **found):
    matched = {name: Comparison(x, x, 0.0, "matched") for name, x in MEANS.items()}
    return FitDraft(BASE, matched | rows, BASE.n_vertices, **found).as_fit("likelihood", 0)


def test_the_verdict_says_which_way_the_model_errs():
    rows = {
        "d_a": Comparison(10, 13, 0.1, "missed"),
        "d_c": Comparison(2, 3, 4, "unstable"),
        "p_c": Comparison(0.3, 0.24, 0.03, "within chance"),
        "kappa_a": Comparison(0.4, 0.2, 0.01, "missed"),
    }
    assert fit_with(rows).verdict.splitlines()[0] == (
        "Poor fit: the model does not reproduce d_a (30% higher) and kappa_a (50% lower); "
        "the model's graphs differ too much in d_c to judge; "
        "chance may explain the gap in p_c (20% lower)."
    )


@pytest.mark.parametrize(
    ("status", "found", "grade", "is_doubted"),
    [
        ("matched", {}, "Good", False),
        ("within chance", {}, "Good", False),
        ("unstable", {}, "Partial", True),
        ("unstable", {"intervals": {"sigma": (1, 2)}}, "Partial", False),
        ("matched", {"faults": ["it is odd"]}, "Partial", True),
        ("missed", {}, "Poor", True),
    ],
)
def test_the_grade_agrees_with_good_and_with_what_classify_is_told(
    status, found, grade, is_doubted
):
    fit = fit_with({"d_c": Comparison(2, 2.1, 0.1, status)}, **found)
    assert (fit.verdict.split()[0], fit.good) == (grade, grade == "Good")
    assert len(fit.verdict.splitlines()) == 3
    assert bool(misfits_of(fit)) == is_doubted
