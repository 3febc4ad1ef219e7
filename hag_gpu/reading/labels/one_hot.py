"""Reads labels that are spread over a column of flags for each, as ``get_dummies`` writes them."""

import numpy as np
import pyarrow as pa

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.evidence import MOSTLY
from hag_gpu.reading.columns.one_table import whole_columns
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.ids.names import matches
from hag_gpu.support.notices import warn

ONE_HOT, SET = "read as one-hot rows", r"(?i)^(1|1\.0*|true)$"


def from_one_hot(table: Table) -> Table | LabelList:
    """If the table has columns of flags, and no other that could be the label, return it with one
    column of labels in their place; or just the labels, if it has no ids."""
    columns = Columns(table, {})
    is_plausible = all(columns[i].is_flag or columns[i].is_distinct for i in columns.candidates())
    if not is_plausible or len(flags := [i for i in columns.filled if columns[i].is_flag]) < 2:
        return table
    is_set = np.transpose([matches(x.cast(pa.string()), SET) for x in whole_columns(table, flags)])
    count, n_used = is_set.sum(axis=1), is_set.any(axis=0).sum()
    # A label of 0 or 1 may stand beside other flags, and seldom or never be set with them.
    is_likely = (count.mean() >= MOSTLY and n_used > 1) or len(flags) == table.width
    is_certain = count.min() == 1 and n_used > 2
    if count.max() > 1 or not (is_certain or (is_likely and not columns.named("label"))):
        return table
    if table.names and not count.all():
        warn(
            f"{table.name} is {ONE_HOT}, so a row with no flag set has no label. If one column is "
            f"the label, name it with {columns.option('label')}."
        )
    titles = table.names or [""] * table.width
    prefix = "".join(titles[flags[0]].partition("_")[:2])  # as in team_red, team_blue
    prefix *= all(titles[i].startswith(prefix) and titles[i] != prefix for i in flags)
    names = [titles[i][len(prefix) :] for i in flags] if table.names else range(len(flags))
    labels = pa.array(names).take(pa.array(is_set.argmax(axis=1), mask=count == 0))
    if not (rest := [i for i in range(table.width) if i not in (*flags, table.default_index)]):
        return LabelList(table.name, labels, is_indexed=bool(table.index_columns()), note=ONE_HOT)
    kept = zip([titles[i] for i in rest], whole_columns(table, rest), strict=True)
    return FrameTable(
        table.name, [*kept, ("label", labels.cast(pa.string()))], ONE_HOT, table.delimiter
    )
