"""Reads ``reviews=``, the table of people's verdicts, into numbers of vertices and of labels."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.backends import host_backend
from hag_gpu.detagging.reviewing.named_columns import VertexRows, read_named
from hag_gpu.detagging.reviewing.verdicts import (
    EMPTY,
    OTHER_LABEL,
    VERDICT_WORDS,
    WRONG,
    ReviewRows,
)
from hag_gpu.graph import Vertices
from hag_gpu.graph.tables import arrow_column
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.reading.ids.lookup import keys_of, roster_of_graph, vertex_numbers
from hag_gpu.reading.ids.names import as_mask, differing_in_case, without_missing
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.places import is_place
from hag_gpu.support.wording import quoted


class Names(NamedTuple):
    """The graph's ids and its labels, in which to look up those of a table."""

    vertices: Roster
    labels: Roster

    @classmethod
    def of(cls, vertices: Vertices) -> "Names":
        names = arrow_column(vertices.label_column(np.arange(vertices.n_labels)))
        keys = keys_of(names)
        return cls(roster_of_graph(vertices), Roster("the labels", keys, keys))

    def codes(self, labels: pa.Array, source: str) -> Array:
        """Return each cell's code, or ``EMPTY``, or ``OTHER_LABEL``."""
        code = vertex_numbers(self.labels, labels, source)
        if not differing_in_case(self.labels.ids):  # a spreadsheet writes true as TRUE
            known, given = (pc.utf8_lower(x.cast(pa.string())) for x in (self.labels.ids, labels))
            code = np.where(code < 0, pc.index_in(given, known).fill_null(-1).to_numpy(), code)
        return np.where(as_mask(labels.is_null()), EMPTY, np.where(code < 0, OTHER_LABEL, code))


def read_reviews(given: Any, vertices: Vertices) -> ReviewRows:
    """Read one table, or a list of them in order of time. Rows with no verdict are left out."""
    is_several = isinstance(given, list | tuple) and all(map(is_whole_table, given))
    names, label = Names.of(vertices), vertices.codes(host_backend())
    tables = (
        read_named(x, "reviews", ["verdict"], ["label", "was"])
        for x in (given if is_several else [given])
    )
    parts = [rows_of(table, names, label) for table in tables]
    return ReviewRows(*np.hstack([np.zeros((4, 0), np.int64), *parts]))


def is_whole_table(given: object) -> bool:
    return is_place(given) or hasattr(given, "columns")


def refuse_rows(table: VertexRows, is_faulty: Array, fault: str) -> None:
    if is_faulty.any():
        vertex = table.columns["vertex"][int(is_faulty.argmax())].as_py()
        row = (
            f"row {is_faulty.argmax() + 1:,}"
            if vertex is None
            else f"the row for {quoted([vertex])}"
        )
        raise InputError(f"In {table.source}, {row} {fault}.")


def verdict_numbers(table: VertexRows) -> Array:
    """Return each row's place in ``VERDICT_WORDS``, or ``EMPTY``."""
    words = pc.utf8_lower(table.columns["verdict"].cast(pa.string()))
    words = without_missing(words, ("verdict",))  # files that were joined repeat the header
    verdict = pc.index_in(words, pa.array(VERDICT_WORDS)).fill_null(EMPTY).to_numpy()
    is_unknown = (verdict == EMPTY) & as_mask(words.is_valid())
    word = quoted(words.filter(is_unknown)[:1].to_pylist())
    refuse_rows(table, is_unknown, f"has the verdict {word}. Use one of {', '.join(VERDICT_WORDS)}")
    return verdict


def rows_of(table: VertexRows, names: Names, own_label: Array) -> ReviewRows:
    """Check the table's rows, and return those that give a verdict on one of the vertices."""
    source, columns, verdict = table.source, dict(table.columns), verdict_numbers(table)
    if "was" not in columns and "suggestedlabel" in table.titles and "label" in columns:
        columns["was"] = columns.pop("label")
        notice(
            f"{source} is one of detag's own tables, so its labels are not taken as corrections."
        )
    ids, nothing = columns["vertex"], pa.nulls(len(verdict), pa.string())
    label, was = (names.codes(columns.get(name, nothing), source) for name in ("label", "was"))
    vertex, is_given = vertex_numbers(names.vertices, ids, source), verdict != EMPTY
    is_here, is_wrong = vertex >= 0, verdict == WRONG

    refuse_rows(table, is_given & as_mask(ids.is_null()), "has a verdict but no vertex. Add its id")
    is_same = is_wrong & (label == was) & (label >= 0)
    refuse_rows(table, is_same, "corrects a label to itself. Put the new one under label")
    earlier = np.where((was == EMPTY) & is_here, own_label[vertex * is_here], was)
    is_unexplained = is_here & ~is_wrong & (label != EMPTY) & (label != earlier)
    refuse_rows(table, is_unexplained, 'has a new label. Give it the verdict "wrong", or no label')

    rows = ReviewRows(vertex, verdict, label, was)
    remark_on_ids(table, names.vertices, rows)
    remark_on_labels(table._replace(columns=columns), rows, own_label)
    return ReviewRows(*(x[is_given & is_here] for x in rows))


def examples_of(column: pa.Array, among: Array) -> str:
    return quoted(column.filter(among).unique()[:3].to_pylist())


def remark_on_ids(table: VertexRows, graph: Roster, rows: ReviewRows) -> None:
    """Count the verdicts on ids that the graph lacks. If that is all of them, warn."""
    is_given = rows.verdict != EMPTY
    if not (is_gone := is_given & (rows.vertex < 0)).any():
        return
    text = (
        f"{table.source}: left out {counted(int(is_gone.sum()), 'verdict')} on ids that the graph "
        f"no longer has, such as {examples_of(table.columns['vertex'], is_gone)}. Its own ids are "
        f"like {quoted(graph.ids[:2].to_pylist())}."
    )
    if errors := int((is_gone & (rows.verdict == WRONG)).sum()):
        text += f" So {counted(errors, 'wrong label')} no longer count towards the rate of errors."
    (notice if (is_given & ~is_gone).any() else warn)(text)


def remark_on_labels(table: VertexRows, rows: ReviewRows, own_label: Array) -> None:
    """Say where a label in the table may not mean what its writer meant."""
    source, now = table.source, own_label[rows.vertex.clip(0)]
    is_used = (rows.verdict != EMPTY) & (rows.vertex >= 0)
    is_wrong = is_used & (rows.verdict == WRONG)
    is_applied = is_wrong & (rows.label == now) & (now != NO_LABEL)
    if (is_new := is_wrong & (rows.label == OTHER_LABEL)).any():
        warn(
            f"{source} corrects to labels that no vertex has, such as "
            f"{examples_of(table.columns['label'], is_new)}. Check their spelling. Until the "
            "labels' table has them, those vertices count as unlabelled."
        )
    if (is_lost := is_used & (rows.was == OTHER_LABEL) & ~is_applied).any():
        warn(
            f"Under was, {source} has labels that no vertex has, such as "
            f"{examples_of(table.columns['was'], is_lost)}, so those vertices may be listed again. "
            "Check their spelling."
        )
    if count := int((is_applied & (rows.was == EMPTY)).sum()):
        notice(
            f"{source}: {counted(count, 'wrong vertex', 'wrong vertices')} with the present label "
            "under label, taken to be corrected already. If that is the wrong label, call the "
            "column was."
        )
