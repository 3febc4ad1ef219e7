"""Measures small labels on a GPU, in an adjacency matrix of bits for each, with no sort.

The vertices of those labels get consecutive numbers, called *slots*, label by label. This module
allocates the arrays and launches the kernels; ``kernels/measuring/matrices.cuh`` has the method.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.backends.label_blocks import Measured
from hag_gpu.kernels.constants import NO_SLOT, ROW_KINDS
from hag_gpu.support.arrays import Array, Edges, Sums, cut_by_load, starts, sum_by_key

MAX_MATRIX_SIZE = 1 << 14  # vertices, whose matrix takes 16 MiB
WORD_BYTES = 4
# A batch's matrices may take the larger of these sizes, since each batch reads all the rows again.
MIN_BATCH_BYTES, BATCH_BYTES_PER_ROW = 1 << 30, 16
BATCH_SHARE_OF_MEMORY = 0.25  # but no more than this share of what is free
COMMON_COPIES = 1024  # multiplicities below this are counted in a histogram


class Pairs(NamedTuple):
    """Holds the agreement rows as pairs of slots, written by ``mark_pairs``, and slots' degrees."""

    low: Array
    high: Array
    tallies: Array  # each run's counts of new edges and of repeats
    degree: Array


class Lists(NamedTuple):
    """The edges of some slots, each listed under its tail, the end of lower degree."""

    list_start: Array
    head: Array


