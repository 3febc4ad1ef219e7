"""Surveys generated graphs as they are drawn. A tribe that fits in a kernel's scratch memory is
measured there, and by the direct method its agreement rows are never stored."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import partial

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.generation.direct.tribes import Tribes
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.half_edges import collect, whole_levels
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.kernels.constants import MAX_TRIBE_ROWS, MAX_TRIBE_SIZE
from hag_gpu.kernels.measuring.tribes import scratch_for_tribe
from hag_gpu.measurement.on_disk.whole_labels import flag_conflicts
from hag_gpu.measurement.survey import PartsSurvey
from hag_gpu.support.arrays import Array, Edges

MAX_FOREST_PAIRS = 2**32 - 1  # so that a valency fits the 32 bits that a tribe's matrix has for it


def largest_tribe(backend: Backend) -> int:
    """Return how many vertices a tribe may have, to be measured in the backend's scratch memory."""
    needed = partial(scratch_for_tribe, on_device=backend.is_device)
    return bisect_right(range(MAX_TRIBE_SIZE + 1), backend.scratch_bytes(), 1, key=needed) - 1


class ForestSurvey(PartsSurvey):
    """The survey of a forest's graphs. A subclass draws their edges by one of the samplers."""

    def __init__(self, forest: Forest) -> None:
        self.forest, backend = forest, forest.backend
        self.max_size = largest_tribe(backend)
        super().__init__(backend, forest.vertices(), [], simple=forest.simple, multiplicities=False)

    def counts(self) -> dict[str, Array | None]:
        return {"valency": self.valency, "neighbours": self.neighbours, "triangles": self.triangles}


class DirectSurvey(ForestSurvey):
    def __init__(self, tribes: Tribes, forest: Forest) -> None:
        self.tribes = tribes
        super().__init__(forest)

    def measure_small_labels(self, parts: Iterable[Edges]) -> Edges:
        backend, sizes = self.backend, self.forest.label_size
        size = int(sizes.max(initial=0, where=sizes <= self.max_size))
        left, has_large = self.measure_drawn(size) if size else (self.tribes, True)
        parts = (Edges(*chunk) for chunk in left.by_whole_labels(backend.pairs_per_launch()))
        return super().measure_small_labels(parts) if has_large else joined_edges(backend, [*parts])

    def measure_drawn(self, max_size: int) -> tuple[Tribes, bool]:
        """Measure the tribes that fit. Return a sampler of the other rows, and whether any of those
        is an agreement row."""
        backend, tribes, xp = self.backend, self.tribes, self.backend.xp
        labels = {
            "max_size": max_size,
            "label_depth": self.forest.label_depth,
            "first_segment": tribes.first_segment_on_backend,
            "segments": tribes.segments,
            "row_start": tribes.row_start,
            "label_start": tribes.levels[0].start,
        }
        row_start, n_large = xp.zeros(len(tribes.row_start), np.int64), xp.zeros(1, np.uint64)
        out = {"rows": row_start[1:], "n_large": n_large}
        backend.launch("count_unmeasured_rows", len(tribes.segments), **labels, **out)
        n_rows = backend.accumulate(row_start)
        backend.launch(
            "measure_drawn_tribes",
            tribes.n_labels,
            scratch_bytes=scratch_for_tribe(max_size, backend.is_device),
            **labels | tribes.stream_keys,
            n_vertices=tribes.n_vertices,
            tables=tribes.tables,
            guides=tribes.guides,
            **self.counts(),
        )
        n_left, large = backend.scalars(n_rows, n_large)
        return tribes.with_rows(row_start, n_left), large > 0


class HalfEdgeSurvey(ForestSurvey):
    def measure_small_labels(self, parts: Iterable[Edges]) -> Edges:
        backend, forest, xp = self.backend, self.forest, self.backend.xp
        levels, tribes = whole_levels(forest), forest.label_groups.levels[0]
        most_pairs = min(MAX_FOREST_PAIRS, MAX_TRIBE_ROWS * tribes.n_groups)
        if tribes.largest > self.max_size or sum(pairs for *_, pairs in levels) > most_pairs:
            return super().measure_small_labels([Edges(*collect(backend, levels))])
        # A level from the tribes down gives its rows in order of label, and one above does not.
        above = Edges(*collect(backend, levels[: forest.label_depth]))
        source, target, level = collect(backend, levels[forest.label_depth :], with_levels=True)
        depths = backend.asarray(np.arange(forest.label_depth, forest.depth + 1), np.int8)
        in_conflict = flag_conflicts(backend, above, forest.label)
        agreeing = above.where(backend.flagged(in_conflict, wanted=False))
        merged = backend.collapse(*agreeing, forest.n_vertices)
        backend.launch(
            "measure_listed_tribes",
            tribes.n_groups,
            scratch_bytes=scratch_for_tribe(tribes.largest, backend.is_device),
            label_start=tribes.start,
            n_parts=len(depths) - 1,
            part_start=xp.searchsorted(level, depths),
            source=source,
            target=target,
            n_merged=len(merged.source),
            **{f"merged_{name}": column for name, column in merged._asdict().items()},
            **self.counts(),
        )
        return above.where(backend.flagged(in_conflict))
