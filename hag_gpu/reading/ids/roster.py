"""Holds the roster: the vertices' ids and labels, among which the ends of edges are looked up.

A roster read from text may have strays: rows that are really a header, comments or totals. They are
dropped once it is known that no edge names them.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.graph import Vertices
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.reading.formats.table import end_to_end
from hag_gpu.reading.ids import doubts, floats
from hag_gpu.reading.ids.name_index import NameIndex
from hag_gpu.reading.ids.names import as_mask, clean_keys, differing_in_case, like_comment
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import ArrowColumn, as_keys
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, warn
from hag_gpu.support.wording import option, quoted

# These stand in for the vertex of an unknown id, an empty cell, and an unknown id such as "#x".
UNLABELLED, BLANK, COMMENTED = -1, -2, -3
SUMMARY = re.compile(
    r"(?i)(grand |sub)?totals?\b.*|sum:?|gesamt|summe|\(?\d+ rows?\b.*|[-=:+_ ]{2,}"
)


def summary_rows(ids: pa.Array) -> list[int]:
    """Return the rows near either end that look like a total or a ruled line."""
    rows = sorted({*range(min(2, len(ids))), *range(max(0, len(ids) - 3), len(ids))})
    return [row for row in rows if SUMMARY.fullmatch(str(ids[row].as_py()))]


@dataclass(frozen=True)
class Roster:
    """The vertices' ids and labels, in the order of the labels' table."""

    name: str
    ids: pa.Array
    labels: pa.Array  # null for a vertex that is kept without one
    remarks: list[str] = field(default_factory=list)  # what was inferred, for the notice
    kept: dict[str, pa.Array] = field(default_factory=dict)  # the columns that keep= asked for
    from_text: bool = False
    maybe_header: bool = False  # the first row may be a header
    id_title: str = ""  # the name of the column of ids
    was_chosen: bool = False  # the labels' column was inferred from among several
    markers_are_settled: bool = False  # the user has said what stands for a missing value
    is_verbatim: bool = False  # we wrote both the ids and the ends, so neither is cleaned
    joined: list[str] = field(default_factory=list)  # two spellings taken as one id: "1.0", "1"

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.ids)

    @cached_property
    def integer_index(self) -> NameIndex | None:
        """Index the ids with 1.0 spelled as 1. Return None if two merge or any has a fraction."""
        whole = floats.as_integers(self.ids)
        if floats.has_fractions(self.ids if whole is None else whole):
            return None
        if whole is None:
            return self.index
        return NameIndex(whole) if len(whole.unique()) == len(whole) else None

    def positions(self, column: ArrowColumn, from_text: bool, where: str) -> Array:
        """Return each cell's vertex, or UNLABELLED, BLANK or COMMENTED. A cell that is not found
        as written is cleaned and looked up again. ``where`` names the input in messages."""
        keys = as_keys(column, where)
        position = self.index.find(keys)
        if not self.is_verbatim and (missed := position < 0).any():
            again = clean_keys(keys.filter(missed), from_text)
            otherwise = np.where(like_comment(again) & from_text, COMMENTED, UNLABELLED)
            otherwise[as_mask(again.is_null())] = BLANK
            retried = self.index.find(again)
            if (lost := retried < 0).any():
                retried[lost] = self.find_as_numbers(again.filter(lost), where)
            position[missed] = np.where(retried < 0, otherwise, retried)
        return position

    def find_as_numbers(self, keys: pa.Array, where: str | None) -> Array | int:
        """Look ids up, taking 1.0 and 1 as equal. If ``where`` names a file, refuse rounded ids."""
        whole, index = floats.as_integers(keys), self.integer_index
        if index is None or (whole is None and index is self.index):
            return UNLABELLED
        found = index.find(keys if whole is None else whole)
        if where and whole is not None and (lossy := floats.rounded_away(keys)):
            raise InputError(
                f"{where} has the id {lossy!r}, which has lost its last digits. Export it again, "
                "with ids as text or as integers."
            )
        if where and not self.joined and (found >= 0).any():
            first = int(np.argmax(found >= 0))
            self.joined[:] = [str(keys[first].as_py()), str(self.ids[found[first]].as_py())]
        return found

    def known(self, cells: Sequence[str]) -> set[str]:
        """Return the cells that are vertices' ids, apart from a first id that may be a header."""
        written = pa.array(cells, pa.string()).unique()
        keys = clean_keys(written, from_text=True)
        found = self.index.find(keys) >= int(self.maybe_header)
        if not found.all():
            found |= self.find_as_numbers(keys, None) >= 0
        return set(written.filter(found).to_pylist())

    @cached_property
    def summaries(self) -> list[int]:
        return summary_rows(self.ids) if self.from_text else []

    @cached_property
    def may_have_strays(self) -> bool:
        has_markers = self.from_text and bool(like_comment(self.ids).any())
        return self.maybe_header or has_markers or bool(self.summaries)

    def quoted_row(self, at: int) -> str:
        return quoted([self.ids[at].as_py(), self.labels[at].as_py()])

    def where(self, keep: Array) -> "Roster":
        if keep.all():
            return self
        kept = {name: column.filter(keep) for name, column in self.kept.items()}
        return replace(self, ids=self.ids.filter(keep), labels=self.labels.filter(keep), kept=kept)

    def with_unlabelled(self, ids: pa.Array) -> "Roster":
        """Return the roster with these ids added at its end, with no labels."""
        if self.joined and self.integer_index is self.index:  # 7.0 is then vertex 7
            ids = ids if (whole := floats.as_integers(ids)) is None else whole.unique()
        with suppress(pa.ArrowException):
            converted = ids.cast(self.ids.type)
            ids = converted if converted.cast(ids.type) == ids else ids  # only if nothing is lost

        def padded(column: pa.Array) -> pa.Array:
            return pa.concat_arrays([column, pa.nulls(len(ids), column.type)])

        kept = {name: padded(column) for name, column in self.kept.items()}
        return replace(self, ids=end_to_end([self.ids, ids]), labels=padded(self.labels), kept=kept)

    def without_strays(self, used: Array) -> tuple["Roster", Array]:
        """Drop the strays that no edge has ``used``. Also return a mask of the rows kept."""
        keep, remarks = np.ones(len(self.ids), bool), list(self.remarks)
        marked = like_comment(self.ids) & self.from_text
        if marked.any() and not used[marked].any():
            keep &= ~marked
            remarks.append(f"{counted(int(marked.sum()), 'line')} taken for comments")
        elif marked.any():
            example = quoted(self.ids.filter(marked)[:1].to_pylist())
            remarks.append(f"ids such as {example} are not comments")
        for at in (at for at in self.summaries if not used[at]):
            keep[at] = as_mask(pc.equal(self.labels, self.labels[at])).sum() > 1  # a shared label
            fate = "is kept as a vertex" if keep[at] else "is left out, since no edge names it"
            row = self.quoted_row(at)
            warn(f"{self.name}: the row {row} looks like a total or a rule, and {fate}.")
        if self.maybe_header and not used[0] and keep[0]:
            keep[0] = False
            remarks = [remark for remark in remarks if remark != "no header"]
            remarks.append(
                f"{self.quoted_row(0)} taken for a header, since no edge or other row has either "
                f"({option('label_header', False)} keeps it)"
            )
        return replace(self.where(keep), remarks=remarks), keep

    def warn_about_labels(self) -> None:
        if not self.is_verbatim:  # those were doubted when they were first read
            labels = self.labels.drop_null()
            doubts.warn_about_labels(self.name, labels, self.markers_are_settled, self.was_chosen)

    def vertices(self) -> Vertices:
        """Return the vertices, with labels numbered in the sorted order of their names."""
        coded = self.labels.dictionary_encode()
        order = pc.array_sort_indices(coded.dictionary).to_numpy()
        code_of = np.append(np.argsort(order), NO_LABEL).astype(np.int32)
        codes = code_of[coded.indices.fill_null(-1).to_numpy()]
        names = coded.dictionary.take(order).to_numpy(zero_copy_only=False)
        ids = self.ids.to_numpy(zero_copy_only=False)
        return Vertices(codes, ids, names, n_unlabelled=self.labels.null_count, kept=self.kept)

    def notices(self) -> list[str]:
        found = [f"{self.name}: {'; '.join(self.remarks)}."] if self.remarks else []
        if count := self.labels.null_count:
            some = quoted(self.ids.filter(self.labels.is_null())[:3].to_pylist())
            vertices = counted(count, "vertex", "vertices")
            found.append(f"Kept {vertices} with no label, such as {some}.")
        if self.joined:
            found.append(f"Ids such as {self.joined[0]!r} are joined to {self.joined[1]!r}.")
        for kind, values in (("Ids", self.ids), ("Labels", self.labels.unique().drop_null())):
            if alike := differing_in_case(values):
                found.append(f"{kind} that differ only in letter case stay apart: {quoted(alike)}.")
        return found