class LabelMatrices:
    def __init__(self, backend: Backend, label: Array, n_labels: int) -> None:
        """Give slots to the vertices of every label that is small enough for a matrix."""
        self.backend, self.label, xp = backend, label, backend.xp
        sizes = backend.count_values(label, n_labels)
        sizes[sizes > MAX_MATRIX_SIZE] = 0
        bits = sizes * (sizes + 1) // 2  # each matrix is triangular
        self.first_slot, self.words = starts(np, sizes), -(-bits // (8 * WORD_BYTES))
        self.n_slots = int(self.first_slot[-1])
        self.worthwhile = self.n_slots > 0
        self.label_start = backend.asarray(self.first_slot, np.int32)
        self.slot = xp.empty(len(label), np.int32)
        self.slot_label = xp.empty(self.n_slots, np.int32)
        next_slot = backend.asarray(np.where(sizes, self.first_slot[:-1], NO_SLOT), np.int32)
        slots = {"slot": self.slot, "slot_label": self.slot_label}
        backend.launch("assign_slots", len(label), label=label, next_slot=next_slot, **slots)

    def batches(self, source: Array, target: Array) -> tuple[Array, list[tuple[int, int]]]:
        """Return each matrix's offset in words, and ranges of labels that fit in memory at once."""
        backend, size = self.backend, WORD_BYTES * self.words
        budget: float = max(MIN_BATCH_BYTES, BATCH_BYTES_PER_ROW * len(source))
        if not backend.fits(min(size.sum(), budget) / BATCH_SHARE_OF_MEMORY):
            budget = max(BATCH_SHARE_OF_MEMORY * backend.free_memory(), size.max())
        if size.sum() > budget:  # a label with no agreement row among these needs no matrix
            label = self.label[source]
            agreeing = label[backend.flagged(label == self.label[target])]
            size = size * (backend.count_values(agreeing, len(size)) > 0)
        return starts(np, size // WORD_BYTES), cut_by_load(size, budget)

    def measure(
        self, rows: Edges, valency: Array, neighbours: Array, triangles: Array | None
    ) -> Measured:
        """Write the small labels' agreement counts into the three arrays, and return the other
        rows. All of a label's agreement rows must come in one call."""
        backend, xp, count = self.backend, self.backend.xp, len(rows.source)
        weighted, runs = rows.weight is not None, backend.count_runs("mark_pairs", count)
        source, target = (backend.asarray(end, np.int32) for end in rows.ends)
        weight = backend.asarray(rows.weight, np.int64) if weighted else xp.empty(0, np.int64)
        given = {"source": source, "target": target, "weighted": weighted, "weight": weight}
        given["other_offset"] = xp.empty(count, np.int32)
        first_word, batches = self.batches(source, target)
        pairs = Pairs(
            low=xp.empty(count, np.int32),
            high=xp.empty(count, np.int32),
            tallies=xp.zeros((runs, ROW_KINDS), np.int32),
            degree=xp.zeros(self.n_slots, np.int32),
        )
        pair_weight, n_others = xp.empty(count * weighted, np.int64), xp.zeros(runs, np.int64)
        slot_valency = xp.zeros(self.n_slots, np.int64)
        # The kernels find each triangle twice, so `corners` holds twice each slot's triangles.
        corners = xp.zeros(0 if triangles is None else self.n_slots, np.int64)

        for first, end in batches:
            first_slot, end_slot = self.first_slot[[first, end]].tolist()
            matrices = {
                "first_slot": first_slot,
                "slot_label": self.slot_label,
                "label_start": self.label_start,
                "first_word": backend.asarray(first_word - first_word[first]),
                "bits": xp.zeros(int(first_word[end] - first_word[first]), np.uint32),
            }
            backend.launch(
                "mark_pairs",
                count,
                **given | matrices | pairs._asdict(),
                slot=self.slot,
                end_slot=end_slot,
                valency=slot_valency,
                pair_weight=pair_weight,
                lists_others=first == 0,
                n_others=n_others,
            )
            if triangles is not None:
                list_start, head = upward_lists(backend, pairs, first_slot, end_slot)
                lists = {"list_start": list_start, "tail": xp.empty(len(head), np.int32)}
                backend.launch("write_tails", end_slot - first_slot, first_slot=first_slot, **lists)
                lists |= {"head": head, "corners": corners}
                backend.launch("close_wedges", len(head), **lists, **matrices)
                del list_start, head, lists
            del matrices  # so that the next batch can have their memory

        backend.launch(
            "copy_slot_counts",
            len(self.slot),
            slot=self.slot,
            slot_valency=slot_valency,
            degree=pairs.degree,
            with_triangles=triangles is not None,
            corners=corners,
            valency=valency,
            neighbours=neighbours,
            triangles=corners if triangles is None else triangles,
        )

        n_left = int(backend.accumulate(n_others))
        source, target = xp.empty(n_left, np.int32), xp.empty(n_left, np.int32)
        weight = xp.empty(n_left * weighted, np.int64)
        out = {"out_source": source, "out_target": target, "out_weight": weight}
        backend.launch("gather_others", count, others_end=n_others, **given, **out)
        leftovers = Edges(source, target, weight if weighted else None)
        return Measured(leftovers, partial(count_multiplicities, backend, pairs, pair_weight))


def upward_lists(backend: Backend, pairs: Pairs, first_slot: int, end_slot: int) -> Lists:
    """List the edges of a range of slots. One launch sizes the lists, and a second fills them."""
    xp, start = backend.xp, backend.xp.zeros(end_slot - first_slot + 1, np.int64)
    given = pairs._asdict() | {"first_slot": first_slot, "end_slot": end_slot}
    for fills in (False, True):
        count = int(backend.accumulate(start)) if fills else 0
        lists = Lists(start, xp.empty(count, np.int32))
        backend.launch("list_upward_edges", len(pairs.low), fills=fills, **given, **lists._asdict())
    return lists


def count_multiplicities(backend: Backend, pairs: Pairs, pair_weight: Array) -> Sums:
    """Count the agreement edges of each multiplicity. Few callers ask, so it is done on request."""
    xp, lists = backend.xp, upward_lists(backend, pairs, 0, len(pairs.degree))
    copies = xp.zeros(len(lists.head), np.int64)
    given = pairs._asdict() | {"weighted": len(pair_weight) > 0, "pair_weight": pair_weight}
    backend.launch("count_copies", len(pairs.low), **given, **lists._asdict(), copies=copies)
    capped = xp.minimum(copies, COMMON_COPIES)
    histogram = backend.count_values(capped, COMMON_COPIES + 1)[:-1]
    common = np.flatnonzero(histogram)
    rare = sum_by_key(np, backend.to_host(copies[backend.flagged(copies >= COMMON_COPIES)]))
    found = np.append(common, rare.key), np.append(histogram[common], rare.total)
    return Sums(*map(backend.asarray, found))
