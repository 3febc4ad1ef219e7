"""The table of labels, which decides what the vertices are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.arrays import Array
from hag_gpu.errors import InputError
from hag_gpu.graph import Vertices
from hag_gpu.notices import counted
from hag_gpu.reading.formats.opening import open_tables
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.meaning.name_index import NameIndex
from hag_gpu.reading.meaning.names import (
    alike,
    as_keys,
    cleaned,
    differing_in_case,
    flags,
    is_marked,
    quoted,
)
from hag_gpu.reading.meaning.roles import NUMBER, Columns, Wanted, plain
from hag_gpu.reading.options import Options

UNLABELLED, BLANK, COMMENTED = -1, -2, -3  # in place of a vertex's number


@dataclass(frozen=True)
class Roster:
    """The labelled vertices, in the table's order."""

    name: str
    ids: Any
    labels: Any
    # Rows that may be a header or comments, and are vertices only if an edge names them.
    maybe_header: bool = False
    maybe_comments: bool = False
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.ids)

    def positions(self, column: Any, from_text: bool, where: str) -> Array:
        """The number of each cell's vertex. Only cells that miss are cleaned and tried again."""
        keys = as_keys(column, where)
        position = self.index.find(keys)
        if (missed := position < 0).any():
            again = cleaned(keys.filter(missed), from_text)
            otherwise = np.where(is_marked(again) & from_text, COMMENTED, UNLABELLED)
            otherwise[flags(again.is_null())] = BLANK
            retried = self.index.find(again)
            position[missed] = np.where(retried < 0, otherwise, retried)
        return position

    def known(self, cells: Sequence[str]) -> set[str]:
        written = pa.array(cells, pa.string())
        return set(
            written.filter(self.index.find(cleaned(written, from_text=True)) >= 0).to_pylist()
        )

    @cached_property
    def may_have_strays(self) -> bool:
        return self.maybe_header or (self.maybe_comments and bool(is_marked(self.ids).any()))

    def without_strays(self, used: Array) -> tuple["Roster", Array]:
        """Drop the header and comments that no edge named. Also gives which rows are kept."""
        keep, remarks = np.ones(len(self.ids), bool), list(self.remarks)
        marked = is_marked(self.ids) & self.maybe_comments
        if marked.any() and not used[marked].any():
            keep &= ~marked
            remarks.append(f"{counted(int(marked.sum()), 'line')} taken for comments")
        elif marked.any():
            remarks.append(
                f"ids such as {quoted(self.ids.filter(marked)[:1].to_pylist())} are no comments"
            )
        if self.maybe_header and not used[0] and keep[0]:
            keep[0] = False
            row = quoted([self.ids[0].as_py(), self.labels[0].as_py()])
            remarks = [remark for remark in remarks if remark != "no header"]
            remarks.append(
                f"{row} taken for a header, since no edge or other row has either "
                "(--label-header no keeps it)"
            )
        ids, labels = (x if keep.all() else x.filter(keep) for x in (self.ids, self.labels))
        return replace(self, ids=ids, labels=labels, remarks=remarks), keep

    def vertices(self) -> Vertices:
        coded = self.labels.dictionary_encode()
        order = pc.array_sort_indices(coded.dictionary).to_numpy()
        codes = np.argsort(order).astype(np.int32)[coded.indices.to_numpy()]
        names = coded.dictionary.take(order).to_numpy(zero_copy_only=False)
        return Vertices(codes, self.ids.to_numpy(zero_copy_only=False), names)

    def notices(self) -> list[str]:
        found = [f"{self.name}: {'; '.join(self.remarks)}."] if self.remarks else []
        for kind, names in (("Ids", self.ids), ("Labels", self.labels.unique())):
            if similar := differing_in_case(names):
                found.append(
                    f"{kind} that differ only in letter case stay apart: {quoted(similar)}."
                )
        return found


def label_columns(table: Any, options: Options) -> Columns:
    columns = Columns(table, {"vertex": options.vertex, "label": options.label})
    columns.by_name("vertex")

    def is_all_names(column: int) -> bool:
        sample = table.sample(column)
        return len(sample) > 20 and len(set(sample)) > 0.9 * len(sample)

    if "label" not in columns.of and (named := columns.named("label")):
        # Gephi's "Label" is a display name.
        columns.of["label"] = next((i for i in named if not is_all_names(i)), named[0])
    columns.by_position("vertex", "label")
    if "label" not in columns.asked and columns.unused() and is_all_names(columns.of["label"]):
        raise InputError(
            f"{table.name} has {table.width} columns, and {columns.title(columns.of['label'])} "
            "differs in nearly every row, so it is no label. Name the columns with --vertex and "
            "--label."
        )
    return columns


