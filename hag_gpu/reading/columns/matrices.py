"""Recognises and reads tables that are adjacency matrices, with or without the vertices' names."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.evidence import NUMBER, WIDER_THAN_EDGES, as_number
from hag_gpu.reading.columns.weights import NO_WEIGHT_MARKERS, BadWeight, parse_weights
from hag_gpu.reading.formats.content import Adjacency, Network, not_square_error, unless_ones
from hag_gpu.reading.formats.table import FIRST_ROWS, Table, TextRows, end_to_end
from hag_gpu.reading.ids.names import clean_keys
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_keys
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option, quoted

CORNER = 40  # a matrix is judged by this many of its first rows and columns
MIN_SQUARE, MIN_OBLONG = 3, 4  # rows; fewer may look like a matrix by chance
MIN_ZEROS = 0.5  # a matrix is sparse, whereas few edges have vertex 0 for an end
NOTE = "read as an adjacency matrix"
CELL_WORDS = {"true": 1.0} | dict.fromkeys(["false", "", "-", *NO_WEIGHT_MARKERS], 0.0)


def corner_of(rows: TextRows) -> Array | None:
    """Return the top left cells as numbers, or None if one could not stand in a matrix."""
    width = min(CORNER, max(map(len, rows), default=0))
    cells = [cell.lower() for row in rows[:CORNER] for cell in [*row, *[""] * width][:width]]
    if not cells or not all(cell in CELL_WORDS or NUMBER.fullmatch(cell) for cell in cells):
        return None
    numbers = [CELL_WORDS[x] if x in CELL_WORDS else as_number(x) for x in cells]
    return np.reshape(numbers, (-1, width))


def looks_like_matrix(corner: Array | None) -> bool:
    """Return whether a table's top left cells look more like an adjacency matrix than an edge list.

    They do if they are all 0 or 1, or are symmetric with a zero diagonal. In a table too wide for
    an edge list, symmetry alone is enough, and so is a zero diagonal or being mostly zeros.
    """
    if corner is None or (size := min(corner.shape)) < MIN_SQUARE:
        return False
    square = corner[:size, :size]
    is_symmetric, has_no_loops = (square == square.T).all(), not square.diagonal().any()
    if np.isin(square, (0, 1)).all() or (is_symmetric and has_no_loops):
        return True
    is_sparse = (square == 0).mean() >= MIN_ZEROS
    return size >= WIDER_THAN_EDGES and (is_symmetric or has_no_loops or is_sparse)


def lists_the_same(columns: list[str], rows: list[str], is_all: bool) -> bool:
    """Return whether the columns and rows have the same names, each once. Unless ``is_all``, the
    rows are only a sample, and need only be among the columns."""
    across, down = set(columns), set(rows)
    distinct = len(across) == len(columns) > 1 and len(down) == len(rows)
    return distinct and (across == down if is_all else down <= across)


class Grid:
    """A table seen as a matrix: the column of ``row_names``, if any, and those of its ``body``."""

    def __init__(self, table: Table) -> None:
        self.table, names = table, table.names or []
        self.row_names: int | None = None
        is_plain_text = table.delimiter and not names  # there an empty column holds zeros
        self.body = list(range(table.width)) if is_plain_text else table.filled_columns()
        for column in [*table.index_columns(), 0] if names else ():
            body = [i for i in self.body if i != column]
            if lists_the_same([names[i] for i in body], table.sample(column), table.sample_is_all):
                self.row_names, self.body = column, body
                break
        cells = (table.sample(i) for i in self.body[:CORNER]) if len(self.body) > 1 else ()
        rows = list(map(list, zip(*cells, strict=True)))
        self.corner, self.rows = corner_of(rows), len(rows)

    def is_matrix(self) -> bool:
        """Return whether the table is an adjacency matrix, by its names or else by its cells."""
        if self.row_names is not None:
            return self.corner is not None
        width, is_all = len(self.body), self.table.sample_is_all
        may_be_square = width == self.rows if is_all else width >= min(self.rows, FIRST_ROWS)
        return may_be_square and looks_like_matrix(self.corner)

    def refuse_if_oblong(self) -> None:
        """Raise if a wide table that is not square is all 0 and 1, or its rows often begin 0, 0."""
        corner = self.corner
        if corner is None or corner.shape[1] < WIDER_THAN_EDGES or len(corner) < MIN_OBLONG:
            return
        if np.isin(corner, (0, 1)).all() or (corner[:, :2] == 0).all(axis=1).mean() >= MIN_ZEROS:
            rows = self.rows if self.table.sample_is_all else "many"
            raise not_square_error(self.table.name, (rows, len(self.body)))

    def read(self, decimal: str | None) -> Adjacency | Network:
        """Return an edge for each cell that is not 0, with the vertices' names if there are any."""
        table, name, size = self.table, self.table.name, len(self.body)
        wanted = self.body if self.row_names is None else [*self.body, self.row_names]
        entries, down, done = [], [], 0
        for batch in table.batches(wanted):
            rows = len(batch[0])
            values = self.numbers(end_to_end(batch[:size]), decimal, done, rows)
            at = np.flatnonzero(values)
            entries.append((at % max(rows, 1) + done, at // max(rows, 1), values[at]))
            down += batch[size:]
            done += rows
        if done != size:
            raise not_square_error(name, (done, size))
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        by = np.lexsort((column, row))
        matrix = Adjacency(name, row[by], column[by], unless_ones(weight[by]), size, note=NOTE)
        if not table.names:
            return matrix
        across = [table.names[i] for i in self.body]
        if not down:  # R calls columns V1, V2, ... or X1, X2, ...
            is_numbered = across in ([f"{x}{i + 1}" for i in range(size)] for x in "VX")
            return matrix._replace(first=1) if is_numbered else matrix.named(across)
        # The columns may come in another order than the rows.
        ids, across = as_keys(end_to_end(down), name), self.cleaned(pa.array(across))
        place = {x: i for i, x in enumerate(self.cleaned(ids.cast(pa.string())))}
        if odd := sorted(place.keys() ^ set(across), key=str)[:3]:
            raise InputError(
                f"The rows and columns of {name} differ in {quoted(odd)}. Correct them."
            )
        target = np.array([place[x] for x in across])[matrix.target]
        return matrix._replace(target=target).named(self.cleaned(ids))

    def cleaned(self, ids: pa.Array) -> list[str]:
        return clean_keys(ids, bool(self.table.delimiter)).to_pylist()

    def numbers(self, cells: pa.Array, decimal: str | None, done: int, rows: int) -> Array:
        """Parse a batch's cells, column after column. ``done`` and ``rows`` locate any bad cell."""
        if cells.type == pa.string():
            coded = cells.dictionary_encode()
            words = pc.replace_substring_regex(coded.dictionary, r"(?i)^\s*(false|-)\s*$", "0")
            cells = pc.replace_substring_regex(words, r"(?i)^\s*true\s*$", "1").take(coded.indices)
        try:
            values, missing = parse_weights(cells, decimal, self.table)
        except BadWeight as bad:
            raise InputError(
                f"Row {done + bad.row % rows + 1:,} of the matrix in {self.table.name} has "
                f"{bad.fault}. A cell counts the edges of a pair. If this is not a matrix, give "
                f"{option('input_format', 'table')}."
            ) from None
        return np.where(missing, 0, values)
