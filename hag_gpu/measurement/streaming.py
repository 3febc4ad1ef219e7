"""The survey of a streamed graph, a bucket of labels at a time."""

import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array, cut_by_load, pack, sum_by_key, sums_at
from hag_gpu.backends import Backend, host_backend, running_on
from hag_gpu.errors import InputError
from hag_gpu.graph import Edges, Graph, StreamedGraph, Vertices
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.measurement import wedges
from hag_gpu.measurement.spilling import Run, Spill, spill_part
from hag_gpu.measurement.survey import AGREEMENT, MemorySurvey, Survey
from hag_gpu.workers import run_tasks

BUCKET_ROWS = 1 << 22
LARGEST_WHOLE_BUCKET = 4  # times that; the labels in a larger one are split, and sampled


class Bucket(NamedTuple):
    first_cut: int
    end_cut: int
    whole: bool  # it holds whole labels, so that its triangles can be counted


@dataclass(frozen=True)
class Job:
    spill: Spill
    runs: list[Run]
    simple: bool
    triangles: bool
    conflicts: bool
    sampled: Array  # the ranks at which wedges are drawn


class Counts(NamedTuple):
    """One bucket's share, on the host. Its edges also count at later vertices, in ``beyond``."""

    first: int
    valency: Array
    neighbours: Array
    clustering: Array | None
    beyond: tuple[Array, Array, Array]  # cells of the two arrays above, and what to add to each
    multiplicities: tuple[Array, Array]
    label_pairs: tuple[Array, Array]
    conflicts: Edges | None
    arms: wedges.Arms | None


def plan_buckets(spill: Spill, runs: list[Run]) -> list[Bucket]:
    rows = sum((run.row_at_cut for run in runs), np.zeros(len(spill.cuts), np.int64))
    at_label = np.flatnonzero(np.isin(spill.cuts, spill.label_start))
    load = np.diff(rows[at_label])
    heavy = load > LARGEST_WHOLE_BUCKET * BUCKET_ROWS
    ends = {end for _, end in cut_by_load(load, BUCKET_ROWS)}
    bounds = sorted(
        {0, *ends, *np.flatnonzero(heavy).tolist(), *(np.flatnonzero(heavy) + 1).tolist()}
    )
    buckets = []
    for first, end in pairwise(bounds):
        low, high = at_label[[first, end]].tolist()
        pieces = (
            cut_by_load(np.diff(rows[low : high + 1]), BUCKET_ROWS)
            if heavy[first]
            else [(0, high - low)]
        )
        buckets += [Bucket(low + a, low + b, not heavy[first]) for a, b in pieces]
    return buckets


def count_bucket(job: Job, bucket: Bucket) -> Counts:
    spill = job.spill
    first, end = spill.cuts[[bucket.first_cut, bucket.end_cut]].tolist()
    with running_on(spill.backend) as backend:
        xp, host = backend.xp, backend.to_host
        source, target, weight = spill.gather(backend, job.runs, bucket.first_cut, bucket.end_cut)
        weight = xp.ones(len(source), np.int64) if job.simple else weight
        label = spill.label_of(xp.arange(first, end), backend)
        inside, leaving = target < end, xp.flatnonzero(target >= end)
        local = Graph._of(
            source[inside] - first, target[inside] - first, weight[inside], Vertices(label)
        )
        survey = MemorySurvey(backend, local)

        near, far, copies = source[leaving], target[leaving], weight[leaving]
        differs = label[near - first] != spill.label_of(far, backend)
        cells = 2 * xp.concatenate([near, far]).astype(np.int64) + xp.concatenate(
            [differs, differs]
        )
        cells, which = xp.unique(cells, return_inverse=True)
        both = xp.concatenate([copies, copies])
        added = (
            sums_at(xp, which, both, len(cells)),
            sums_at(xp, which, xp.ones(len(both), np.int32), len(cells)),
        )

        in_conflict = xp.zeros(len(source), bool)
        in_conflict[inside], in_conflict[leaving] = survey.in_conflict, differs
        conflicts = Edges(source[in_conflict], target[in_conflict], weight[in_conflict])
        pairs = pack(*(spill.label_of(ends, backend) for ends in conflicts[:2]))
        arms = None
        if job.triangles and not bucket.whole:
            arms = wedges.draw_arms(
                job.sampled, host(source[~in_conflict]), host(target[~in_conflict])
            )
        return Counts(
            first,
            host(survey.valency),
            host(survey.neighbours),
            host(survey.clustering) if job.triangles and bucket.whole else None,
            (host(cells), host(added[0]), host(added[1])),
            tuple(map(host, sum_by_key(xp, 2 * weight + in_conflict))),
            tuple(map(host, sum_by_key(xp, pairs, conflicts.weight))),
            Edges(*map(host, conflicts)) if job.conflicts else None,
            arms,
        )


def closed_in_bucket(job: tuple[Job, Array], bucket: Bucket) -> int:
    """How many of the wanted pairs, packed, are edges here."""
    source, target, _ = job[0].spill.gather(host_backend(), job[0].runs, *bucket[:2])
    return int(np.isin(job[1], pack(source, target)).sum())


