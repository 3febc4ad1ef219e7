"""From per-vertex counts to the paper's statistics, for one graph or a whole forest."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey

FIXED_POINT = 2.0**30


class Totals:
    """Sums over each graph's vertices, as host arrays."""

    def __init__(self, survey: Survey, first_vertex: Array) -> None:
        self.backend = survey.backend
        self.first = survey.backend.asarray(first_vertex[:-1])

    def of_counts(self, *columns: Array) -> Array:
        xp = self.backend.xp
        if len(self.first) == 1:
            sums = [
                xp.count_nonzero(x) if x.dtype == bool else x.sum(dtype=np.int64) for x in columns
            ]
            return np.array(self.backend.scalars(*sums))[:, None]
        sums = [xp.add.reduceat(column, self.first, dtype=np.int64) for column in columns]
        return self.backend.to_host(xp.stack(sums))

    def of_shares(self, share: Array) -> Array:
        """Summed in fixed point, so that neither the order nor the backend can change a bit."""
        scaled = share * FIXED_POINT
        coarse = scaled.astype(np.int32)
        scaled -= coarse
        scaled *= FIXED_POINT
        high, low = self.of_counts(coarse, scaled.astype(np.int32))
        return (high + low / FIXED_POINT) / FIXED_POINT


def observe(survey: Survey, first_vertex: Array) -> dict[str, Array]:
    """One entry for each graph; graph g holds the vertices from ``first_vertex[g]``."""
    totals, n = Totals(survey, first_vertex), np.diff(first_vertex)
    valency, neighbours = survey.valency, survey.neighbours
    agrees, conflicts = neighbours[:, AGREEMENT] > 0, neighbours[:, CONFLICT] > 0
    agreement, conflict, agreeing, conflicting, occupied, *distinct = totals.of_counts(
        valency[:, AGREEMENT],
        valency[:, CONFLICT],
        agrees,
        conflicts,
        agrees | conflicts,
        neighbours[:, AGREEMENT],
        neighbours[:, CONFLICT],
    )
    return {
        "d_a": agreement / n,
        "d_c": conflict / n,
        "p_c": conflicting / n,
        "kappa_a": totals.of_shares(survey.clustering) / np.maximum(agreeing, 1),
        "n_vertices": n,
        "n_edges": agreement // 2 + conflict // 2,
        "n_distinct_edges": sum(distinct) // 2,
        "occupied": occupied / n,
    }
