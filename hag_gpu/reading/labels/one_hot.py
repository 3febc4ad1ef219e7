"""Reads labels that are spread over a column of flags for each, as ``get_dummies`` writes them."""

import numpy as np
import pyarrow as pa

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.one_table import whole_columns
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.ids.names import matches
from hag_gpu.support.errors import InputError

ONE_HOT, SET = "read as one-hot rows", r"(?i)^(1|1\.0*|true)$"


def from_one_hot(table: Table) -> Table | LabelList:
    """If the table has columns of flags, and no other that could be the label, return it with one
    column of labels in their place; or just the labels, if it has no ids."""
    columns = Columns(table, {})
    is_plausible = all(columns[i].is_flag or columns[i].is_distinct for i in columns.candidates())
    flags = [i for i in columns.filled if columns[i].is_flag] if is_plausible else []
    if len(flags) < 2 or columns.named("label"):
        return table
    is_set = np.transpose([matches(x.cast(pa.string()), SET) for x in whole_columns(table, flags)])
    if (count := is_set.sum(axis=1)).max() > 1:
        raise InputError(
            f"{table.name} has a column of flags for each label, and row {count.argmax() + 1:,} "
            f"has several set. Keep one, or name a column with {columns.option('label')}."
        )
    titles = table.names or [""] * table.width
    prefix = "".join(titles[flags[0]].partition("_")[:2])  # as in team_red, team_blue
    prefix *= all(titles[i].startswith(prefix) and titles[i] != prefix for i in flags)
    names = range(len(flags)) if columns.is_nameless else [titles[i][len(prefix) :] for i in flags]
    labels = pa.array(names).take(pa.array(is_set.argmax(axis=1), mask=count == 0))
    if not (rest := [i for i in range(table.width) if i not in (*flags, table.default_index)]):
        return LabelList(table.name, labels, is_indexed=bool(table.index_columns()), note=ONE_HOT)
    kept = zip([titles[i] for i in rest], whole_columns(table, rest), strict=True)
    return FrameTable(table.name, [*kept, ("label", labels)], ONE_HOT, table.delimiter)
