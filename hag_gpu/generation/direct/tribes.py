"""Draws any rows (edges) of some consecutive tribes, by the direct method.

A segment is the rows that are drawn from one distribution: those of a tribe, of a clan, or of one
of a label's three cells at the root. Each segment's count is drawn first, which fixes every row's
position. A row's ends are then picked from running totals of the vertices' weights.
"""

import copy
from collections.abc import Iterator

import numpy as np

from hag_gpu.generation.direct.census import Census
from hag_gpu.generation.direct.masses import build_guides
from hag_gpu.generation.edges import BYTES_PER_EDGE, Chunk
from hag_gpu.generation.groups import LabelGroups
from hag_gpu.kernels.constants import FEW_ENTRIES, FIRST_ENDS, GUIDE_SLOTS, KINDS, MASS, TAME_MASS
from hag_gpu.kernels.generating.direct.segments import Segment
from hag_gpu.support.arrays import Array, cut_by_load, overlap
from hag_gpu.support.caching import unlocked_property

BYTES_PER_ENTRY = 8 + 4 * GUIDE_SLOTS  # a 64-bit total, and the 32-bit slots of its guide


class Tribes:
    """Holds the tables and row counts of the labels [first, end), and reads no other marks. Its
    rows are numbered from 0, while vertices keep their numbers among all labels."""

    def __init__(self, census: Census, first: int = 0, end: int | None = None) -> None:
        self.census, self.backend = census, census.backend
        self.labels = slice(first, census.n_labels if end is None else end)
        self.vertices = slice(*census.first_vertex[[first, self.labels.stop]].tolist())
        self.n_vertices = self.vertices.stop - self.vertices.start
        groups = census.forest.groups_between(first, self.labels.stop)
        self.levels, self.n_labels = groups.levels, self.labels.stop - first
        self.stream_keys = {
            "label_start": self.levels[0].start,
            "label_seed": census.seed[self.labels],
            "label_place": census.place[self.labels],
        }
        self.tables = self.running_totals()
        has_tribes = census.depth > census.label_depth  # not so if each vertex is a label
        n_own = KINDS * census.label_depth + has_tribes  # a label's segments, without its groups'
        first_below = (level - level[0] for level in groups.first_group)
        self.first_segment = sum(first_below, np.arange(self.n_labels + 1, dtype=np.int32) * n_own)
        self.first_segment_on_backend = self.backend.asarray(self.first_segment)
        self.segments = self.list_segments(groups)
        self.row_start = self.count_rows()

    @unlocked_property
    def n_rows(self) -> int:
        """The number of rows. On a GPU, reading it waits for the kernels to finish."""
        return int(self.row_start[-1])

    def running_totals(self) -> Array:
        """Return the tables from which ends are drawn. They are running totals over the vertices of
        weight, of tame weight and, for each level, of the chance of being a pair's lower end."""
        backend, forest, n = self.backend, self.census.forest, self.n_vertices
        count = FIRST_ENDS + len(self.levels)
        backend.require_memory(BYTES_PER_ENTRY * count * n, f"The tables of {n:,} vertices")
        tables = backend.xp.empty((count, n + 1), np.uint64)
        labels = {"n_labels": self.n_labels, "label_start": self.levels[0].start}
        marks = forest.marks_between(self.vertices.start, self.vertices.stop)._asdict()
        scale = self.census.scale[self.labels]
        out = {"mass": tables[MASS], "tame_mass": tables[TAME_MASS]}
        backend.scan("total_masses", n, **labels, label_scale=scale, **marks, **out)
        for table, level in enumerate(self.levels, FIRST_ENDS):
            groups = {"n_groups": level.n_groups, "group_start": level.start}
            backend.scan("total_first_ends", n, **groups, mass=tables[MASS], chance=tables[table])
        return tables

    def list_segments(self, groups: LabelGroups) -> Array:
        """Return a table with a ``Segment`` in each row."""
        backend, census = self.backend, self.census
        ancestor = np.empty((census.label_depth, self.n_labels, 2), np.int32)
        for bounds, start in zip(ancestor, census.ancestor_start, strict=True):
            group, sizes = overlap(start, self.labels.start, self.labels.stop)
            bounds[:, 0] = np.repeat(start[group : group + len(sizes)], sizes)
            bounds[:, 1] = np.repeat(start[group + 1 : group + len(sizes) + 1], sizes)
        table = backend.xp.empty((int(self.first_segment[-1]), len(Segment._fields)), np.int32)
        backend.launch(
            "list_segments",
            len(table),
            n_labels=self.n_labels,
            first_label=self.labels.start,
            label_depth=census.label_depth,
            first_segment=self.first_segment_on_backend,
            label_start=self.levels[0].start,
            ancestor=backend.asarray(ancestor),
            first_group=backend.asarray(groups.first_group),
            group_start=groups.group_start,
            segments=table,
        )
        return table

    def count_rows(self) -> Array:
        """Draw each segment's count of rows, and return where each segment's rows start."""
        backend, census = self.backend, self.census
        row_start = backend.xp.zeros(len(self.segments) + 1, np.int64)
        backend.launch(
            "count_rows",
            len(self.segments),
            segments=self.segments,
            n_labels=self.n_labels,
            label_depth=census.label_depth,
            **self.stream_keys,
            label_rate=backend.asarray(census.rate[:, self.labels]),
            label_scale=census.scale[self.labels],
            agreement_share=census.agreement_share[self.labels],
            cell_pairs=backend.asarray(census.cell_pairs[:, self.labels]),
            tables=self.tables,
            rows=row_start[1:],
        )
        backend.accumulate(row_start)
        return row_start

    @unlocked_property
    def guides(self) -> Array:
        """The guides that shorten searches of the tables. Counting rows needs none."""
        guides = self.backend.xp.empty((len(self.tables), self.n_vertices * GUIDE_SLOTS), np.int32)
        for table in range(len(self.tables)):
            level = self.levels[max(0, table - FIRST_ENDS)]
            if level.largest > FEW_ENTRIES:
                build_guides(self.backend, level.start, self.tables[table], guides[table])
        return guides

    def with_rows(self, row_start: Array, n_rows: int) -> "Tribes":
        """Return a sampler of only some segments' rows. ``row_start`` leaves the others empty."""
        other = copy.copy(self)
        other.row_start, other.n_rows = row_start, n_rows
        for name in ("label_row", "agreement_row"):
            vars(other).pop(name, None)
        return other

    def first_row_of(self, segment: Array) -> Array:
        return self.backend.to_host(self.row_start[self.backend.asarray(segment)])

    @unlocked_property
    def label_row(self) -> Array:
        """On the host, each label's first row, and then the count of rows."""
        return self.first_row_of(self.first_segment)

    @unlocked_property
    def agreement_row(self) -> Array:
        """On the host, each label's first agreement row. Its conflict segments come before it, two
        for each level above the tribes."""
        return self.first_row_of(self.first_segment[:-1] + 2 * self.census.label_depth)

    def draw(self, first: int = 0, end: int | None = None, with_levels: bool = False) -> Chunk:
        count = (self.n_rows if end is None else end) - first
        return self.launch(count, first, self.backend.xp.empty(0, np.int64), with_levels)

    def draw_listed(self, row: Array, with_levels: bool = False) -> Chunk:
        return self.launch(len(row), 0, row, with_levels)

    def by_whole_labels(self, rows: int) -> Iterator[Chunk]:
        """Yield all the rows, in chunks of whole labels that have about ``rows`` each."""
        if self.n_rows <= rows:
            yield self.draw()
            return
        for first, end in cut_by_load(np.diff(self.label_row), rows):
            yield self.draw(*self.label_row[[first, end]].tolist())

    def launch(self, count: int, first: int, row: Array, with_levels: bool) -> Chunk:
        """Draw the rows listed in ``row``; or, if it is empty, ``count`` rows from ``first`` on."""
        backend, xp, census = self.backend, self.backend.xp, self.census
        guides = self.guides  # a device builds them while the host prepares the launch
        backend.require_memory(BYTES_PER_EDGE * count, f"{count:,} edges")
        source, target = xp.empty(count, np.int32), xp.empty(count, np.int32)
        level = xp.empty(count if with_levels else 0, np.int8)
        backend.launch(
            "draw_rows",
            count,
            first_row=first,
            listed=len(row) > 0,
            row=row,
            n_segments=len(self.segments),
            segments=self.segments,
            row_start=self.row_start,
            first_vertex=self.vertices.start,
            n_vertices=self.n_vertices,
            **self.stream_keys,
            tables=self.tables,
            guides=guides,
            wild_start=census.wild_start,
            wild_section=census.wild_section[self.labels],
            wild_vertex=census.wild_vertex,
            wild_mass=census.wild_mass,
            wild_guide=census.wild_guide,
            source=source,
            target=target,
            with_levels=bool(with_levels),
            level=level,
        )
        return Chunk(source, target, level if with_levels else None)
