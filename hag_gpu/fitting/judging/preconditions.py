"""Checks whether a graph has anything to fit, and whether its repeated edges should be ignored."""

import numpy as np

from hag_gpu.fitting.judging.verdict import MIN_VERTICES
from hag_gpu.measurement.observables import busy_totals
from hag_gpu.measurement.stats import stats_of
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey
from hag_gpu.support.errors import CapacityError, InputError
from hag_gpu.support.wording import python_or_cli

NOTHING_TO_FIT = "Nothing to fit"
MAX_MEAN_VALENCY = 1e5  # beyond it, the weights are unlikely to be counts
DEGENERATE_SHARE = 0.99  # of the vertices with an edge; if so many are alike, there is no fit
MAX_BARE_VALENCY = 2  # a regular graph is refused up to this valency; the model can mimic others
# In the model, the share of edges that are repeats is about half of the clustering, kappa_a.
MIN_REPEATS = 0.2  # the least credible share of repeated edges, as a multiple of kappa_a
STRAY_REPEATS = "The graph repeats too few pairs for its clustering, so its repeats are ignored."


def has_stray_repeats(survey: Survey) -> bool:
    """Return whether the graph repeats some pairs, but far fewer than its clustering implies."""
    if not survey.records_multiplicities:
        return False
    # distinct / count is the mean of neighbours per agreement edge, at vertices with 2 or more.
    [count], [distinct], _ = busy_totals(survey, np.array([0, len(survey.vertices)]), 2)
    return bool(count - distinct < MIN_REPEATS * stats_of(survey).kappa_a * count)


def prepared(survey: Survey) -> tuple[Survey, list[str]]:
    """Return the survey as a fit should see it, and any note on that. Raise if none can be made."""
    if not int(survey.valency.max()):
        raise InputError("The graph has no edges, so there is nothing to fit.")
    if is_collapsed := has_stray_repeats(survey):
        survey = survey.with_valencies_collapsed()
    mean_valency = int(survey.valency.sum()) / len(survey.visible)
    if mean_valency > MAX_MEAN_VALENCY:
        raise CapacityError(
            f"A vertex has {mean_valency:,.0f} edges on average, too many to simulate. If the "
            "weights are not counts, count each pair once with "
            f"{python_or_cli('graph.simple()', '--simple')}."
        )
    return survey, [STRAY_REPEATS] if is_collapsed else []


def nothing_to_fit(survey: Survey) -> str:
    """Return a verdict that says why the graph has nothing to fit, or else the empty string."""
    for find_reason in (lack_of_tribes, lack_of_variation, dominance_of_one_hub):
        if reason := find_reason(survey, len(survey.visible)):
            return f"{NOTHING_TO_FIT}: {reason}"
    return ""


def lack_of_tribes(survey: Survey, n_visible: int) -> str | None:
    alone = int((survey.visible_sizes == 1).sum())
    if alone < DEGENERATE_SHARE * n_visible:
        return None
    return (
        f"{alone:,} of the {n_visible:,} vertices with an edge have a label to themselves, so "
        "there are no tribes. Check that the labels are not ids, or give coarser ones."
    )


def lack_of_variation(survey: Survey, n_visible: int) -> str | None:
    """Return a reason not to fit, if nearly every vertex has the same valency of 1 or 2."""
    valency = survey.backend.xp.minimum(survey.total_valency[survey.visible], MAX_BARE_VALENCY + 1)
    tally = survey.backend.count_values(valency, MAX_BARE_VALENCY + 2)
    usual = int(tally.argmax())
    if usual > MAX_BARE_VALENCY or tally[usual] < DEGENERATE_SHARE * n_visible:
        return None
    return (
        f"{tally[usual]:,} of the {n_visible:,} vertices with an edge have exactly {usual}, and "
        "the model is fitted to how valencies vary. Check that this is the whole graph, and not a "
        "star, a ring or a matching."
    )


def dominance_of_one_hub(survey: Survey, n_visible: int) -> str | None:
    neighbours = survey.neighbours.astype(np.int64)
    degree = neighbours[:, AGREEMENT] + neighbours[:, CONFLICT]
    hub, pairs = int(degree.max()), int(degree.sum()) // 2
    if n_visible < MIN_VERTICES or 2 * hub <= pairs:
        return None
    return (
        f"one vertex is an end of {hub:,} of the {pairs:,} distinct edges, so the graph is mostly "
        "a star. Remove that vertex, and fit the rest."
    )
