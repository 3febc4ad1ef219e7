"""Draws a graph by the direct method, whole or in chunks. The cutters here hold every tribe, since
a chunk of a simple graph, or of one with hidden ancestry, may have rows (edges) of any tribe.
``by_tribe.py`` cuts other graphs in less memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hag_gpu.generation.cutting import ForestCutter, distinct_within
from hag_gpu.generation.direct.census import Census
from hag_gpu.generation.direct.hiding import MixedRows, VisibleRanks
from hag_gpu.generation.direct.tribes import Tribes
from hag_gpu.generation.edges import Chunk, each_pair_once
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.views import HiddenView, OpenView
from hag_gpu.kernels.common.sections import section_of
from hag_gpu.support.arrays import Array, starts


def whole_graph(forest: Forest, with_levels: bool, hidden: bool) -> tuple[Chunk, OpenView]:
    """Draw all edges. Return them with the view that gives the vertices' labels and truth."""
    tribes, simple = Tribes(Census(forest)), forest.simple
    edges = tribes.draw(with_levels=with_levels)
    if not hidden:
        shown = each_pair_once(forest.backend, edges, forest.n_vertices) if simple else edges
        return shown, OpenView(forest)
    view = HiddenView(forest, [edges])
    if simple:
        return VisibleRanks(view).each_pair_once(edges), view
    return view.renamed(edges, MixedRows(tribes, view)), view


class Cuts:
    """Cuts blocks of rows into chunks of at most ``size`` rows. A cut falls every ``step`` rows,
    and moves back to the start of its block if that is no more than ``slack`` rows away."""

    def __init__(self, block_start: Array, size: int) -> None:
        self.block_start, self.n_rows = block_start, int(block_start[-1])
        longest = int(np.diff(block_start).max())
        self.slack = min(longest, (size - 1) // 2) if self.n_rows > size else 0
        self.step = size - self.slack

    def __len__(self) -> int:
        return max(1, -(-self.n_rows // self.step))

    def first_row(self, index: int) -> int:
        if index == len(self):
            return self.n_rows
        row = index * self.step
        boundary = int(self.block_start[section_of(self.block_start, row)])
        return boundary if row - boundary <= self.slack else row

    def span(self, index: int) -> tuple[int, int]:
        return self.first_row(index), self.first_row(index + 1)


class DirectCutter(ForestCutter):
    """A cutter that builds the sampling tables of all tribes on first use, and keeps them."""

    held: Tribes | None = None

    def tribes(self) -> Tribes:
        held = self.held = self.held or Tribes(Census(self.forest))
        return held

    def release(self) -> None:
        self.held = None

    def draw_in_steps(self, first: int, end: int) -> Iterator[Chunk]:
        step = self.forest.backend.pairs_per_launch()
        return (self.tribes().draw(row, min(row + step, end)) for row in range(first, end, step))

    def in_tree_order(self) -> Iterator[Chunk]:
        return self.draw_in_steps(0, self.tribes().n_rows)


class HiddenCutter(DirectCutter):
    """Cuts a multigraph with hidden ancestry, whose rows are shuffled by ``MixedRows``."""

    view: HiddenView

    @cached_property
    def rows(self) -> MixedRows:
        return MixedRows(self.tribes(), self.view)

    @cached_property
    def cuts(self) -> Cuts:
        return Cuts(self.rows.block_start, self.size)

    def __len__(self) -> int:
        return len(self.cuts)

    def chunk(self, index: int) -> Chunk:
        rows = self.rows(*self.cuts.span(index))
        return self.view.renamed(self.tribes().draw_listed(rows, self.with_levels))


class SimpleCutter(DirectCutter):
    """Cuts a simple graph into sorted chunks, each with the edges whose lower-ranked end is in one
    range. A vertex's rank is its number, or with hidden ancestry comes from ``VisibleRanks``."""

    @cached_property
    def ranks(self) -> VisibleRanks | None:
        return VisibleRanks(self.view) if isinstance(self.view, HiddenView) else None

    def in_rank_order(self, values: Array) -> Array:
        return self.forest.backend.to_host(values[self.ranks.vertex] if self.ranks else values)

    @cached_property
    def rank_ranges(self) -> list[tuple[int, int]]:
        return self.ranges_of_smaller_ends(self.in_rank_order(self.forest.mark)) or [(0, 0)]

    @cached_property
    def label_of_rank(self) -> Array:
        return self.in_rank_order(self.forest.label)

    def __len__(self) -> int:
        return len(self.rank_ranges)

    def candidates(self, labels: Array) -> Iterator[Chunk]:
        """Yield every row that may touch these labels: their own, and all conflict rows."""
        backend, tribes = self.forest.backend, self.tribes()
        count = tribes.agreement_row - tribes.label_row[:-1]  # conflict rows come first
        if self.ranks:
            count[labels] = np.diff(tribes.label_row)[labels]
        else:  # the labels are consecutive, so their rows are one range and need no list
            yield from self.draw_in_steps(*tribes.label_row[[labels[0], labels[-1] + 1]].tolist())
            count[labels] = 0
        start, step = starts(np, count), backend.pairs_per_launch()
        for first in range(0, start[-1], step):
            place = np.arange(first, min(first + step, start[-1]))
            label = section_of(start, place)
            row = tribes.label_row[label] + place - start[label]
            yield tribes.draw_listed(backend.asarray(row))

    def chunk(self, index: int) -> Chunk:
        first, end = self.rank_ranges[index]
        found = self.candidates(np.unique(self.label_of_rank[first:end]))
        if not self.ranks:
            return distinct_within(self.forest, found, first, end)
        ranked = map(self.ranks.to_ranks, found)
        return self.ranks.to_names(distinct_within(self.forest, ranked, first, end))
