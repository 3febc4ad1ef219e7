"""Reads transactions: a group and a vertex in each row, or a *basket*, all a group's vertices."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.graph import Vertices
from hag_gpu.projection.times import is_bare_number, parse_times, with_dates, with_years_as_dates
from hag_gpu.projection.transaction_columns import transaction_columns
from hag_gpu.reading.assembly.tally import SHOWN_IDS, check_dropped
from hag_gpu.reading.columns.assignment import Columns, has_no_names
from hag_gpu.reading.columns.evidence import MIN_MATCHED, MOSTLY, NUMBER, Wanted
from hag_gpu.reading.columns.matrices import corner_of
from hag_gpu.reading.columns.one_table import one_table
from hag_gpu.reading.columns.shapes import (
    MAX_SAMPLED_COLUMNS,
    SampledRows,
    ambiguous_shape,
    paired_with_first,
)
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.opening import open_content
from hag_gpu.reading.formats.table import Table, end_to_end
from hag_gpu.reading.ids import floats
from hag_gpu.reading.ids.doubts import warn_about_missing_markers
from hag_gpu.reading.ids.names import as_clean_keys, as_mask, without_missing
from hag_gpu.reading.ids.roster import BLANK, Roster
from hag_gpu.reading.labels.rosters import mentioned_in, numbered_roster, open_labels
from hag_gpu.reading.options import Column, Options, Request
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_text
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.wording import option, quoted


class Transactions(NamedTuple):
    """Each row's group and vertex, as numbers, and its time in nanoseconds if that was wanted."""

    group: Array
    vertex: Array
    time: Array | None
    group_names: pa.Array
    vertices: Vertices


def are_baskets(table: Table, roster: Roster) -> bool:
    """Return whether each row lists a whole group, a basket, in place of one group and one vertex.

    It does if the cells after the second are ids that cannot be weights. If they could be either,
    rows of equal width are read as a group and a vertex, and rows of two widths may be refused.
    """
    if table.width < 3 or not has_no_names(table):
        return False
    if not (rows := SampledRows(table, roster.known)).later_cells_are_ids():
        return False
    if rows.is_ragged() or not rows.later.is_numeric:
        return True
    if len(rows.widths) > 1 and rows.first.labelled > 0:  # the share of its cells that are ids
        baskets = f"a basket in each row, as in {rows.example()}"
        raise ambiguous_shape(table, baskets=baskets, table="a group and a vertex in each row")
    if rows.first.labelled >= rows.second.labelled > 1 / 2:
        warn(
            f"{table.name}: each row is taken for a group and a vertex, but all its cells are "
            f"labelled ids. Say which it is with {option('input_format', 'table')} or "
            f"{option('input_format', 'baskets')}."
        )
    return False


def refuse_incidence_table(table: Table, roster: Roster) -> None:
    """Raise if the table has a row for each group and a column for each vertex. It does if its
    cells are all 0 or 1, or if they are numbers below a header of labelled ids."""
    columns = table.filled_columns()[1:MAX_SAMPLED_COLUMNS]  # the first may name the groups
    rows = list(map(list, zip(*map(table.sample, columns), strict=True)))
    top, *below = rows or [[]]
    if table.names and not has_no_names(table):
        top, below = [table.names[i] for i in columns], rows
    has_items = {"item", "product", "vertex"} & set(Columns(table, {}).names)
    if len(columns) < 2 or has_items or (corner := corner_of(below)) is None:
        return
    are_flags = len(below) > 1 and len(columns) > 2 and np.isin(corner, (0, 1)).all()
    are_ids = len(roster.known(top)) > MOSTLY * len(top) and not all(map(NUMBER.fullmatch, top))
    if are_ids or are_flags:
        raise InputError(
            f"{table.name} seems to have a row for each group and a column for each vertex. List "
            "the pairs of a group and a vertex whose cell is not 0, as pandas.melt does. If its "
            f"rows are such pairs already, give {option('input_format', 'table')}."
        )


def basket_batches(table: Table, roster: Roster) -> Iterator[list[pa.Array]]:
    """Yield groups and ids. A group is its row's number, or its first cell if those are no ids."""
    has_names, done = SampledRows(table, roster.known).first.labelled <= MIN_MATCHED, 0
    for cells in table.cells():
        if has_names:
            yield paired_with_first(cells)
        else:
            yield [pa.array(cells.row + done + 1), cells.values]
            done += int(cells.row.max(initial=-1)) + 1


def read_transactions(
    given: Any, labels: Any, label_vertex: Column, options: Options, window: object
) -> Transactions:
    """Read the labels, decide between baskets and columns, and then read the rows."""
    timed = window is not None
    if options.shape not in (None, "table", "baskets"):
        raise ParameterError(f"For transactions, {option('input_format')} is table or baskets.")
    contents = open_content(given, Request.of("transactions", options))
    mentioned, of_labels = partial(mentioned_in, contents[0]), replace(options, vertex=label_vertex)
    listed = open_labels(labels, of_labels, mentioned, vertex_option="label_vertex")
    roster = numbered_roster(listed, 0, options) if isinstance(listed, LabelList) else listed

    asked = {"group": options.group, "vertex": options.vertex}
    asked |= {"time": options.time} if timed else {}
    table = one_table(contents, Wanted(asked, options.header, options.delimiter, roster.known))
    may_be_baskets = options.shape is None and not any(asked.values())
    if may_be_baskets:
        refuse_incidence_table(table, roster)
    if options.shape == "baskets" or (may_be_baskets and are_baskets(table, roster)):
        if timed:
            raise InputError(f"{table.name} lists baskets, with no times. Leave out the window.")
        batches, reading = basket_batches(table, roster), "read as a basket in each row"
    else:
        asked |= {"date": options.date} if timed else {}
        columns = transaction_columns(table, asked, roster)
        batches, reading = table.batches(list(columns.of.values())), columns.describe()
    return from_batches(table, batches, roster, options, reading, window)


