"""Reads labels that are spread over a column of flags for each, as ``get_dummies`` writes them."""

import re

import numpy as np
import pyarrow as pa

from hag_gpu.reading.columns.assignment import has_no_names
from hag_gpu.reading.columns.evidence import Profile, normalise_name
from hag_gpu.reading.columns.one_table import whole_columns
from hag_gpu.reading.formats.content import LabelList
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.ids.names import matches
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option

ONE_HOT = "read as one-hot rows"
SET, FLAG = r"(?i)^(1|1\.0*|true)$", re.compile(r"(?i)[01](\.0*)?|true|false")


def holds_flags(cells: list[str]) -> bool:
    return len(cells) > 2 and all(map(FLAG.fullmatch, cells))


def from_one_hot(table: Table) -> Table | LabelList | None:
    """Return the table with a last column of labels in place of its flags, or just the labels.
    Return None unless it has two columns of flags, and no other that could be the label."""
    others = [i for i in table.filled_columns() if not holds_flags(table.sample(i))]
    flags = sorted(set(table.filled_columns()) - set(others))
    is_named = {"label", "class"} & set(map(normalise_name, table.names or ()))
    if len(flags) < 2 or is_named or not all(Profile(table.sample(i)).is_distinct for i in others):
        return None
    is_set = np.column_stack(
        [matches(x.cast(pa.string()), SET) for x in whole_columns(table, flags)]
    )
    if is_set.sum(axis=1).max() > 1:
        raise InputError(
            f"{table.name} has a column of flags for each label, and row "
            f"{is_set.sum(axis=1).argmax() + 1:,} has several set. Keep one label for each vertex, "
            f"or name one column with {option('label')}."
        )
    titles = [] if has_no_names(table) else [(table.names or [])[i] for i in flags]
    prefix = "".join(titles[0].partition("_")[:2]) if titles else ""  # as in team_red, team_blue
    if all(title.startswith(prefix) and title != prefix for title in titles):
        titles = [title.removeprefix(prefix) for title in titles]
    names = pa.array(titles or range(len(flags)))
    labels = names.take(pa.array(is_set.argmax(axis=1), mask=~is_set.any(axis=1)))
    if not (others := others + [i for i in table.index_columns() if i != table.default_index]):
        return LabelList(table.name, labels, is_indexed=bool(table.index_columns()), note=ONE_HOT)
    titles = [table.names[i] if table.names else "" for i in others]
    columns = zip([*titles, "label"], [*whole_columns(table, others), labels], strict=True)
    return FrameTable(table.name, list(columns), ONE_HOT)
