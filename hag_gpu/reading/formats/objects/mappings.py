"""Reads dictionaries of labels, of columns, of neighbours, or of a graph's nodes and links."""

from collections.abc import Mapping, Set
from typing import Any

from hag_gpu.reading.formats import node_link
from hag_gpu.reading.formats.content import Attributes, Content, Network
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.objects import frames, sequences
from hag_gpu.reading.formats.objects.sequences import is_row
from hag_gpu.reading.formats.table import FrameTable
from hag_gpu.reading.options import Request
from hag_gpu.support.arrow_types import as_python_value
from hag_gpu.support.errors import InputError


def recognises(given: object) -> bool:
    is_read_elsewhere = comes_from(given, "scipy") or sequences.recognises(given)
    return isinstance(given, Mapping) and not is_read_elsewhere


def read(given: Mapping[Any, Any], request: Request, name: str = "") -> Content:
    import pandas as pd

    name = name or request.what
    keys, values = list(given), list(given.values())
    if not given:
        raise InputError(f"{name} is empty. Check that it is the right one.")
    if node_link.recognises(given):
        return node_link.network_of(given, name)
    if isinstance(given.get("data"), list) and ("columns" in given or "schema" in given):
        return saved_by_pandas(given, name, request)
    if not any(map(is_row, values)):
        if request.for_labels:
            return FrameTable(name, [("vertex", keys), ("label", values)])
        if all(isinstance(key, tuple) and len(key) == 2 for key in keys):  # a Counter of pairs
            source, target = map(list, zip(*keys, strict=True))
            return FrameTable(name, [("source", source), ("target", target), ("weight", values)])
    if not all(map(is_row, values)):
        raise InputError(
            f"{name} is not a table or a graph: its keys are {', '.join(map(str, keys[:6]))}. Give "
            "columns, nodes and links, each vertex's neighbours, or each vertex's label."
        )
    if request.what == "edges" and lists_neighbours(given):
        return network_of_neighbours(given, name)
    if all(isinstance(value, Mapping) for value in values):  # rows of columns, or the reverse
        rows_first = len(keys) > len(values[0]) or all(str(key).isdecimal() for key in keys)
        rows_first &= not all(str(key).isdecimal() for key in values[0])
        frame = pd.DataFrame(values, index=keys, dtype=object)
        return frames.from_pandas(frame if rows_first else frame.T, name, request)
    if request.for_labels and (isinstance(values[0], Set) or len(set(map(len, values))) > 1):
        return sequences.members_table(given, name)
    return FrameTable(name, list(zip(keys, map(sequences.as_column, values), strict=True)))


def saved_by_pandas(given: Mapping[Any, Any], name: str, request: Request) -> Content:
    """Rebuild the frame that ``to_json`` wrote with the orient "split" or "table"."""
    import pandas as pd

    try:
        frame = pd.DataFrame(given["data"], given.get("index"), given.get("columns"), dtype=object)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} has data that do not fit its columns. Save it again.") from error
    return frames.from_pandas(frame, name, request)


def lists_neighbours(given: Mapping[Any, Any]) -> bool:
    """Guess whether the keys are vertices, and not names of columns. Columns are equally long, and
    their cells are seldom keys. Two or three keys may well be an edge list's columns."""
    if not all(isinstance(x, list | tuple | Set | Mapping) for x in given.values()):
        return False
    keys = set(map(str, given))
    rows = list(given.values())[:100]  # a sample is enough
    listed = [str(as_python_value(x)) for row in rows for x in list(row)[:100]]
    if len(set(map(len, given.values()))) > 1:
        return len(keys) > 3 or not keys.isdisjoint(listed)
    return len(keys) > 2 and sum(x in keys for x in listed) > len(listed) / 2


def network_of_neighbours(given: Mapping[Any, Any], name: str) -> Network:
    def attributes(value: object) -> list[Attributes]:
        if not isinstance(value, Mapping):
            return [{} if value is None else {"weight": value}]
        is_multigraph = value and all(isinstance(x, Mapping) for x in value.values())
        return list(value.values()) if is_multigraph else [dict(value)]

    # JSON turns keys into text, but not the same ids inside a list, so match them as text.
    key_of = {str(key): key for key in given}
    edges = [
        (vertex, key_of.get(str(as_python_value(other)), as_python_value(other)), data)
        for vertex, row in given.items()
        for other in row
        for data in attributes(row[other] if isinstance(row, Mapping) else None)
    ]
    try:
        return Network.of(name, [(vertex, {}) for vertex in given], edges)
    except TypeError as error:
        raise InputError(f"{name} lists neighbours that are not ids. Give ids alone.") from error
