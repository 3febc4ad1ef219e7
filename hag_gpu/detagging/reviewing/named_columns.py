"""Reads the named columns of a table that has a row for each of some vertices."""

from collections.abc import Collection
from typing import Any, NamedTuple

import pyarrow as pa

from hag_gpu.backends import rapids
from hag_gpu.reading.columns.evidence import USUAL_NAMES, Wanted, normalise_name
from hag_gpu.reading.columns.one_table import one_table, whole_columns
from hag_gpu.reading.formats.opening import open_content
from hag_gpu.reading.ids.names import as_clean_keys
from hag_gpu.reading.options import Request
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import joined_with_and, quoted


class VertexRows(NamedTuple):
    source: str  # what messages call the table
    columns: dict[str, pa.Array]  # whole numbers or trimmed text, and null for an empty cell
    titles: list[str]  # of all its columns, normalised


def read_named(
    given: Any, what: str, needed: Collection[str], optional: Collection[str] = ()
) -> VertexRows:
    """Read the ids, as "vertex", and the other columns. Names are compared loosely."""
    given = given.to_arrow() if rapids.is_cudf(given) else given
    wanted = Wanted({"vertex": "vertex"}, header=True)
    table = one_table(open_content(given, Request(what)), wanted)
    titles = [normalise_name(name) for name in table.names or ()]
    id_title = next((x for x in USUAL_NAMES["vertex"] if x in titles), "vertex")
    title_of = {"vertex": id_title} | {name: normalise_name(name) for name in (*needed, *optional)}
    if any(title_of[name] not in titles for name in ("vertex", *needed)):
        found = f"the columns {quoted(table.names[:6])}" if table.names else "no header"
        names = joined_with_and(["vertex", *needed])
        raise InputError(f"{table.name} has {found}. It needs a header with {names}.")
    if twice := [name for name, title in title_of.items() if titles.count(title) > 1]:
        raise InputError(f"{table.name} has two columns called {twice[0]}. Keep one.")
    places = {name: titles.index(title) for name, title in title_of.items() if title in titles}
    arrays = whole_columns(table, list(places.values()))
    keys = (as_clean_keys(array, table.name, bool(table.delimiter)) for array in arrays)
    return VertexRows(table.name, dict(zip(places, keys, strict=True)), titles)
