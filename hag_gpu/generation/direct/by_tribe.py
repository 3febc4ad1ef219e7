"""Streams the direct sampler's graph in tree order, without ever holding all its vertices.

A tribe (label) needs only its own marks and a summary of the rest. Marks are cheap to draw again,
so ``summarise`` passes over ranges of labels, and each chunk rebuilds its own tribes' tables.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.backends import get_backend, running_on
from hag_gpu.generation.cutting import Cutter
from hag_gpu.generation.direct.census import Census
from hag_gpu.generation.direct.cutting import Cuts
from hag_gpu.generation.direct.masses import Masses, rounded_totals, weigh
from hag_gpu.generation.direct.tribes import Tribes
from hag_gpu.generation.edges import Chunk
from hag_gpu.generation.forest import SMALL_FOREST, Forest, Marks, Outline, check_total_mark
from hag_gpu.generation.truth import Truth
from hag_gpu.kernels.common.sections import section_of
from hag_gpu.kernels.generating.direct.weights import scale_for
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import groups_between, label_omegas, label_sizes
from hag_gpu.parallel.workers import T, run_tasks
from hag_gpu.support.arrays import Array, cut_by_load, overlap, starts

VERTICES_AT_ONCE = 1 << 18
RANGES_PER_TASK = 4  # on a cluster, where each task costs a round trip
BYTES_PER_WILD, BYTES_PER_LABEL, BYTES_PER_TRIBE_VERTEX = 24, 200, 100
BYTES_PER_TRUTH = 16  # for a vertex's mark, clan and wild flag, rounded up
PASS_PROGRESS = 0.03  # the share of the progress bar that each pass of ``summarise`` takes


class Summary(NamedTuple):
    """All that a chunk must know of the other tribes. Its arrays are on the host."""

    masses: Masses
    label_row: Array  # each label's first row, and then the count of rows


class TribeSource:
    """Draws and sums the marks of any range of a graph's labels. Pickling drops its caches."""

    def __init__(
        self, backend: str, tree: TreeParams, seed: int, masses: Masses | None = None
    ) -> None:
        self.backend, self.tree, self.seed, self.masses = backend, tree, seed, masses

    def __reduce__(self) -> tuple[object, ...]:
        return TribeSource, (self.backend, self.tree, self.seed, self.masses)

    @cached_property
    def outline(self) -> Outline:
        kind = Forest if self.tree.n_vertices <= SMALL_FOREST else Outline
        return kind.of_one(get_backend(self.backend), self.tree, self.seed)

    @cached_property
    def census(self) -> Census:
        return Census(self.outline, self.masses)

    def marks_of(self, labels: range) -> tuple[Array, Marks]:
        """Return where each label starts among these labels' vertices, and the vertices' marks."""
        start = self.outline.label_start[labels.start : labels.stop + 1]
        marks = self.outline.marks_between(*start[[0, -1]].tolist())
        return self.outline.backend.asarray(start - start[0], np.int32), marks

    def total_marks(self, labels: range) -> tuple[int, int]:
        """Return the sum of the marks, each rounded up, and the count of wild vertices."""
        label_start, marks = self.marks_of(labels)
        check_total_mark(float(marks.mark.sum()))
        rounded = rounded_totals(self.outline.backend, label_start, marks.mark)
        return int(rounded[-1]), self.outline.backend.count_flags(marks.wild)

    def weigh(self, labels: range, scale: float) -> Masses:
        backend, (label_start, marks) = self.outline.backend, self.marks_of(labels)
        scales = backend.asarray(np.full(len(label_start) - 1, scale))
        return Masses(*map(backend.to_host, weigh(backend, label_start, marks, scales)))

    def count_rows(self, labels: range) -> Array:
        """Return how many edges each of these labels has. ``masses`` must have been set."""
        return np.diff(Tribes(self.census, labels.start, labels.stop).label_row)


def run_on_ranges(job: tuple[TribeSource, Callable, tuple], ranges: list[range]) -> list:
    """Run one task: call a method of the source, with its arguments, on each range of labels."""
    source, work, arguments = job
    with running_on(source.backend):
        return [work(source, labels, *arguments) for labels in ranges]


def summarise(source: TribeSource, client: Any = None) -> Summary:
    """Find the scale of the weights, then the masses, then each label's rows, in three passes over
    the vertices that a cluster's workers may share. This also sets ``source.masses``."""
    sizes = label_sizes(source.tree)
    ranges = [range(*ends) for ends in cut_by_load(sizes, VERTICES_AT_ONCE)]
    step = RANGES_PER_TASK if client else 1
    tasks = [ranges[i : i + step] for i in range(0, len(ranges), step)]
    threads = 1 if client else get_backend(source.backend).count_threads()

    def on_each_range(work: Callable[..., T], *arguments: float) -> Iterator[T]:
        job = source, work, arguments
        for results in run_tasks(run_on_ranges, job, tasks, client, "plan", threads, PASS_PROGRESS):
            yield from results

    total, n_wild = map(sum, zip(*on_each_range(TribeSource.total_marks), strict=True))
    check_total_mark(total)
    scale = float(scale_for(total))
    weighed = on_each_range(TribeSource.weigh, scale)
    source.masses = masses = joined_masses(weighed, starts(np, sizes), n_wild, scale)
    return Summary(masses, starts(np, np.concatenate([*on_each_range(TribeSource.count_rows)])))


