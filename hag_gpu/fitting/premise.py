"""Graphs that say nothing of the model, however long a fit might search."""

from hag_gpu.measurement.survey import Survey

MAX_SHARE_ALIKE = 0.99
MAX_BARE_VALENCY = 2  # a regular graph of higher degree can still be given a look-alike
GUESSED = "The parameters are a first guess from the mean degrees, and describe nothing."


def nothing_to_fit(survey: Survey) -> str:
    """The verdict on such a graph, and for any other the empty string."""
    xp, valency = survey.backend.xp, survey.valency.sum(axis=1)
    visible = xp.flatnonzero(valency)
    if int(xp.bincount(survey.label[visible]).max()) == 1:
        return (
            "Nothing to fit: no two vertices with an edge share a label, so there are no tribes. "
            f"Check that the labels are not ids, or give coarser ones. {GUESSED}"
        )
    tally = survey.backend.to_host(xp.bincount(xp.minimum(valency[visible], MAX_BARE_VALENCY + 1)))
    usual = int(tally.argmax())
    if usual <= MAX_BARE_VALENCY and tally[usual] >= MAX_SHARE_ALIKE * len(visible):
        return (
            f"Nothing to fit: {tally[usual]:,} of the {len(visible):,} vertices with an edge have "
            f"exactly {usual}, and the model is fitted to how valencies vary. Check that this is "
            f"the whole graph, and not a star, a ring or a matching. {GUESSED}"
        )
    return ""