def as_label_table(given: Any) -> Any:
    """A mapping or a series from id to label becomes a table of two columns."""
    import pandas as pd

    if isinstance(given, pd.DataFrame) and given.shape[1] == 1 and given.index.names == [None]:
        given = given.iloc[:, 0]
    elif type(given) in (list, np.ndarray) and np.ndim(given[:1]) == 1:
        given = pd.Series(given)
    if isinstance(given, pd.Series):
        return FrameTable(
            "labels", [("vertex", given.index), ("label", given.reset_index(drop=True))]
        )
    if isinstance(given, Mapping) and np.ndim(next(iter(given.values()), "")) == 0:
        return FrameTable("labels", [("vertex", list(given)), ("label", list(given.values()))])
    return given


def read_roster(given: Any, options: Options, usual_labels: tuple[str, ...] = ()) -> Roster:
    """``usual_labels`` are column names to take for the label before any other."""
    wanted = Wanted(
        {"vertex": options.vertex, "label": options.label},
        options.label_header,
        options.label_delimiter,
        options.encoding,
        sheets=("labels", "nodes", "vertices"),
    )
    tables = open_tables(as_label_table(given), "labels", wanted)
    preferred = [name for name in tables[0].names or () if plain(name) in usual_labels]
    options = replace(options, label=preferred[0]) if preferred else options
    chosen = [label_columns(table, options) for table in tables]
    parts = [
        part
        for table, columns in zip(tables, chosen, strict=True)
        for part in rows_of(table, columns)
    ]
    first = tables[0]
    remarks = (
        [*first.remarks(), chosen[0].describe()] if first.delimiter or chosen[0].unused() else []
    )
    ids, labels = (
        pa.concat_arrays(alike([part[i] for part in parts] or [pa.array([], pa.string())]))
        for i in (0, 1)
    )
    complete = pc.and_(ids.is_valid(), labels.is_valid())
    if unlabelled := int(flags(pc.xor(ids.is_valid(), labels.is_valid())).sum()):
        remarks.append(f"{counted(unlabelled, 'row')} without an id or a label left out")
    ids, labels = one_label_each(first.name, ids.filter(complete), labels.filter(complete))
    if not len(ids):
        raise InputError(f"{first.name} labels no vertex. Check it, and --vertex and --label.")
    undecided = bool(first.delimiter) and not first.names and options.label_header is None
    maybe_header = undecided and could_be_header(ids, labels)
    return Roster(first.name, ids, labels, maybe_header, bool(first.delimiter), remarks)


def rows_of(table: Table, columns: Columns) -> list[list[Any]]:
    parts, which = [], [columns.of["vertex"], columns.of["label"]]
    for batch in table.batches(which):
        part = [cleaned(as_keys(column, table.name), bool(table.delimiter)) for column in batch]
        if table.delimiter and table.names:  # files joined end to end repeat their header
            repeats = [flags(pc.equal(x, table.names[i])) for x, i in zip(part, which, strict=True)]
            part = [x.filter(~(repeats[0] & repeats[1])) for x in part]
        parts.append(part)
    return parts


def could_be_header(ids: Any, labels: Any) -> bool:
    if len(ids) < 3 or any(NUMBER.fullmatch(str(x[0].as_py())) for x in (ids, labels)):
        return False
    counts = pc.value_counts(labels).field("counts").to_numpy()
    return bool(counts[0] == 1 and counts.max() > 1)


def one_label_each(name: str, ids: Any, labels: Any) -> tuple[Any, Any]:
    coded = ids.dictionary_encode()
    if len(coded.dictionary) == len(ids):
        return ids, labels
    vertex = coded.indices.to_numpy()
    first = np.unique(vertex, return_index=True)[1]
    if len(clashes := np.flatnonzero(flags(pc.not_equal(labels, labels.take(first[vertex]))))):
        row = clashes[0]
        both = quoted([labels[first[vertex[row]]].as_py(), labels[row].as_py()])
        raise InputError(
            f"{name} gives vertex {quoted([ids[row].as_py()])} two labels: {both}. "
            "Keep one row for each vertex."
        )
    return coded.dictionary, labels.take(first)