def from_batches(
    table: Table,
    batches: Iterator[list[pa.Array]],
    roster: Roster,
    options: Options,
    reading: str,
    window: object,
) -> Transactions:
    """Number the groups and ids, parse any times and dates, and report any dropped rows."""
    name, from_text, remarks = table.name, bool(table.delimiter), [*table.remarks(), reading]
    groups, vertices, times, unknown_ids, new_ids = [], [], [], [], []
    for group, ids, *when in batches:
        group = without_missing(as_clean_keys(group, name, from_text), options.missing)
        vertex = roster.positions(ids, from_text, name)
        filled = (vertex != BLANK) | as_mask(group.is_valid())
        unknown_ids += ids.take(np.flatnonzero(filled & (vertex < 0))[:SHOWN_IDS]).to_pylist()
        if options.keep_unlabelled:
            new_ids.append(as_clean_keys(ids.filter(filled & (vertex < 0)), name, from_text))
        groups.append(group.filter(filled))
        vertices.append(vertex[filled])
        when = [x if pa.types.is_temporal(x.type) else as_text(x, name) for x in when]
        times.append([column.filter(filled) for column in when])
    if not sum(map(len, vertices)):
        raise InputError(f"{name} has no rows. Check that it is the right file.")

    group, vertex = floats.merged(end_to_end(groups))[0], np.concatenate(vertices)
    has_group, unknown_ids = as_mask(group.is_valid()), unknown_ids[:SHOWN_IDS]
    check_matched(name, (vertex >= 0) & has_group, unknown_ids, roster)
    if new_ids:
        no_ids = (*(options.missing or ()), *(table.names or ()))  # a header may be repeated
        ids = pc.if_else(has_group[vertex < 0], without_missing(end_to_end(new_ids), no_ids), None)
        roster, unknown_ids = roster.with_unlabelled(ids.unique().drop_null()), []
        vertex[vertex < 0] = roster.positions(ids, False, name)
    if not (keep := (vertex >= 0) & has_group).all():
        remarks.append(check_kept(name, keep, unknown_ids, roster, options.strict))
    coded = group.dictionary_encode()
    group, names, time = coded.indices.filter(keep).to_numpy(), coded.dictionary, None
    if options.missing is None and names.type == pa.string():
        sizes = np.bincount(group, minlength=len(names))
        warn_about_missing_markers(
            name, "group", names.filter(sizes > 0), pa.array(sizes[sizes > 0])
        )
    if times[0]:
        # A dropped row borrows a kept row's time, so that errors still give true row numbers.
        rows = np.where(keep, np.arange(len(keep)), keep.argmax())
        column, *dates = (end_to_end(list(x)).take(rows) for x in zip(*times, strict=True))
        if dates and not pa.types.is_duration(column.type):
            column = with_dates(column, dates.pop(), name)
        if options.time_unit is None and not is_bare_number(window):
            column = with_years_as_dates(column, name)
        time, unit = parse_times(column, options.date_order, options.time_unit, name)
        if dates:  # the durations count from midnight
            time = time + parse_times(dates[0], options.date_order, None, name)[0]
        time = time[keep]
        remarks.append(f"times read as {unit}")

    roster, kept = roster.without_strays(np.bincount(vertex[keep], minlength=len(roster.ids)) > 0)
    roster.warn_about_labels()
    notice("\n".join([f"{name}: {'; '.join(remarks)}.", *roster.notices()]))
    vertex = (np.cumsum(kept) - 1).astype(np.int32)[vertex[keep]]
    return Transactions(group, vertex, time, names, roster.vertices())


def check_matched(name: str, is_matched: Array, unknown: list[str], roster: Roster) -> None:
    if is_matched.mean() <= MIN_MATCHED:
        raise InputError(
            f"Almost no id of {name} is in {roster.name}. The transactions have {quoted(unknown)}; "
            f"the labels have {quoted(roster.ids[:SHOWN_IDS].to_pylist())}. Name the columns with "
            f"{option('group')} and {option('vertex')}."
        )


def check_kept(name: str, keep: Array, unknown: list[str], roster: Roster, strict: bool) -> str:
    """Return a remark on the rows that are dropped. Warn or raise if they are too many."""
    such = f" (such as {quoted(unknown)})" if unknown else ""
    dropped = f"{counted(int((~keep).sum()), 'row')} with no group or no label{such}"
    check_dropped(name, dropped, 1 - keep.mean(), roster.name, strict)
    return f"dropped {dropped}"
