"""The ``cpu`` backend's way to measure small labels, each in cache. See ``host/labels.cpp``."""

from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array, sum_by_key
from hag_gpu.backends.cpu import CpuBackend, threads_for

MIN_SHARE_IN_BLOCKS = 0.1  # of the vertices; with fewer, dealing would only copy the rows


class Measured(NamedTuple):
    leftovers: tuple[Array, Array, Array]  # conflict rows, and those of large labels
    multiplicities: tuple[Array, Array]  # of the other rows' distinct edges, and how many have each


class SmallLabels:
    def __init__(self, backend: CpuBackend, label: Array, n_labels: int) -> None:
        self.backend, self.label, n = backend, label, len(label)
        self.plan = np.empty(n, np.uint32), np.empty(n, np.int32), np.empty(n_labels + 1, np.int32)
        self.n_blocks = backend.call("plan_blocks", n, n_labels, label, *self.plan)
        self.worthwhile = self.plan[-1][self.n_blocks] >= MIN_SHARE_IN_BLOCKS * n

    def measure(
        self,
        rows: tuple[Array, Array, Array | None],
        valency: Array,
        neighbours: Array,
        triangles: Array | None,
    ) -> Measured:
        """Fill in the agreement counts of the labels whose rows these are. Each label's
        agreement rows must all come in one call."""
        backend, (source, target, weight) = self.backend, rows
        count, threads = len(source), threads_for(len(source))
        room = count + threads * (self.n_blocks + 1) * backend.call("page_length")
        dealt = np.empty(room, np.uint32), None if weight is None else np.empty(room, np.int64)
        histogram, rare = (
            np.zeros(backend.call("common_copies"), np.int64),
            np.empty(count, np.int64),
        )
        leftovers = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64)
        left = backend.call(
            "measure_blocks",
            count,
            backend.asarray(source, np.int32),
            backend.asarray(target, np.int32),
            None if weight is None else backend.asarray(weight, np.int64),
            self.label,
            self.n_blocks,
            *self.plan,
            *dealt,
            valency,
            neighbours,
            triangles,
            histogram,
            rare,
            *leftovers,
            backend.instruction_set > 0,
            threads,
        )
        common = np.flatnonzero(histogram[1:]) + 1
        rare, rare_count = sum_by_key(np, rare[: histogram[0]])
        found = np.concatenate([common, rare]), np.concatenate([histogram[common], rare_count])
        # Copies, so that the room for every row is not kept alive.
        source, target, weight = (column[:left].copy() for column in leftovers)
        return Measured((source, target, weight), found)
