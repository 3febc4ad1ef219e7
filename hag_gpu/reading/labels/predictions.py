"""Reads ``pred_probs=``, a model's probabilities of the labels, from an array or a table."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.backends import host_backend, rapids, to_host
from hag_gpu.graph import Vertices
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.reading.columns import evidence
from hag_gpu.reading.columns.evidence import NUMBER, Wanted, as_number, normalise_name
from hag_gpu.reading.columns.headers import is_numbering
from hag_gpu.reading.columns.one_table import one_table, whole_columns
from hag_gpu.reading.formats.content import Dense
from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.opening import Content, open_content
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.ids.lookup import roster_of_graph, vertex_numbers
from hag_gpu.reading.ids.names import clean_keys
from hag_gpu.reading.options import Request
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.wording import option, quoted

NAME = "pred_probs"
BYTES_PER_PROBABILITY = 32  # up to four arrays of doubles are held at once
# Rounded probabilities may miss a total of 1 by this much for each label, within these bounds.
ROUNDING_PER_LABEL, MIN_ROUNDING, MAX_ROUNDING = 0.001, 0.02, 0.2
MIN_USED_SHARE = 0.25
FLOAT_ERROR = 1e-6  # 1 minus the other probabilities may be this far below 0
MIN_GAIN, CLEAR_DEVIATIONS = 0.5, 2  # the former is a sum of probabilities
PREFIX = re.compile(r"(?i)^(p|pred|prob|proba|probs|probability|pred_probs?|class)[_ .:]")


def read_predictions(given: Any, vertices: Vertices) -> Array:
    """Return probabilities by vertex and label code. A vertex with no prediction has all zeros."""
    count, width = len(vertices), vertices.n_labels
    what = f"Probabilities for {count:,} × {width:,}"
    advice = f"Leave out {option(NAME)}, or give a part of the graph."
    host_backend().require_memory(BYTES_PER_PROBABILITY * count * width, what, advice)
    contents = open_content(as_readable(given), Request(NAME))
    name, ids = contents[0].name, None
    if isinstance(contents[0], Dense) and len(contents) == 1:
        values, orders = contents[0].values, possible_orders(name, contents[0].values, vertices)
    else:
        values, orders, ids = from_table(table_of(contents, vertices), vertices)
    values = checked_probabilities(name, values)
    row = rows_by_order(name, values, vertices) if ids is None else rows_by_id(name, ids, vertices)
    label = np.where(row < 0, NO_LABEL, vertices.codes(host_backend())[row])
    total, values = values.sum(), values[:, likeliest_order(name, values, label, orders)]
    if values.sum() < MIN_USED_SHARE * total:
        warn(
            f"{name} gives most of its probability to labels that no vertex has. Check its columns."
        )
    # They are added in sorted order, so that the order of the labels changes no bit of the total.
    values /= np.maximum(np.sort(values).sum(axis=1, keepdims=True), 1e-300)
    predictions = np.zeros((count, width))
    predictions[row[row >= 0]] = values[row >= 0]
    if not predictions.any():
        raise InputError(f"{name} has no probabilities for this graph. Check that it is its own.")
    return predictions


def as_readable(given: Any) -> Any:
    """Convert what the formats would misread, such as a list of rows, to an array or a frame."""
    given = given.to_pandas() if rapids.is_cudf(given) else given
    if comes_from(given, "scipy"):
        return given.toarray()
    if isinstance(given, int | float):
        raise InputError(f"{NAME} is one number. Give a row of probabilities for each vertex.")
    if isinstance(given, list | tuple):
        try:
            return np.array(given, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{NAME} must be rows of numbers, all of one length.") from error
    is_frame = comes_from(given, "pandas") and hasattr(given, "columns")
    return given.rename(columns=str) if is_frame else given


def as_titles(names: list[object] | list[str]) -> list[str]:
    """Spell labels and column names in one way, so that they can be compared."""
    titles = pa.array(list(map(str, names)), pa.string())
    return clean_keys(titles, from_text=True).fill_null("").to_pylist()


def table_of(contents: list[Content], vertices: Vertices) -> Table:
    """Open the table. A first row of numbers is its header if it is 0, 1, ... or has the labels."""
    if not isinstance(contents[0], Table | DelimitedText):
        raise InputError(f"{contents[0].name} is not a dense table. Give a column for each label.")
    table = one_table(contents, Wanted({}, header=False))
    if not table.delimiter:
        return table
    first = as_titles([table.sample(i)[0] for i in range(table.width)])
    last = [cell.replace(",", ".") for cell in first[-vertices.n_labels :]]  # ids may come first
    if not all(NUMBER.fullmatch(x) or x.lower() in ("", "nan", "na") for x in last):
        return one_table(contents, Wanted({}, header=True))
    last = list(map(loosely, last)) if len(last) > 2 else last  # 0.0, 1.0 may be probabilities
    if not is_numbering(last) and not set(as_titles(vertices.names_of_labels())) <= set(first):
        return table
    if len(contents) > 1:
        raise InputError(f"{table.name} have numbers for a header. Join them into one file.")
    columns = whole_columns(table, list(range(table.width)))
    headed = [(title, cells[1:]) for title, cells in zip(first, columns, strict=True)]
    return FrameTable(table.name, headed, delimiter=table.delimiter)


def possible_orders(name: str, values: Array, vertices: Vertices) -> dict[str, Array]:
    """Return each label's column, by each order that the unnamed columns could have. The usual one
    is first: labels that are numbers go by their size, as in cleanlab and scikit-learn."""
    width, used = values.shape[1], to_host(vertices.used_labels)
    titles, orders = as_titles(vertices.names_of_labels()), {}
    if all(map(NUMBER.fullmatch, titles)):
        numbers = np.array(list(map(as_number, titles)))
        if width == len(used):
            orders["by number"] = np.argsort(np.argsort(numbers))
        for first in (0, 1):  # some classes may have no vertex
            if np.isin(numbers - first, np.arange(width)).all():
                orders[f"by number, from {first}"] = (numbers - first).astype(int)
    if width in (len(used), 0 if vertices.label_names is None else len(vertices.label_names)):
        orders[f"{quoted(titles[:4])} and so on"] = np.arange(width) if width == len(used) else used
    if not orders:
        raise InputError(
            f"{name} has {counted(width, 'column')}, and the graph {counted(len(used), 'label')}, "
            f"such as {quoted(titles[:4])}. Give one for each, in sorted order; or a table with "
            "the labels as its header."
        )
    return orders


def likeliest_order(name: str, values: Array, label: Array, orders: dict[str, Array]) -> Array:
    """Return the first order, unless another gives the rows' own labels more probability."""
    rows = np.flatnonzero(label != NO_LABEL)
    own = {words: values[rows, order[label[rows]]] for words, order in orders.items()}
    first, best = next(iter(own)), max(own, key=lambda words: own[words].sum())
    if (gain := own[best] - own[first]).sum() < MIN_GAIN:
        return orders[first]
    is_clear = gain.sum() > CLEAR_DEVIATIONS * np.linalg.norm(gain)
    (notice if is_clear else warn)(
        f"{name}: its columns fit the labels best in this order, which is taken: {best}. To be "
        "sure of it, give a table with the labels as its header."
    )
    return orders[best]


