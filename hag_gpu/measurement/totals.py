"""The sums behind the statistics, from parts that hold whole labels in tree order.

Nothing is sorted or spilt, and no count at a vertex leaves its task. Only whether a vertex has an
edge of each kind must be pooled, since conflict edges reach into other parts.
"""

from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend, running_on
from hag_gpu.graph import Edges, Vertices
from hag_gpu.graph.streamed import Part, TreeOrderGraph, joined_edges
from hag_gpu.kernels.philox import segment_of
from hag_gpu.kernels.tally import Totals
from hag_gpu.measurement.observables import totals_of
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, PartsSurvey
from hag_gpu.workers import run_tasks

HAS_AGREEMENT, HAS_CONFLICT = 1 << AGREEMENT, 1 << CONFLICT


@dataclass(frozen=True)
class Job:
    backend: str
    label_start: Array
    simple: bool


class Share(NamedTuple):
    """One part's, on the host. Its own labels have the vertices [first, end)."""

    totals: Array  # a row of `Totals`
    first: int
    end: int
    has_edges: Array  # packed bits: a row for each kind of edge, a column for each of those
    reached: Array  # the ends of the conflict edges that leave those labels


def own_labels(job: Job, backend: Backend, edges: Edges) -> tuple[int, int]:
    """A range that has every agreement edge: such an edge's label is that of both its ends."""
    if not len(edges.source):
        return 0, 0
    low, high = segment_of(job.label_start, backend.scalars(edges.target.min(), edges.source.max()))
    return int(low), int(max(low, high + 1))


def share_of(job: Job, part: Part) -> Share:
    with running_on(job.backend) as backend:
        xp, edges = backend.xp, joined_edges(backend, list(part(backend)))
        low, high = own_labels(job, backend, edges)
        first, end = job.label_start[[low, high]].tolist()
        source, target = edges.source - first, edges.target - first
        del edges
        is_inside = xp.maximum(source.view(np.uint32), target.view(np.uint32)) < end - first
        leaving = backend.flagged(is_inside, wanted=False)
        ends = source[leaving] + first, target[leaving] + first
        distinct = backend.collapse(*ends, None, int(job.label_start[-1]))[:2]
        reached = np.unique(np.concatenate([backend.to_host(x) for x in distinct]))
        totals, has_edges = Totals(*[0] * len(Totals._fields)), np.zeros((2, 0), bool)
        if first < end:
            source, target = source[is_inside], target[is_inside]
            label = backend.numbered(np.diff(job.label_start[low : high + 1]))
            vertices = Vertices(label, n_coded=high - low)
            survey = PartsSurvey(backend, vertices, [Edges(source, target)], simple=job.simple)
            totals = Totals(*np.ravel(totals_of(survey, np.array([0, end - first]))))
            has_edges = backend.to_host(survey.neighbours > 0).T
    pairs = len(distinct[0])
    totals = totals._replace(
        conflict_valency=totals.conflict_valency + 2 * (pairs if job.simple else len(leaving)),
        conflict_neighbours=totals.conflict_neighbours + 2 * pairs,
    )
    return Share(np.array(totals, np.int64), first, end, np.packbits(has_edges, axis=1), reached)


def streamed_totals(
    backend: Backend, graph: TreeOrderGraph, client: Any, tasks_backend: str
) -> Totals | None:
    """``None`` if two parts prove to share a label after all."""
    job = Job(tasks_backend, graph._label_start, graph._simple)
    sums, done = np.zeros((len(Totals._fields), 1), np.int64), 0
    flags = np.zeros(graph.n_vertices, np.uint8)
    shares = run_tasks(share_of, job, graph._parts, client, "measure", backend.count_threads())
    with closing(shares):
        for totals, first, end, has_edges, reached in shares:
            if first < min(done, end):
                return None
            done = end if first < end else done
            sums[:, 0] += totals
            has = np.unpackbits(has_edges, axis=1, count=end - first)
            flags[first:end] |= has[AGREEMENT] * HAS_AGREEMENT | has[CONFLICT] * HAS_CONFLICT
            flags[reached] |= HAS_CONFLICT
    occupied = np.count_nonzero(flags)
    flags &= HAS_CONFLICT
    pooled = {"occupied": occupied, "conflicting": np.count_nonzero(flags)}
    return Totals(*sums)._replace(**{name: np.array([count]) for name, count in pooled.items()})
