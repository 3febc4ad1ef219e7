"""Makes the report's two lists of suspects, each with its reason, drawing and line of CSV."""

from copy import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hag_gpu.backends import to_host
from hag_gpu.detagging.display import doubt_about_rate, naming_columns
from hag_gpu.detagging.explanation import Explainer, Explanation
from hag_gpu.detagging.reviewing.to_review import likeliest_unreviewed, with_rivals_suggested
from hag_gpu.detagging.table import PlainValues, RankingTable
from hag_gpu.graph.tables import arrow_column, arrow_table
from hag_gpu.report.labels import MAX_LISTED_LABELS
from hag_gpu.report.names import mark_name, unmark_names
from hag_gpu.report.neighbourhood import Drawing, drawing_of
from hag_gpu.storage.encoding import csv_lines
from hag_gpu.support.arrays import Array
from hag_gpu.support.progress import progress

if TYPE_CHECKING:
    from hag_gpu.support.arrow_types import ArrowColumn


REVIEWED_IF_NONE = 10  # the vertices that a list shows if none is likely


class Suspect(NamedTuple):
    row: PlainValues  # its row of the ranking's table
    kept: PlainValues  # the user's own columns, where they have a value
    reason: str  # with the user's names wrapped by `mark_name`
    drawing: Drawing
    csv: str
    review: tuple[str, ...]  # its id, label and suggested label, as a table of reviews spells them


class SuspectList(NamedTuple):
    kind: str  # "mislabelled" or "wild"
    total: int  # the number of vertices that are likely so
    expected: float  # the sum of all the vertices' chances
    suspects: list[Suspect]  # the likeliest of those or, if there are none, of the rest
    csv_header: str
    doubt: str | None  # why ``expected`` may be far off


def as_text(column: "ArrowColumn") -> list[str]:
    """Spell ids or labels as the reader does when it compares them."""
    from hag_gpu.support.arrow_types import as_keys

    return as_keys(column, "the graph").cast("string").to_pylist()


def offered_labels(table: RankingTable) -> list[str]:
    """Return the labels that the page offers as corrections. Others can be typed."""
    count = min(table.vertices.n_labels, MAX_LISTED_LABELS)
    return as_text(arrow_column(table.vertices.label_column(np.arange(count))))


def suspect_list(explainer: Explainer, kind: str, shown: Array, total: int) -> SuspectList:
    """Describe the vertices that are ``shown``, of ``total`` that are likely of this ``kind``."""
    import pyarrow as pa

    table = explainer.table
    explanations = [Explanation(explainer, x) for x in progress(shown, None, share=0.3)]
    reasons = [explanation.reasons() for explanation in explanations]
    plain = pa.array(list(map(unmark_names, reasons)), pa.string())
    rows = arrow_table(table.columns(table.backend.asarray(shown, np.int64), reason=plain))
    naming = naming_columns(rows.column_names)
    on_page = [*naming, "suggested_label", f"p_{kind}", "neighbours", "reason"]  # first in the CSV
    header, *lines = csv_lines(rows.select(list(dict.fromkeys(on_page + rows.column_names))))
    records, drawings = rows.to_pylist(), map(drawing_of, progress(explanations, None, share=0.5))
    kept = [{x: row[x] for x in naming[2:] if row[x] is not None} for row in records]
    reviews = zip(*(as_text(rows[x]) for x in ("vertex", "label", "suggested_label")), strict=True)
    suspects = list(map(Suspect, records, kept, reasons, drawings, lines, reviews))
    is_doubtful = kind == "mislabelled" and table.has_evidence and not table.tells_rate()
    doubt = doubt_about_rate(table) if is_doubtful else None
    return SuspectList(kind, total, table.expected(kind), suspects, header, doubt)


def suspect_lists(table: RankingTable, top: int) -> list[SuspectList]:
    """Return the mislabelled and the wild list, of at most ``top`` vertices each."""
    totals = {kind: len(table.likely(kind)) for kind in table.of_kind}
    shown = {
        kind: to_host(likeliest_unreviewed(table, min(total or REVIEWED_IF_NONE, top), kind))
        for kind, total in totals.items()
    }
    of_wild = Explainer(table, np.concatenate(list(shown.values())), mark_name)
    explainers = {"mislabelled": copy(of_wild), "wild": of_wild}
    explainers["mislabelled"].table = with_rivals_suggested(table)
    return [suspect_list(explainers[kind], kind, shown[kind], totals[kind]) for kind in shown]