def from_table(table: Table, vertices: Vertices) -> tuple[Array, dict[str, Array], pa.Array | None]:
    """Return the probabilities, the ``possible_orders`` of their columns, and any ids."""
    labels = as_titles(vertices.names_of_labels())
    titles = as_titles(table.names or [""] * table.width)
    if not set(labels) <= set(titles):
        titles = [PREFIX.sub("", title) for title in titles]
    if not set(labels) <= set(titles):
        titles, labels = list(map(loosely, titles)), list(map(loosely, labels))
    id_column = column_of_ids(table, titles, labels)
    columns = [i for i in table.filled_columns() if i not in id_column]
    if is_named := set(labels) <= {titles[i] for i in columns}:
        # One more column of fractions is a label that the graph lacks, and counts in the total.
        columns = [i for i in columns if titles[i] in labels or holds_probabilities(table, i)]
    titles = [titles[i] for i in columns]
    if is_named and (twice := [label for label in labels if titles.count(label) > 1]):
        raise InputError(f"{table.name} has two columns for {quoted(twice[:1])}. Keep one.")
    if not is_named and table.names and not evidence.are_generic(titles):
        lacking = [label for label in labels if label not in titles]
        raise InputError(
            f"{table.name} has no column for {counted(len(lacking), 'label')}, such as "
            f"{quoted(lacking[:3])}; it has {quoted(titles[:4])}. Name a column after each label."
        )
    arrays = whole_columns(table, columns + id_column)
    values = np.column_stack([as_floats(table, x) for x in arrays[: len(columns)]])
    ids = arrays[-1] if id_column else None
    ids = clean_keys(ids, from_text=True) if id_column and table.delimiter else ids
    if not is_named:
        return values, possible_orders(table.name, values, vertices), ids
    place = np.array(list(map(titles.index, labels)))
    if not (abs(values[:, place].sum(axis=1) - 1) > MIN_ROUNDING).any():
        values, place = values[:, place], np.arange(len(place))  # any other column is no label's
    return values, {"by name": place}, ids


