"""Signs that a graph breaks the premise that every conflict edge has a wild end."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.measurement.supergraph import equal_mixing
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.params import TreeParams

MOST_UNEVEN_MIXING = 0.05  # nats an edge, beyond sampling noise
MOST_EXCESS_WILD = 1.5


def uneven_mixing(survey: Survey) -> float:
    """How far the pairs of labels in conflict are from meeting in proportion to their conflict."""
    backend, xp, (source, target, _) = survey.backend, survey.backend.xp, survey.conflicts
    labels = survey.vertices.n_labels
    one, other, count = backend.collapse(survey.label[source], survey.label[target], None, labels)
    expected = equal_mixing(backend, one, other, count, labels)
    information = float((count * xp.log(count / expected)).sum()) / len(source)
    # Chance alone gives half a nat a pair of labels, or a logarithm's worth where edges are few.
    pairs = labels * (labels - 1) / 2
    return information - float(np.log1p(pairs / len(source)))


def doubts(survey: Survey, tree: TreeParams, omega: float, wild: Array) -> list[str]:
    if not len(survey.conflicts.source):
        return []
    found = []
    called, allowed = int(wild.sum()), omega * len(wild)
    if called > MOST_EXCESS_WILD * allowed + 4 * np.sqrt(allowed) + 1:
        found.append(
            f"{called:,} vertices had to be called wild where {allowed:,.0f} were expected"
        )
    if tree.label_depth == 1 and uneven_mixing(survey) > MOST_UNEVEN_MIXING:
        found.append("some pairs of labels conflict far more than others")
    return found


def warning(reasons: list[str]) -> str | None:
    if not reasons:
        return None
    return (
        f"This graph does not follow the model: {'; '.join(reasons)}. Its tame vertices probably "
        "conflict too, so classify will call too many wild. Use detag instead."
    )
