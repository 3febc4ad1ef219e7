"""Builds a graph from a table of edges and a *roster*, the vertices' ids with their labels."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend, host_backend
from hag_gpu.graph import AnyGraph, StoredEdges, StreamedGraph, unchecked_graph
from hag_gpu.graph.checks import multiplicities
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.reading.assembly.device_parquet import DeviceDecoder
from hag_gpu.reading.assembly.edge_batches import EdgeTable, TablePart
from hag_gpu.reading.assembly.tally import SHOWN_IDS, Tally, projection_advice
from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.ends import edge_columns
from hag_gpu.reading.columns.evidence import Known
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.table import Table, end_to_end
from hag_gpu.reading.ids.names import without_missing
from hag_gpu.reading.ids.roster import SUMMARY, Roster
from hag_gpu.reading.labels.rosters import Labelling, numbered_roster
from hag_gpu.reading.options import Options
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.notices import notice, warn
from hag_gpu.support.progress import progress
from hag_gpu.support.wording import option, quoted

JOINED_BYTES_PER_ROW = 8  # joining the batches copies both their ends
ITEM_NAMES = ("vertex", "item", "itemid", "product", "productid", "sku")


class Pass(NamedTuple):
    """What one pass over the edges found."""

    roster: Roster
    tally: Tally
    used: Array  # whether an edge names each vertex, if that was noted
    batches: list[Edges]


def read_through(
    parts: list[EdgeTable],
    roster: Roster,
    hold: bool,
    note_use: bool = False,
    device: Backend | None = None,
) -> Pass:
    """Read and tally the edges of every part (file), decoding them on ``device`` where possible.
    Keep the edges only if ``hold``, and note which vertices they name if ``note_use``."""
    found = Pass(roster, Tally(), np.zeros(len(roster.ids), bool), [])
    decoder = DeviceDecoder(device, roster) if device else None
    for part in progress(parts, "read", share=0.9):
        if decoder and (whole := decoder.edges(part, found.tally)):
            found.batches.append(whole)
            continue
        for batch in part.batches(roster, found.tally):
            if note_use or roster.may_have_strays:
                found.used[batch.source] = found.used[batch.target] = True
            if hold:
                found.batches.append(batch)
                what = f"The first {found.tally.kept:,} rows of {part.table.name}"
                host_backend().require_memory(JOINED_BYTES_PER_ROW * found.tally.kept, what)
    return found


def read_numbered(parts: list[EdgeTable], labels: LabelList, options: Options, hold: bool) -> Pass:
    """Read the edges, taking a bare list of n labels to be those of vertices 0 to n - 1; or of
    1 to n, if the edges name n and never 0."""
    found = read_through(parts, numbered_roster(labels, 0, options), hold, note_use=True)
    count = len(labels.values)
    if found.tally.unlabelled and not found.used[0]:
        other = read_through(parts, numbered_roster(labels, 1, options), hold, note_use=True)
        if other.used[-1] and "0" not in other.tally.unknown_ids:
            other.roster.remarks.append("the edges count from 1, so the first label is vertex 1's")
            return other
    if labels.from_file and found.used.any() and not (found.used[0] and found.used[-1]):
        warn(
            f"{labels.name}: its {count:,} labels are given to vertices 0 to {count - 1:,}, but no "
            "edge names one of those two, so the count may be off by one. If its first line is a "
            f"header, give {option('label_header', True)}; if vertices count from 1, add their ids."
        )
    return found


def warn_about_rows(table: Table, ends: list[int], roster: Roster, tally: Tally) -> None:
    """Warn if the first row may be the counts of vertices and edges, or a row may be a footer."""
    first = [cell for column in ends for cell in table.parts[0].sample(column)[:1]]
    counts = [[str(len(roster.ids)), str((tally.rows - 1) // listings)] for listings in (1, 2)]
    if not table.names and first in counts and len(roster.known(first)) == 2:
        warn(
            f"{table.name}: the first row, {quoted(first)}, is taken for an edge, but those are "
            f"the counts of vertices and edges. Say which with {option('header', True)} or "
            f"{option('header', False)}."
        )
    if totals := list(filter(SUMMARY.fullmatch, tally.unknown_ids)):
        warn(
            f"{table.name}: the row with {quoted(totals[:1])} looks like a total or a rule, and is "
            "left out."
        )


def warn_about_transactions(columns: Columns, ends: list[int], is_one_sided: bool) -> None:
    """Warn if only one end has labels, or if the columns are named for a group and an item."""
    has_group = any(columns.is_called(i, "group") for i in range(len(columns.names)))
    has_item = any(columns.names[i] in ITEM_NAMES for i in ends)
    is_named_as_edges = all(columns.is_called(i, "source", "target") for i in ends)
    if (has_group and has_item) or (is_one_sided and not is_named_as_edges):
        warn(
            f"{columns.table.name} may not list edges. {projection_advice()} If they are edges, "
            f"name the ends with {option('source')} and {option('target')}."
        )


def assemble(
    table: Table, labels: Labelling, known: Known, options: Options, backend: Backend, stream: bool
) -> AnyGraph:
    """Choose the table's columns, read its rows, report what was inferred, and return the graph.

    A streamed graph keeps no rows, but is still read through once, to learn what they mean.
    """
    columns, remarks = edge_columns(table, options, known)
    read = [columns.of[role] for role in ("source", "target", "weight") if role in columns.of]
    late_weight = columns.of.get("weight") == table.width
    parts = [EdgeTable(part, read, options, late_weight) for part in table.parts]
    if isinstance(labels, LabelList):
        roster, tally, used, batches = read_numbered(parts, labels, options, hold=not stream)
    else:
        device = backend if backend.is_device and not stream else None
        roster, tally, used, batches = read_through(parts, labels, hold=not stream, device=device)
    some_ids, is_one_sided = roster.ids[:SHOWN_IDS].to_pylist(), tally.is_one_sided
    if options.keep_unlabelled and tally.unlabelled:  # the unknown ids become vertices too
        listed, among_listed = len(roster.ids), tally
        ids = end_to_end([ids for part in parts for ids in part.unknown_ids(roster)]).unique()
        everyone = roster.with_unlabelled(without_missing(ids, options.missing).drop_null())
        roster, tally, used, batches = read_through(parts, everyone, not stream, note_use=True)
        among_listed.check_overlap(table.name, roster.name, some_ids, float(used[:listed].mean()))
    tally.check(table.name, roster.name, some_ids, options.strict)
    if options.source is options.target is None:
        warn_about_transactions(columns, read[:2], is_one_sided)
    if table.delimiter:
        warn_about_rows(table, read[:2] if options.header is None else [], roster, tally)
    roster, is_vertex = roster.without_strays(used)
    roster.warn_about_labels()

    described = [columns.describe()] if table.delimiter or columns.unused() else []
    remarks = [*table.remarks(), *described, *remarks, *tally.remarks(options.add_reverse)]
    summary = [f"{table.name}: {'; '.join(remarks)}."] if remarks else []
    if lines := summary + roster.notices():
        notice("\n".join(lines))

    meaning = tally.meaning(options.add_reverse)
    if stream:
        stored = StoredEdges([TablePart(part, roster, meaning) for part in parts], tally.kept)
        return StreamedGraph(roster.vertices(), stored)
    source, target, weight = joined_edges(backend, [meaning.apply(batch) for batch in batches])
    if not is_vertex.all():  # some rows of the labels' table were no vertices, so renumber the rest
        number = backend.asarray(np.cumsum(is_vertex) - 1, np.int32)
        source, target = number[source], number[target]
    weight = None if weight is None else multiplicities(backend, weight)
    return unchecked_graph(source, target, weight, roster.vertices())
