"""The NumPy reference for ``matrices.cuh``, which measures small labels in adjacency matrices of
bits. *Slots* number those labels' vertices, label by label. A launch here is a single run."""

import numpy as np

from hag_gpu.kernels.constants import NEW_EDGES, NO_SLOT, REPEATS
from hag_gpu.support.arrays import Array, pack, ranges


def bit_of(low: Array, high: Array) -> Array:
    """Return a pair's bit in a triangular matrix, from its ends' numbers within the label."""
    return high * (high + 1) // 2 + low


def upward(degree: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Point each edge at its end of higher degree, and return the tails and the heads."""
    turn = degree[high] < degree[low]
    return np.where(turn, high, low), np.where(turn, low, high)


def assign_slots(
    items: int, *, label: Array, next_slot: Array, slot: Array, slot_label: Array
) -> None:
    """Give each vertex a slot, or NO_SLOT if its label's ``next_slot`` is negative."""
    vertex = np.argsort(label, kind="stable")
    vertex = vertex[next_slot[label[vertex]] >= 0]
    slot[:] = NO_SLOT
    slot[vertex], slot_label[: len(vertex)] = np.arange(len(vertex)), label[vertex]


def mark_pairs(
    items: int,
    *,
    source: Array,
    target: Array,
    weighted: int,
    weight: Array,
    slot: Array,
    slot_label: Array,
    label_start: Array,
    first_word: Array,
    first_slot: int,
    end_slot: int,
    bits: Array,
    valency: Array,
    degree: Array,
    low: Array,
    high: Array,
    pair_weight: Array,
    tallies: Array,
    lists_others: int,
    other_offset: Array,
    n_others: Array,
) -> None:
    """Set the bits of the agreement rows in the slots [first_slot, end_slot), and count them at
    both ends. Pack new edges at the front of ``low`` and ``high``, and repeats at the back."""
    copies = weight if weighted else np.ones(items, np.int64)
    pairs = np.sort([slot[source], slot[target]], axis=0)
    label = slot_label[pairs]
    agrees = (pairs[0] != NO_SLOT) & (label[0] == label[1]) & (source != target) & (copies > 0)
    if lists_others:
        others = np.flatnonzero(~agrees)
        other_offset[: len(others)], n_others[0] = others, len(others)

    row = np.flatnonzero(agrees & (pairs[0] >= first_slot) & (pairs[0] < end_slot))
    label, taken = label[0, row], pairs[:, row]
    bit = bit_of(*(taken - label_start[label]))
    np.bitwise_or.at(bits, first_word[label] + bit // 32, np.uint32(1) << (bit % 32).astype("u4"))
    is_new = np.zeros(len(row), bool)
    is_new[np.unique(pack(*taken), return_index=True)[1]] = True
    for ends in taken:
        np.add.at(valency, ends, copies[row])
        np.add.at(degree, ends[is_new], np.int32(1))

    tally = tallies[0]
    front, back = tally[NEW_EDGES] + is_new.cumsum(), tally[REPEATS] + (~is_new).cumsum()
    place = np.where(is_new, front - 1, items - back)
    low[place], high[place] = taken
    if weighted:
        pair_weight[place] = copies[row]
    tally += is_new.sum(), (~is_new).sum()


def gather_others(
    items: int,
    *,
    others_end: Array,
    other_offset: Array,
    source: Array,
    target: Array,
    weighted: int,
    weight: Array,
    out_source: Array,
    out_target: Array,
    out_weight: Array,
) -> None:
    """Copy out the rows that ``mark_pairs`` listed as belonging to no matrix."""
    row = other_offset[: others_end[0]]
    out_source[:], out_target[:] = source[row], target[row]
    if weighted:
        out_weight[:] = weight[row]


def list_upward_edges(
    items: int,
    *,
    fills: int,
    low: Array,
    high: Array,
    tallies: Array,
    first_slot: int,
    end_slot: int,
    degree: Array,
    list_start: Array,
    head: Array,
) -> None:
    """Count the new edges at each tail (see ``upward``), or if ``fills``, list them by tail."""
    new = low[: tallies[0, NEW_EDGES]]
    at = np.flatnonzero((new >= first_slot) & (new < end_slot))
    tails, heads = upward(degree, low[at], high[at])
    np.add.at(list_start, tails - first_slot, -1 if fills else 1)
    if fills:
        head[:] = heads[np.argsort(tails, kind="stable")]


def write_tails(items: int, *, first_slot: int, list_start: Array, tail: Array) -> None:
    tail[:] = np.repeat(np.arange(items) + first_slot, np.diff(list_start))


def close_wedges(
    items: int,
    *,
    tail: Array,
    head: Array,
    list_start: Array,
    first_slot: int,
    slot_label: Array,
    label_start: Array,
    first_word: Array,
    bits: Array,
    corners: Array,
) -> None:
    """Add twice each slot's triangles to ``corners``, testing each two edges with one tail."""
    lengths = np.diff(list_start)[tail - first_slot]
    centre, own = np.repeat(tail, lengths), np.repeat(head, lengths)
    other, label = head[ranges(np, list_start[tail - first_slot], lengths)], slot_label[centre]
    bit = bit_of(*(np.sort([own, other], axis=0) - label_start[label]))
    closed = (bits[first_word[label] + bit // 32] >> bit % 32 & 1).astype(bool)
    np.add.at(corners, centre[closed], 1)
    np.add.at(corners, own[closed], 2)


def count_copies(
    items: int,
    *,
    low: Array,
    high: Array,
    weighted: int,
    pair_weight: Array,
    tallies: Array,
    degree: Array,
    list_start: Array,
    head: Array,
    copies: Array,
) -> None:
    """Add each row that ``mark_pairs`` packed to its edge's multiplicity, in ``copies``."""
    at = np.r_[: tallies[0, NEW_EDGES], items - tallies[0, REPEATS] : items]
    listed = pack(np.repeat(np.arange(len(list_start) - 1), np.diff(list_start)), head)
    order = np.argsort(listed)
    place = order[np.searchsorted(listed[order], pack(*upward(degree, low[at], high[at])))]
    np.add.at(copies, place, pair_weight[at] if weighted else 1)


def copy_slot_counts(
    items: int,
    *,
    slot: Array,
    slot_valency: Array,
    degree: Array,
    with_triangles: int,
    corners: Array,
    valency: Array,
    neighbours: Array,
    triangles: Array,
) -> None:
    """Copy the counts of each slot that has an edge to its vertex, as agreement counts."""
    vertex = np.flatnonzero((slot != NO_SLOT) & (degree[slot] > 0))
    valency[vertex, 0], neighbours[vertex, 0] = slot_valency[slot[vertex]], degree[slot[vertex]]
    if with_triangles:
        triangles[vertex] = corners[slot[vertex]] // 2