class KeyedSums:
    """Sums by key, merged whenever the new parts outweigh the old."""

    def __init__(self) -> None:
        self.parts = [(np.empty(0, np.int64), np.empty(0, np.int64))]

    def add(self, part: tuple[Array, Array]) -> None:
        self.parts.append(part)
        if sum(len(key) for key, _ in self.parts[1:]) > len(self.parts[0][0]):
            self.parts = [self.merged()]

    def merged(self) -> tuple[Array, Array]:
        return sum_by_key(np, *map(np.concatenate, zip(*self.parts, strict=True)))


class StreamedSurvey(Survey):
    """Everything is gathered in one pass, so the caller says what it will need."""

    def __init__(
        self,
        backend: Backend,
        graph: StreamedGraph,
        client: Any,
        triangles: bool = False,
        conflicts: bool = False,
    ) -> None:
        host = host_backend()
        self.start(host, graph._vertices)
        self._clustering = np.zeros(graph.n_vertices if triangles else 0)
        self._multiplicities, self._label_pairs = KeyedSums(), KeyedSums()
        self._parts: list[Edges] = []
        try:
            scratch = tempfile.TemporaryDirectory(prefix="hag-", dir=graph._scratch)
        except OSError as error:
            raise InputError(
                f"Cannot make scratch files ({error}). Give --scratch a folder."
            ) from error
        with scratch as folder:
            spill = Spill.plan(backend.name, Path(folder).resolve(), self.vertices, self.label)
            parts = list(enumerate(graph._parts))
            runs = [
                run for some in run_tasks(spill_part, spill, parts, client, "sort") for run in some
            ]
            buckets = plan_buckets(spill, runs)
            split = [bucket for bucket in buckets if not bucket.whole]
            spans = spill.cuts[np.array([bucket[:2] for bucket in split], int).reshape(-1, 2)]
            job = Job(
                spill, runs, graph._simple, triangles, conflicts, wedges.sample_centres(spans)
            )
            arms = [
                self.add(counts)
                for counts in run_tasks(count_bucket, job, buckets, client, "measure")
            ]
            if triangles and split:
                pairs = wedges.closing_pairs([some for some in arms if some])
                closed = sum(run_tasks(closed_in_bucket, (job, pairs), split, client, "sample"))
                self.estimate_clustering(spans, closed, len(pairs))
        self.settle(backend, spill.rank)

    def add(self, counts: Counts) -> wedges.Arms | None:
        span = slice(counts.first, counts.first + len(counts.valency))
        self.valency[span] += counts.valency
        self.neighbours[span] += counts.neighbours
        cells, copies, distinct = counts.beyond
        self.valency.reshape(-1)[cells] += copies
        self.neighbours.reshape(-1)[cells] += distinct
        if counts.clustering is not None:
            self._clustering[span] = counts.clustering
        self._multiplicities.add(counts.multiplicities)
        self._label_pairs.add(counts.label_pairs)
        self._parts += [counts.conflicts] if counts.conflicts else []
        return counts.arms

    def estimate_clustering(self, spans: Array, closed: int, drawn: int) -> None:
        """Every vertex of a split label that has a wedge gets the share of wedges found closed."""
        share, centres = closed / max(drawn, 1), 0
        for first, end in spans:
            has_wedge = self.neighbours[first:end, AGREEMENT] > 1
            self._clustering[first:end] = share * has_wedge
            centres += int(has_wedge.sum())
        smoothed = (closed + 1) / (drawn + 2)
        weight = centres / max(int(np.count_nonzero(self.neighbours[:, AGREEMENT])), 1)
        self.kappa_error = float(weight * np.sqrt(smoothed * (1 - smoothed) / max(drawn, 1)))

    def settle(self, backend: Backend, rank: Array | None) -> None:
        """From ranks on the host to the graph's own numbering, on the backend."""
        source, target, weight = joined_edges(host_backend(), self._parts)
        self._parts = []
        if rank is not None:
            vertex = np.argsort(rank).astype(np.int32)
            source, target = vertex[source], vertex[target]
            self.valency, self.neighbours = self.valency[rank], self.neighbours[rank]
            self._clustering = self._clustering[rank] if len(self._clustering) else self._clustering
        self.backend, self.vertices = backend, self.vertices.on(backend)
        self._conflicts = joined_edges(backend, [Edges(source, target, weight)])
        for name in ("label", "valency", "neighbours", "_clustering"):
            setattr(self, name, backend.asarray(getattr(self, name)))

    @property
    def clustering(self) -> Array:
        return self._clustering

    @property
    def conflicts(self) -> Edges:
        return self._conflicts

    def multiplicities(self) -> tuple[Array, Array]:
        key, count = self._multiplicities.merged()
        return self.backend.asarray(key), self.backend.asarray(count)

    def label_pairs(self) -> tuple[Array, Array]:
        key, weight = self._label_pairs.merged()
        return self.backend.asarray(key), self.backend.asarray(weight)
