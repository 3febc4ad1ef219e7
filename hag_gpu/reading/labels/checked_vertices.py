"""Reads ``known=``, the vertices whose labels the user has checked: ids, a mask, or a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.backends import rapids
from hag_gpu.graph import Vertices
from hag_gpu.reading.columns.evidence import FLAG_CELLS, USUAL_NAMES, Wanted, normalise_name
from hag_gpu.reading.columns.one_table import one_table, whole_columns
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.objects.frames import counts_from_zero
from hag_gpu.reading.formats.objects.sequences import as_column
from hag_gpu.reading.formats.opening import Content, open_content
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.ids.lookup import roster_of_graph, vertex_numbers
from hag_gpu.reading.ids.names import as_mask
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.reading.labels.label_lines import single_cells
from hag_gpu.reading.labels.rosters import roster_of_table
from hag_gpu.reading.options import Options, Request
from hag_gpu.reading.sources.folders import Sources, as_sources
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_arrow
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.wording import option, quoted

TITLES = (*USUAL_NAMES["vertex"], "ids", "known", "checked", "x")  # of a single column of ids
YES_OR_NO = {*FLAG_CELLS, "", "yes", "no", "y", "n", "x"}
FORMS = "Give the ids of the checked vertices, alone or beside their labels."
MAX_STATES = 3  # yes, no and unknown
IDS_TO_MATCH = 100_000  # of the graph's; enough to tell which column holds ids


def read_checked(given: Any, vertices: Vertices) -> Array:
    """Return a mask of the checked vertices."""
    graph, checked = roster_of_graph(vertices), np.zeros(len(vertices), bool)
    name, ids = listed_ids(given, graph)
    if not pa.types.is_boolean(ids.type):
        checked[numbers_in(graph, ids, name)] = True
    elif len(ids) == len(vertices) and not ids.null_count:
        checked[as_mask(ids)] = True
    else:
        raise InputError(
            f"{name} is a mask, so it needs False or True for each of the {len(vertices):,} "
            "vertices. Or give the ids of the checked ones."
        )
    if len(unlabelled := graph.ids.filter(checked & as_mask(graph.labels.is_null()))):
        raise InputError(
            f"{name} names vertices that have no label, such as "
            f"{quoted(unlabelled[:3].to_pylist())}. Add their labels to the labels' table."
        )
    notice(f"{name}: {checked.sum():,} of {len(checked):,} vertices are taken as checked.")
    if checked.sum() == len(vertices) - vertices.n_unlabelled:
        warn(f"{name} names every labelled vertex, so none can be called mislabelled. {FORMS}")
    return checked


def numbers_in(graph: Roster, ids: pa.Array, name: str) -> Array:
    """Return each id's vertex. Raise if one is unknown, or they seem to be flags and not ids."""
    if len(ids) == len(graph.ids) > MAX_STATES >= len(ids.unique()):
        raise InputError(f"{name} looks like a state for each vertex. {FORMS} Or give booleans.")
    number = vertex_numbers(graph, ids, name)
    if len(unknown_ids := ids.filter(number < 0)):
        raise InputError(
            f"{name} has {counted(len(unknown_ids), 'id')} that the graph lacks, such as "
            f"{quoted(unknown_ids[:3].to_pylist())}; it has {quoted(graph.ids[:3].to_pylist())}. "
            f"Correct or remove them. {option('reviews')} allows for ids that have gone."
        )
    return number


def listed_ids(given: Any, graph: Roster) -> tuple[str, pa.Array]:
    """Return what messages call the input, and the ids or the mask that it holds."""
    given, name = given.to_arrow() if rapids.is_cudf(given) else as_sources(given), option("known")
    if comes_from(given, "pandas"):
        if given.shape[1:] == (1,) and given.index.name is None:
            given = given.iloc[:, 0]  # the index is left over from picking rows
        elif given.ndim == 1 and given.index.name and given.dtype != bool:
            given = given.reset_index()  # labels by id
    if isinstance(given, Sources | Mapping) or hasattr(given, "columns"):
        contents = open_content(given, Request("labels"))
        if isinstance(given, Sources):
            name = contents[0].name
        elif isinstance(contents[0], Table):
            contents[0].name = name
        return name, ids_in(contents, graph)
    if not hasattr(given, "__iter__") or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} is of type {type(given).__name__}, not a list. {FORMS}")
    is_series = comes_from(given, "pandas") and hasattr(given, "index")
    if is_series and given.dtype == bool and not counts_from_zero(given.index):
        given = given.index[given]  # a mask by id
    return name, as_arrow(as_column(given))


def ids_in(contents: list[Content], graph: Roster) -> pa.Array:
    """Return the ids of a list, of text with one a line, or of a table."""
    first = contents[0]
    if isinstance(first, LabelList) and len(contents) == 1:
        return as_arrow(first.values)
    if isinstance(first, DelimitedText) and len(contents) == 1:
        lines = single_cells(first).drop_null()
        if pc.all(pc.match_substring_regex(lines, "[,;]$")).as_py():  # an empty column follows
            lines = pc.utf8_rtrim(lines, ",;")
        is_id = vertex_numbers(graph, lines, first.name) >= 0
        if len(lines) and not is_id[0] and normalise_name(lines[0]) in TITLES:
            return lines[1:]
        if is_id.any() or not pc.any(pc.match_substring_regex(lines, r"[,;|\s]")).as_py():
            return lines
    table = one_table(contents, Wanted({"vertex": None, "label": None}))
    if len(columns := table.filled_columns()) == 1:
        return whole_columns(table, columns)[0]
    return ids_beside_labels(table, graph)


def refuse_flags(table: Table, roster: Roster) -> None:
    """Raise if an extra column says yes or no, since even its "no" rows would count as checked."""
    columns = table.filled_columns()
    flags = [i for i in columns if {cell.strip().lower() for cell in table.sample(i)} <= YES_OR_NO]
    labels_are_flags = {str(x).lower() for x in roster.labels.unique().to_pylist()} <= YES_OR_NO
    if len(columns) > 2 and len(flags) > int(labels_are_flags):
        title = quoted([table.names[flags[-1]]]) if table.names else flags[-1] + 1
        raise InputError(
            f"Column {title} of {table.name} says yes or no, and every row would count as checked. "
            "Keep only the rows that are, and leave that column out."
        )


def ids_beside_labels(table: Table, graph: Roster) -> pa.Array:
    """Return the ids in a table of ids and labels. Raise if a label differs from the graph's."""
    mentioned = graph.ids[:IDS_TO_MATCH].cast("string").to_pylist
    try:
        roster = roster_of_table(table, Options(), mentioned)
    except InputError as error:
        raise InputError(f"Cannot tell the ids and labels in {table.name}. {FORMS}") from error
    refuse_flags(table, roster)
    if roster.maybe_header and not graph.known([str(roster.ids[0])]):
        roster = roster.where(np.arange(len(roster.ids)) > 0)
    own = graph.labels.take(numbers_in(graph, roster.ids, table.name))
    if (differs := as_mask(pc.not_equal(own.cast("string"), roster.labels.cast("string")))).any():
        at = int(differs.argmax())
        raise InputError(
            f"{table.name} has the row {roster.quoted_row(at)}, and the graph labels that vertex "
            f"{quoted([own[at]])}. {FORMS} Put corrections in the labels' table, or in "
            f"{option('reviews')}."
        )
    return roster.ids
