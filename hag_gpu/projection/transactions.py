"""A table of which vertex touched which group, and when."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hag_gpu.arrays import Array
from hag_gpu.errors import InputError
from hag_gpu.graph import Vertices
from hag_gpu.notices import counted, notice
from hag_gpu.reading.formats.opening import open_tables
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.meaning.labels import BLANK, Roster
from hag_gpu.reading.meaning.names import alike, as_keys, cleaned, flags, in_one_piece, quoted
from hag_gpu.reading.meaning.roles import Columns, Wanted
from hag_gpu.reading.meaning.tally import LEAST_MATCHED, SHOWN_IDS
from hag_gpu.reading.meaning.times import parse_times
from hag_gpu.reading.options import Column, Options


class Touches(NamedTuple):
    group: Array
    vertex: Array
    time: Array | None
    group_names: Any
    vertices: Vertices


def transaction_columns(table: Table, asked: dict[str, Column], roster: Roster) -> Columns:
    columns = Columns(table, asked)
    columns.by_name(*(role for role in ("group", "time") if role in asked))
    if "vertex" not in columns.of and columns.unused():
        # The column that best matches the labelled ids; of equals, a usual name, then the second.
        def merit(column: int) -> tuple:
            sample = table.sample(column)
            known = roster.known(sample)
            share = round(sum(cell in known for cell in sample) / max(len(sample), 1), 1)
            return share > 0 and column in columns.named("vertex"), share, column == 1

        columns.of["vertex"] = max(columns.unused()[:20], key=merit)
    columns.by_position(*asked)
    return columns


def read_touches(given: Any, roster: Roster, options: Options, timed: bool) -> Touches:
    asked = {"group": options.group, "vertex": options.vertex} | (
        {"time": options.time} if timed else {}
    )
    wanted = Wanted(
        asked, options.header, options.delimiter, options.encoding, ("transactions",), roster.known
    )
    tables = open_tables(given, "transactions", wanted)
    chosen, name = [transaction_columns(table, asked, roster) for table in tables], tables[0].name
    groups, vertices, times, strangers = [], [], [], []
    for table, columns in zip(tables, chosen, strict=True):
        for group, ids, *when in table.batches([columns.of[role] for role in asked]):
            group = cleaned(as_keys(group, name), bool(table.delimiter))
            vertex = roster.positions(ids, bool(table.delimiter), name)
            filled = (vertex != BLANK) | flags(group.is_valid())
            strangers += ids.take(np.flatnonzero(filled & (vertex < 0))[:SHOWN_IDS]).to_pylist()
            groups.append(group.filter(filled))
            vertices.append(vertex[filled])
            times += [in_one_piece(column.filter(filled)) for column in when]
    if not sum(map(len, vertices)):
        raise InputError(f"{name} has no rows. Check that it is the right file.")

    group, vertex = pa.concat_arrays(alike(groups)).dictionary_encode(), np.concatenate(vertices)
    keep, examples = (vertex >= 0) & flags(group.is_valid()), quoted(strangers[:SHOWN_IDS])
    if keep.mean() <= LEAST_MATCHED:
        raise InputError(
            f"Next to no id of {name} is in {roster.name}. The transactions have {examples}; the "
            f"labels have {quoted(roster.ids[:SHOWN_IDS].to_pylist())}. Name the columns with "
            "--group and --vertex."
        )
    remarks = [*tables[0].remarks(), chosen[0].describe()]
    if not keep.all():
        dropped = (
            f"{counted(int((~keep).sum()), 'row')} with no group or no label (such as {examples})"
        )
        if options.strict:
            raise InputError(
                f"{name} has {dropped}. Mend them, or leave out --strict to drop them."
            )
        remarks.append(f"dropped {dropped}")
    time = None
    if timed:
        column = pa.concat_arrays(alike(times))
        column = column.take(
            np.where(keep, np.arange(len(keep)), keep.argmax())
        )  # keeps row numbers
        time, unit = parse_times(column, options.date_order, options.time_unit, name)
        time = time[keep]
        remarks.append(f"times read as {unit}")

    roster, kept = roster.without_strays(np.bincount(vertex[keep], minlength=len(roster.ids)) > 0)
    notice("\n".join([f"{name}: {'; '.join(remarks)}.", *roster.notices()]))
    vertex = (np.cumsum(kept) - 1).astype(np.int32)[vertex[keep]]
    return Touches(
        group.indices.filter(keep).to_numpy(), vertex, time, group.dictionary, roster.vertices()
    )
