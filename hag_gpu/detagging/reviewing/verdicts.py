"""Works out what people's verdicts say of today's vertices. All arrays are on the host.

A verdict *stands* while its vertex has the label that was judged, or the correction that was given.
A wrong label that was found stays an error that was found, whatever becomes of the vertex's label.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.support.arrays import Array, pack
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, notice

VERDICT_WORDS = ("right", "wrong", "wild", "tame")
RIGHT, WRONG, FOUND_WILD, FOUND_TAME = range(len(VERDICT_WORDS))
EMPTY, OTHER_LABEL = -1, -2  # a cell with nothing in it, and one with a label that no vertex has


class ReviewRows(NamedTuple):
    """A table of reviews in order of time, with vertices by number and labels by code."""

    vertex: Array
    verdict: Array
    label: Array  # the correction
    was: Array


class Verdicts(NamedTuple):
    """The verdicts that stand, with an entry for each vertex, and the errors that were found."""

    on_label: Array  # RIGHT, WRONG or EMPTY
    on_wildness: Array  # FOUND_WILD, FOUND_TAME or EMPTY
    label: Array  # corrected; a wrong one with no correction is taken away
    errors: tuple[Array, Array]  # each one's true and wrong label, which are negative if unknown

    @property
    def is_reviewed(self) -> Array:
        return (self.on_label != EMPTY) | (self.on_wildness != EMPTY)

    @property
    def n_errors(self) -> int:
        return len(self.errors[0])

    @property
    def teaches(self) -> Array:
        """Flag the labels that the fit may take as checked. It takes none if most verdicts only
        dismiss: people tend to record those alone, and every feature would then seem weak."""
        is_balanced = self.n_errors >= np.count_nonzero(self.on_label == RIGHT)
        return (self.on_label != EMPTY) & (self.label != NO_LABEL) & is_balanced

    @property
    def foremost(self) -> Array:
        """Each vertex's verdict on its label, or failing that on its wildness."""
        return np.where(self.on_label != EMPTY, self.on_label, self.on_wildness)


def last_of_each(key: Array, among: Array) -> Array:
    """Return the last of the flagged rows for each key."""
    rows = np.flatnonzero(among)[::-1]
    return rows[np.unique(key[rows], return_index=True)[1]]


def verdicts_from(rows: ReviewRows, label: Array) -> Verdicts:
    """Apply the rows to vertices that have these labels. A later row overrules an earlier one."""
    vertex, verdict, correction, was = rows
    now, is_wrong, is_on_label = label[vertex], verdict == WRONG, verdict <= WRONG
    is_applied = is_wrong & (correction == now) & (now != NO_LABEL)
    was = np.where(was != EMPTY, was, np.where(is_applied, OTHER_LABEL, now))
    stands = (was == now) | is_applied | (is_wrong & (now == NO_LABEL))

    latest = last_of_each(pack(vertex, was - OTHER_LABEL), is_on_label)
    found = last_of_each(vertex, np.isin(np.arange(len(vertex)), latest) & is_wrong)
    on_label, on_wildness = np.full((2, len(label)), EMPTY, np.int8)
    for verdicts, among in ((on_wildness, ~is_on_label), (on_label, is_on_label)):
        last = last_of_each(vertex, stands & among)
        verdicts[vertex[last]] = verdict[last]
    corrected, last = label.copy(), last[is_wrong[last]]
    corrected[vertex[last]] = np.maximum(correction[last], NO_LABEL)
    if (corrected == NO_LABEL).all():
        raise InputError("The reviews call every label wrong. Give some corrections under label.")
    true_label = np.where(stands, correction, now)

    result = Verdicts(on_label, on_wildness, corrected, (true_label[found], was[found]))
    if lapsed := len(np.unique(vertex[~result.is_reviewed[vertex] & ~is_wrong])):
        notice(
            f"{counted(lapsed, 'judged vertex', 'judged vertices')} may be listed again, since the "
            "label is no longer the one under was."
        )
    return result
