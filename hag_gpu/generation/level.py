"""Runs the paper's ``edgeGenerator`` on all the groups of one level of the tree at once.

Each vertex draws a Poisson count of half-edges, which a running total numbers. A keyed shuffle
pairs those numbers within each group, so no list of half-edges is ever built.
"""

from collections.abc import Iterator

import numpy as np

from hag_gpu.generation.edges import Chunk
from hag_gpu.generation.forest import Forest
from hag_gpu.kernels.constants import DROP_LOOPS, FEW_VERTICES, KEEP_ALL, NEED_WILD_END
from hag_gpu.support.arrays import Array
from hag_gpu.support.caching import unlocked_property


class Level:
    """Holds the half-edge counts at one depth, and turns any range of its pairs into edges."""

    def __init__(self, forest: Forest, depth: int, keep_loops: bool = False) -> None:
        self.forest, self.depth = forest, depth
        backend, xp, n = forest.backend, forest.backend.xp, forest.n_vertices
        self.half_edge_start = xp.zeros(n + 1, np.int64)
        arrivals = self.half_edge_start[1:]
        rate = backend.asarray(forest.trees.q[depth])
        mean = {"rate": rate, "mark": forest.mark}
        backend.launch("draw_arrivals", n, level=depth, **forest.graphs, **mean, arrivals=arrivals)
        n_half_edges = backend.accumulate(arrivals)

        groups = forest.groups_at(depth)
        self.group_start, self.n_groups = groups.start, groups.n_groups
        self.pair_start = xp.empty(self.n_groups + 1, np.int64)
        self.starts = {
            "group_start": self.group_start,
            "half_edge_start": self.half_edge_start,
            "pair_start": self.pair_start,
        }
        n_pairs = backend.scan("count_group_pairs", self.n_groups, **self.starts)
        self.n_half_edges, self.n_pairs = backend.scalars(n_half_edges, n_pairs)
        # The kernels search a small group whole; their NumPy reference always uses the guide.
        self.needs_guide = groups.largest > FEW_VERTICES or not backend.compiles_kernels
        usual_filter = NEED_WILD_END if depth < forest.label_depth else DROP_LOOPS
        self.filter = KEEP_ALL if keep_loops else usual_filter

    @unlocked_property
    def guide(self) -> tuple[Array, int, Array]:
        """The guide, which lists the vertex that owns every 2**shift-th half-edge; the shift; and
        the hints, a byte for each entry, which rule out most pairs that join two labels."""
        backend, n = self.forest.backend, self.forest.n_vertices
        if backend.is_device and not self.needs_guide and self.filter != NEED_WILD_END:
            return backend.xp.empty(0, np.int32), 0, backend.xp.empty(0, np.uint8)
        # The host needs at least a coarse guide, for a small group with very many half-edges.
        most_entries = n if self.needs_guide else n // FEW_VERTICES + 1
        shift = (self.n_half_edges // most_entries).bit_length()
        guide = backend.xp.empty((self.n_half_edges >> shift) + 2, np.int32)
        owners = {"n_vertices": n, "half_edge_start": self.half_edge_start}
        backend.launch("build_owner_guide", len(guide), **owners, shift=shift, guide=guide)
        hint = backend.xp.empty(len(guide) - 1 if self.filter == NEED_WILD_END else 0, np.uint8)
        label, wild = self.forest.label, self.forest.wild
        backend.launch("build_hints", len(hint), guide=guide, label=label, wild=wild, hint=hint)
        return guide, shift, hint

    def pairs_touching(self, first: int, end: int) -> tuple[int, int]:
        """Return the range of pairs of all the groups that have a vertex in [first, end)."""
        backend = self.forest.backend
        ends = backend.asarray(np.array([first, end - 1]))
        group = backend.xp.searchsorted(self.group_start, ends, side="right") - 1
        return backend.to_host(self.pair_start[group + backend.xp.arange(2)]).tolist()

    def join(self, first: int, end: int, keep: bool = False) -> Iterator["Joined"]:
        """Turn the pairs [first, end) into edges, a launch at a time. Each result lives in scratch
        space that the next overwrites, unless the caller will ``keep`` them all."""
        forest, backend, xp = self.forest, self.forest.backend, self.forest.backend.xp
        step = min(backend.pairs_per_launch(), end - first)
        if step <= 0:
            return
        guide, shift, hint = self.guide
        limit = np.ceil(forest.trees.root_agreement * 2.0**53)  # the uniforms have 53 bits
        agreement_limit = backend.asarray(limit.astype(np.uint64))
        for pair in range(first, end, step):
            count = min(step, end - pair)
            if keep or pair == first:
                source, target = xp.empty(count, np.int32), xp.empty(count, np.int32)
            kept = xp.empty(backend.count_runs("pair_half_edges", count), np.int64)
            backend.launch(
                "pair_half_edges",
                count,
                first_pair=pair,
                level=self.depth,
                filter=self.filter,
                **forest.graphs,
                agreement_limit=agreement_limit,
                n_groups=self.n_groups,
                **self.starts,
                guide=guide,
                guide_shift=shift,
                hint=hint,
                label=forest.label,
                wild=forest.wild,
                source=source,
                target=target,
                kept=kept,
            )
            yield Joined(self, source[:count], target[:count], kept)


class Joined:
    """The edges of one launch. Each run's ``kept`` edges come first in its slice, then a gap."""

    def __init__(self, level: Level, source: Array, target: Array, kept: Array) -> None:
        self.backend, self.depth = level.forest.backend, level.depth
        self.source, self.target, self.kept_end = source, target, kept
        self.total = self.backend.accumulate(kept)

    @unlocked_property
    def n_edges(self) -> int:
        """The number of edges. On a GPU, reading it waits for the kernels to finish."""
        return int(self.total)

    def gather(self, source: Array, target: Array) -> None:
        """Copy the edges, without their gaps, to the start of these arrays."""
        edges = {"kept_end": self.kept_end, "source": self.source, "target": self.target}
        out = {"out_source": source, "out_target": target}
        self.backend.launch("gather_edges", len(self.source), **edges, **out)

    def edges(self) -> Chunk:
        source, target = (self.backend.xp.empty(self.n_edges, np.int32) for _ in range(2))
        self.gather(source, target)
        return Chunk(source, target)
