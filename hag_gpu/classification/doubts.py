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
FEW_WILD = 1 / 3  # of the conflict vertices
MAX_WILD_SHARE = 0.8  # of all vertices

UNLIKE_MODEL = "This graph does not follow the model"
USE_DETAG = (
    "Its tame vertices probably conflict too, so classify will call too many wild. Use detag "
    "instead."
)
OR_DEEPER = "Or, if its labels form chiefdoms, fit it at depth 4 and give those parameters."
UNEVEN_PAIRS = "some pairs of labels conflict far more than others"
MOSTLY_WILD = (
    "Nearly all vertices are called wild, which would explain the conflicts of any graph. "
    "p_wild and expected_errors hold only under the model. If this graph is real, use detag."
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


def broken_rules(survey: Survey, tree: TreeParams, omega: float, called: int) -> list[str]:
    """Say if far more vertices were ``called`` wild than ``omega`` allows, and if labels mix too
    unevenly for siblings in a tree."""
    reasons, mean = [], omega * len(survey.vertices)
    if called > MAX_EXCESS_WILD * mean + WILD_COUNT_DEVIATIONS * np.sqrt(mean) + 1:
        reasons.append(f"{called:,} vertices had to be called wild where {mean:,.0f} were expected")
    if tree.label_depth == 1 and has_uneven_mixing(survey):
        reasons.append(UNEVEN_PAIRS)
    return reasons


def is_far_too_high(survey: Survey, tree: TreeParams, omega: float) -> bool:
    """Say whether even a much lower rate than ``omega`` would be too high, by a score test.

    Given a vertex's valency, its conflict edges are about binomial, whatever its mark. A tame
    vertex conflicts only with wild ones, so its odds of that are a wild vertex's times the rate.
    """
    backend, rate = survey.backend, omega / MAX_EXCESS_OMEGA
    inside = shares_inside(tree, survey.visible_sizes / max(survey.visible_sizes.sum(), 1))
    upper, lower = np.split(np.array(tree.q), [tree.label_depth])
    odds = (1 - inside) @ upper / (tree.root_agreement * inside @ upper + lower.sum() + 1e-9)
    per_edge = np.log1p(rate * odds) - np.log1p(odds)  # the log likelihood ratio of wild to tame
    by_agreement, by_conflict = (
        backend.asarray(by_label)[survey.label] * survey.valency[:, kind]
        for kind, by_label in ((AGREEMENT, per_edge), (CONFLICT, per_edge - np.log(rate)))
    )
    excess = backend.special.expit(finite_logit(rate) + by_agreement + by_conflict) - rate
    total, variance = backend.scalars(excess.sum(), (excess * excess).sum())
    return bool(total < -WILD_COUNT_DEVIATIONS * np.sqrt(variance + 1))


def doubts_about(
    survey: Survey, tree: TreeParams, omega: float, wild: Array, p_wild: Array, fit: Fit | None
) -> Doubts:
    """Return the doubts about these flags and chances. ``fit`` gave the model, if one did."""
    count = survey.backend.count_flags
    called, in_conflict = count(wild), count(survey.valency[:, CONFLICT] > 0)
    is_unchecked = in_conflict > 0 and fit is not None and TOO_WEAK in fit.verdict
    # If a few vertices are ends of all the conflict edges, that itself speaks for the model.
    is_unfounded = bool(misfits := misfits_of(fit)) or (
        is_unchecked and called > FEW_WILD * in_conflict
    )
    misfits += broken_rules(survey, tree, omega, called) if in_conflict else []
    if misfits:
        sentences = [f"{UNLIKE_MODEL}: {'; '.join(misfits)}.", USE_DETAG]
        sentences += [OR_DEEPER] * (UNEVEN_PAIRS in misfits)
    elif is_unchecked:
        sentences = [UNCHECKED]
    elif fit:
        sentences = [ROUGH_OMEGA] * (in_conflict > 0 and "omega" in fit.unidentified)
    elif is_far_too_high(survey, tree, omega):
        sentences = [HIGH_OMEGA.format(omega)]
    else:
        sentences = [MOSTLY_WILD] * (
            in_conflict > 0 and float(p_wild.sum()) > MAX_WILD_SHARE * len(wild)
        )
    return Doubts(" ".join(sentences + [GUESSES] * is_unfounded) or None, is_unfounded)
