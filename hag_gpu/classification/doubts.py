"""The reasons not to trust a classification: a graph that breaks the rule that every conflict edge
has a wild end, a fit that cannot vouch for that rule, and an ``omega`` that is far too high."""

from typing import NamedTuple

import numpy as np

from hag_gpu.classification.valency_evidence import shares_inside
from hag_gpu.fitting.judging.preconditions import NOTHING_TO_FIT
from hag_gpu.fitting.judging.verdict import TOO_WEAK
from hag_gpu.fitting.result import Fit
from hag_gpu.measurement.mixing import has_uneven_mixing
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey
from hag_gpu.model.odds import finite_logit
from hag_gpu.model.params import TreeParams
from hag_gpu.support.arrays import Array

MAX_EXCESS_WILD = 1.5  # up to this many times the expected count may be called wild
MAX_EXCESS_OMEGA = 2.0  # and omega may be up to this many times what the graph shows
WILD_COUNT_DEVIATIONS = 4  # chance is allowed this many standard deviations on top of either

UNLIKE_MODEL = "This graph does not follow the model"
USE_DETAG = (
    "Its tame vertices probably conflict too, so classify will call too many wild. Use detag "
    "instead."
)
UNCHECKED = (
    "This graph is too small to show whether it follows the model. If it is real, use detag."
)
GUESSES = "p_wild holds only under the model, so expected_errors counts every call as a guess."
ROUGH_OMEGA = "The fit could not identify omega, so p_wild and expected_errors are rough."
HIGH_OMEGA = (
    "Far fewer vertices look wild than omega = {:.3g} implies, so p_wild is too high. Lower omega, "
    "or give no parameters, so that they are fitted."
)


class Doubts(NamedTuple):
    warning: str | None
    is_unfounded: bool  # whether the fit that the classifier rests on gives no ground for its model


def misfits_of(fit: Fit | None) -> list[str]:
    if fit and fit.verdict.startswith(NOTHING_TO_FIT):
        return ["it gives the model nothing to fit, so the parameters are only a guess"]
    # Heavy tails alone can make a mean unstable, and then the intervals are still given.
    return ["the model fits it poorly"] if fit and not (fit.good or fit.intervals) else []


def broken_rules(survey: Survey, tree: TreeParams, omega: float, wild: Array) -> list[str]:
    """Say if far more vertices were called ``wild`` than ``omega`` allows, and if labels mix too
    unevenly for siblings in a tree."""
    reasons, called, mean = [], survey.backend.count_flags(wild), omega * len(wild)
    if called > MAX_EXCESS_WILD * mean + WILD_COUNT_DEVIATIONS * np.sqrt(mean) + 1:
        reasons.append(f"{called:,} vertices had to be called wild where {mean:,.0f} were expected")
    if tree.label_depth == 1 and has_uneven_mixing(survey):
        reasons.append("some pairs of labels conflict far more than others")
    return reasons


def is_far_too_high(survey: Survey, tree: TreeParams, omega: float) -> bool:
    """Say whether even a much lower rate than ``omega`` would be too high, by a score test.

    Given a vertex's valency, its conflict edges are about binomial, whatever its mark. A tame
    vertex has that rate times the odds of a wild one.
    """
    backend, rate = survey.backend, omega / MAX_EXCESS_OMEGA
    inside = shares_inside(tree, survey.visible_sizes / max(survey.visible_sizes.sum(), 1))
    upper, lower = np.split(np.array(tree.q), [tree.label_depth])
    odds = (1 - inside) @ upper / (tree.root_agreement * inside @ upper + lower.sum() + 1e-9)
    per_edge = backend.asarray(np.log1p(rate * odds) - np.log1p(odds))[survey.label]
    conflict = survey.valency[:, CONFLICT]
    log_ratio = per_edge * (survey.valency[:, AGREEMENT] + conflict) - np.log(rate) * conflict
    excess = backend.special.expit(finite_logit(rate) + log_ratio) - rate
    total, variance = backend.scalars(excess.sum(), (excess * excess).sum())
    return bool(total < -WILD_COUNT_DEVIATIONS * np.sqrt(variance + 1))


def doubts_about(
    survey: Survey, tree: TreeParams, omega: float, wild: Array, fit: Fit | None
) -> Doubts:
    """Return the doubts about these ``wild`` flags. ``fit`` gave the model, if one did."""
    has_conflicts, misfits = len(survey.conflicts.source) > 0, misfits_of(fit)
    is_unchecked = has_conflicts and fit is not None and TOO_WEAK in fit.verdict
    is_unfounded = is_unchecked or bool(misfits)
    misfits += broken_rules(survey, tree, omega, wild) if has_conflicts else []
    if misfits or is_unchecked:
        cause = f"{UNLIKE_MODEL}: {'; '.join(misfits)}. {USE_DETAG}" if misfits else UNCHECKED
        return Doubts(f"{cause} {GUESSES}" if is_unfounded else cause, is_unfounded)
    if fit:
        return Doubts(ROUGH_OMEGA if has_conflicts and "omega" in fit.unidentified else None, False)
    return Doubts(HIGH_OMEGA.format(omega) if is_far_too_high(survey, tree, omega) else None, False)