def joined_masses(parts: Iterator[Masses], label_start: Array, n_wild: int, scale: float) -> Masses:
    """Join the ranges' masses as they come, so that the wild vertices are never held twice."""
    n_labels = len(label_start) - 1
    mass, wild_start = np.zeros(n_labels + 1, np.uint64), np.zeros(n_labels + 1, np.int32)
    wild_vertex, wild_mass = np.empty(n_wild, np.int32), np.zeros(n_wild + 1, np.uint64)
    label = 0
    for part in parts:
        wild, count = int(wild_start[label]), len(part.wild_vertex)
        wild_vertex[wild : wild + count] = part.wild_vertex + label_start[label]
        wild_mass[wild : wild + count + 1] = part.wild_mass + wild_mass[wild]
        mass[label : label + len(part.mass)] = part.mass + mass[label]
        wild_start[label : label + len(part.mass)] = part.wild_start + wild
        label += len(part.scale)
    return Masses(np.full(n_labels, scale), mass, wild_vertex, wild_mass, wild_start)


def check_fits(backend: str, tree: TreeParams) -> None:
    """Raise ``CapacityError`` unless the summary and the largest tribe's tables will fit."""
    engine, advice = get_backend(backend), "Lower omega, or make fewer or smaller tribes."
    for_labels = BYTES_PER_LABEL * tree.n_labels
    engine.require_memory(for_labels, f"{tree.n_labels:,} tribes", advice)
    sizes = label_sizes(tree)
    wild, largest = round(sizes @ label_omegas(tree)), int(sizes.max())
    engine.require_memory(
        for_labels + BYTES_PER_WILD * wild + BYTES_PER_TRIBE_VERTEX * largest,
        f"About {wild:,} wild vertices and a tribe of {largest:,}",
        advice,
    )


class TribeCutter(Cutter):
    """Cuts a graph into chunks of at most ``size`` rows, each from its own tribes' tables."""

    def __init__(
        self, source: TribeSource, size: int, with_levels: bool, summary: Summary | None = None
    ) -> None:
        self.source, self.size, self.with_levels, self.summary = source, size, with_levels, summary
        self.held: Tribes | None = None

    @cached_property
    def cuts(self) -> Cuts:
        self.source.masses, label_row = self.summary or summarise(self.source)
        return Cuts(label_row, self.size)

    def __len__(self) -> int:
        return len(self.cuts)

    def tribes(self, first: int, end: int) -> Tribes:
        """Return the sampler's tables for labels [first, end), reusing the last if possible."""
        held = self.held
        if held is None or first < held.labels.start or end > held.labels.stop:
            held = self.held = None  # freed before the next is built
            held = self.held = Tribes(self.source.census, first, end)
        return held

    def chunk(self, index: int) -> Chunk:
        (first, end), label_row = self.cuts.span(index), self.cuts.block_start
        low, high = section_of(label_row, [first, end - 1]).tolist() if first < end else (0, 0)
        tribes = self.tribes(low, high + 1)
        offset = int(label_row[tribes.labels.start])
        return tribes.draw(first - offset, end - offset, self.with_levels)

    def count_vertices(self) -> int:
        return self.source.tree.n_vertices

    def labels(self, first: int, end: int) -> Array:
        return self.group_numbers(*overlap(self.source.outline.label_start, first, end))

    def truth(self, first: int, end: int) -> Truth:
        tree, (mark, wild) = self.source.tree, self.source.outline.marks_between(first, end)
        clans = groups_between(tree, len(tree.q) - 1, first, end)
        return Truth(wild, mark, self.group_numbers(*clans))

    def group_numbers(self, first_group: int, sizes: Array) -> Array:
        """Return each vertex's group, for groups of these sizes from ``first_group`` on."""
        backend = self.source.outline.backend
        backend.require_memory(BYTES_PER_TRUTH * sizes.sum(), f"{sizes.sum():,} vertices")
        numbers = backend.numbered(sizes)
        numbers += first_group
        return numbers

    def release(self) -> None:
        self.held = None

    def keeps_labels_whole(self) -> bool:
        first_rows = [*map(self.cuts.first_row, range(len(self)))]
        return bool(np.isin(first_rows, self.cuts.block_start).all())