def loosely(title: str) -> str:
    """Spell True as true and 1.0 as 1, since a model's classes may have been booleans or floats."""
    return re.sub(r"(?i)^(true|false)$|^(-?\d+)\.0$", lambda x: (x[1] or x[2]).lower(), title)


def holds_probabilities(table: Table, column: int) -> bool:
    return any(0 < as_number(cell) < 1 for cell in table.sample(column) if NUMBER.fullmatch(cell))


def column_of_ids(table: Table, titles: list[str], labels: list[str]) -> list[int]:
    """Return the column of ids in a list, or []. It is one with a usual name for ids, or else an
    extra first column that holds no probabilities, or else a saved index."""
    filled, usual = table.filled_columns(), evidence.USUAL_NAMES["vertex"]
    spare = [i for i in filled if titles[i] not in labels]
    if named := [i for i in spare if normalise_name(titles[i]) in usual]:
        return [min(named, key=lambda i: usual.index(normalise_name(titles[i])))]
    has_spare_first = len(filled) > len(labels) and filled[0] in spare
    if has_spare_first and not holds_probabilities(table, filled[0]):
        return filled[:1]
    # An index that only counts the rows holds no ids, whether or not it went through a file.
    for column in set(range(table.width)) - {*filled, table.default_index}:
        cells = table.sample(column)[:100]
        if any(cells) and not (table.delimiter and is_numbering(cells, min_width=1)):
            return [column]
    return []


def as_floats(table: Table, values: pa.Array) -> Array:
    if values.type == pa.string():
        values = pc.replace_substring(clean_keys(values, from_text=False), ",", ".")
        values = pc.if_else(pc.is_in(values, pa.array(["NA", "N/A", "null"])), None, values)
    try:
        return values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException as error:
        raise InputError(
            f"{table.name} has a probability that is not a number ({str(error)[:80]}). Correct it."
        ) from error


def checked_probabilities(name: str, values: Array) -> Array:
    """Return the rows as doubles, with zeros for a row of NaN. Raise unless others add up to 1."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {values.dtype}. Give probabilities, as numbers.")
    values = values.astype(np.float64)
    is_given = ~np.isnan(values).all(axis=1)
    values[~is_given] = 0
    slack = np.clip(ROUNDING_PER_LABEL * values.shape[1], MIN_ROUNDING, MAX_ROUNDING)
    in_range = np.all(
        (values >= -FLOAT_ERROR) & (values <= 1 + MIN_ROUNDING), axis=1, keepdims=True
    )
    total = values.sum(axis=1, where=in_range)  # 0 for a row that is out of range
    if len(faulty := np.flatnonzero(is_given & (abs(total - 1) > slack))):
        row = values[faulty[0]]
        shown = ", ".join(f"{x:.3g}" for x in row[:8]) + (", ..." if len(row) > 8 else "")
        raise InputError(
            f"Row {faulty[0] + 1:,} of {name} is not a set of probabilities that add up to 1: "
            f"{shown}. Pass scores through a softmax, and leave a row with no prediction all NaN."
        )
    return values.clip(0)


def rows_by_order(name: str, values: Array, vertices: Vertices) -> Array:
    """Return each row's vertex, where there is a row for every vertex or every labelled one."""
    if (count := len(values)) == len(vertices):
        return np.arange(count)
    if count != len(labelled := np.flatnonzero(to_host(vertices.labels) >= 0)):
        some = f", {len(labelled):,} of them labelled" if vertices.n_unlabelled else ""
        raise InputError(
            f"{name} has {counted(count, 'row')}, and the graph {len(vertices):,} vertices{some}. "
            "Give a row for each, in the order of the labels' table; or add a column of ids."
        )
    return labelled


def rows_by_id(name: str, ids: pa.Array, vertices: Vertices) -> Array:
    """Return each row's vertex, or a negative number, and report what is left unmatched."""
    graph = roster_of_graph(vertices)
    vertex = vertex_numbers(graph, ids, name)
    rows = np.bincount(vertex[vertex >= 0], minlength=len(vertices))
    unknown = quoted(ids.filter(vertex < 0)[:3].to_pylist())
    if rows.max() > 1:
        twice = quoted([graph.ids[int(rows.argmax())]])
        raise InputError(f"{name} has several rows for vertex {twice}. Keep one.")
    if not rows.any():
        raise InputError(
            f"No id of {name} is in the graph. It has {unknown}; the graph has "
            f"{quoted(graph.ids[:3].to_pylist())}. Put the ids in a column called vertex."
        )
    if lost := int((vertex < 0).sum()):
        notice(f"{name}: left out {counted(lost, 'row')} that the graph lacks, such as {unknown}.")
    if without := int((rows == 0).sum()):
        notice(f"{name} has no row for {counted(without, 'vertex', 'vertices')}.")
    return vertex
