"""Settles the scores of reviewed vertices, and lowers the rate of errors by the false alarms.

People review the top of the list, so the share of their verdicts that are "wrong" is no estimate of
that rate. But the rate is the mean of all the chances, and each verdict makes one of them certain.
"""

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.detagging.evidence import Evidence
from hag_gpu.detagging.reviewing.verdicts import EMPTY, FOUND_WILD, RIGHT, Verdicts
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.kernels.constants import MAX_SCORE
from hag_gpu.model.odds import expit
from hag_gpu.support.notices import counted, notice


def settled(backend: Backend, evidence: Evidence, verdicts: Verdicts) -> Evidence:
    """Return the evidence as it is after the verdicts. The errors that were found have already
    counted in the fit, and so have any false alarms that it took as checked."""
    score, has_label = backend.to_host(evidence.mislabelled_score), verdicts.label != NO_LABEL
    chance, is_right = expit(score), verdicts.on_label == RIGHT
    is_open = backend.to_host(evidence.is_judged) & has_label & (verdicts.on_label == EMPTY)
    # Sorting makes the sums the same in any order of the vertices.
    errors, dismissed = (np.sort(chance[among]).sum() for among in (is_open, is_right))
    errors += verdicts.n_errors + 1  # the one keeps the rate above 0
    kept = errors / (errors + dismissed)
    if (false_alarms := int((score[is_right] > 0).sum())) > verdicts.n_errors:
        notice(
            f"The reviews dismiss {counted(false_alarms, 'suspect')} and confirm "
            f"{verdicts.n_errors:,}. If they hold all that were checked, the chances are too high."
        )

    score = np.where(verdicts.on_label == EMPTY, score + np.log(kept), -MAX_SCORE)
    score = score.clip(-MAX_SCORE)
    likeliest_chance = backend.to_host(evidence.likeliest_chance)
    likeliest_chance = likeliest_chance * np.where(has_label, expit(score) / chance, 1)
    certain = np.where(verdicts.on_wildness == FOUND_WILD, MAX_SCORE, -MAX_SCORE)
    wild = np.where(verdicts.on_wildness == EMPTY, backend.to_host(evidence.wild_score), certain)
    return evidence._replace(
        mislabelled_score=backend.asarray(score),
        likeliest_chance=backend.asarray(likeliest_chance),
        wild_score=backend.asarray(wild),
        rate=evidence.rate * kept,
    )
