"""Decides a table's *shape*, and turns the other shapes into edges.

A "table" has an edge in each row, and a "matrix" a cell for each pair. An "adjlist" has a vertex
and its neighbours in each row. An "edge_index" has a row of sources above a row of targets.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.assignment import has_no_names
from hag_gpu.reading.columns.evidence import MOSTLY, NUMBER, WIDER_THAN_EDGES, Known, Profile
from hag_gpu.reading.columns.headers import is_numbering
from hag_gpu.reading.columns.matrices import NOTE, Grid
from hag_gpu.reading.formats.content import Adjacency, Dense, Network
from hag_gpu.reading.formats.delimited import MARKERS
from hag_gpu.reading.formats.table import Cells, FrameTable, Table, as_sample
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import option, quoted

MAX_SAMPLED_COLUMNS = 60
NEARLY_AS_LABELLED = 0.8  # two samples of the same ids differ somewhat in how many have labels
TRANSPOSED = "a row of sources above a row of targets"


class SampledRows:
    """A sample of rows without empty cells, and profiles of their first, second and later cells."""

    def __init__(self, table: Table, known: Known) -> None:
        columns = [table.sample(i) for i in table.filled_columns()[:MAX_SAMPLED_COLUMNS]]
        rows = ([cell for cell in row if cell] for row in zip(*columns, strict=True))
        self.rows = [row for row in rows if row and not row[0].startswith(MARKERS)]
        self.widths = set(map(len, self.rows))
        self.is_wide = max(self.widths, default=0) >= WIDER_THAN_EDGES
        self.first = Profile([row[0].removesuffix(":") for row in self.rows], known)
        self.second = Profile([cell for row in self.rows for cell in row[1:2]], known)
        self.later = Profile([cell for row in self.rows for cell in row[2:]], known)

    def later_cells_are_ids(self) -> bool:
        """Return whether cells after the second name vertices about as often as the second do."""
        later, second = self.later, self.second
        if not later.labelled >= NEARLY_AS_LABELLED * second.labelled > 0:
            return False
        # Where ids are numbers, small weights match them too; but weights repeat far more.
        return not later.is_numeric or later.variety > min(second.variety, len(later.cells)) / 2

    def is_ragged(self) -> bool:
        """Return whether the widths differ by more than an optional weight could explain."""
        may_be_weights = self.later.is_numeric and not self.is_wide
        return len(self.widths) > (2 if may_be_weights else 1)

    def example(self) -> str:
        return quoted(max(self.rows[:20], key=len)[:6])


def ambiguous_shape(table: Table, /, **shapes: str) -> InputError:
    ways = "; or ".join(f"{what}, with {option('input_format', x)}" for x, what in shapes.items())
    return InputError(f"{table.name} can be read in more than one way. Say whether it is {ways}.")


def from_dense(dense: Dense, shape: str | None) -> Table | Adjacency:
    """Read a 2-D array in the given shape. With none given, a wide one is a matrix if square, or
    an edge index if it has 2 or 3 rows. Any other array becomes a table with no header."""
    name, values = dense
    rows, width = values.shape
    is_wide = shape is None and width >= WIDER_THAN_EDGES
    if values.dtype.kind in "biuf" and (shape == "matrix" or (is_wide and rows == width)):
        return Adjacency.of_matrix(name, values, note=NOTE)
    if rows in (2, 3) and (shape == "edge_index" or is_wide):
        return table_from_rows(name, list(values))
    if shape is None and values.shape == (2, 2) and values[0, 1] != values[1, 0]:
        warn(
            f"{name} is 2 × 2, and each row is taken for an edge. If its first row holds the "
            f"sources, give {option('input_format', 'edge_index')}."
        )
    return FrameTable(name, list(enumerate(values.T)))


def table_from_rows(name: str, rows: list[pa.Array], delimiter: str | None = None) -> FrameTable:
    """Return the edges in a row of sources, a row of targets and perhaps a row of weights."""
    columns = zip(("source", "target", "weight"), rows, strict=False)
    return FrameTable(name, list(columns), f"read as {TRANSPOSED}", delimiter)


def shape_of(table: Table, known: Known) -> str:
    """Return the table's shape, or raise if two fit it.

    A table with a header is a matrix or a list of edges. One without is an "adjlist" if its rows
    differ in length, begin with distinct vertices, and still hold ids after the second column.
    """
    if table.width <= 2:
        return "table"
    if (grid := Grid(table)).is_matrix():
        return "matrix"
    if not has_no_names(table):
        refuse_if_cross_table(table, known)
        return "table"
    if is_transposed(table, sample := SampledRows(table, known)):
        if sample.widths == {3}:
            raise ambiguous_shape(table, table="two edges with weights", edge_index=TRANSPOSED)
        return "edge_index"
    grid.refuse_if_oblong()
    if not sample.later_cells_are_ids():
        return "table"
    has_row_per_vertex = sample.first.variety == len(sample.rows) and sample.first.labelled > 0
    if has_row_per_vertex and sample.is_ragged():
        return "adjlist"
    is_unlike_edges = sample.is_wide or not sample.later.is_numeric or len(sample.widths) > 1
    if sample.is_ragged() or (has_row_per_vertex and is_unlike_edges):
        lists = f"lists of neighbours, as in {sample.example()} (for baskets, use project)"
        raise ambiguous_shape(table, adjlist=lists, table="edges with further columns")
    return "table"


def is_transposed(table: Table, sample: SampledRows) -> bool:
    """Return whether the table is two rows of ids, perhaps with 0, 1, 2 above or weights below."""
    rows = sample.rows
    if not table.sample_is_all or len(sample.widths) != 1 or not 2 <= len(rows) <= 4:
        return False
    rows = rows[1:] if len(rows) > 2 and is_numbering(rows[0]) else rows
    share = Profile(rows[0][2:] + rows[1][2:], sample.first.known).labelled
    if not sample.is_wide:  # two lines of text with three cells each are weighted edges
        return len(rows) == 2 and share == 1 and (len(rows[0]) > 3 or not table.delimiter)
    weights = [cell for row in rows[2:] for cell in row]
    return len(rows) <= 3 and share > MOSTLY and all(map(NUMBER.fullmatch, weights))


def refuse_if_cross_table(table: Table, known: Known) -> None:
    """Raise if the header has over three names, mostly ids. The caller has ruled out a matrix."""
    names = [(table.names or [])[i] for i in table.filled_columns()[:MAX_SAMPLED_COLUMNS]]
    if len(names) > 3 and len(known(names)) > MOSTLY * len(names):
        raise InputError(
            f"{table.name} has labelled ids above its columns, as a matrix does, but its rows are "
            "not the same vertices. Make it square; or if it joins groups to vertices, list those "
            "pairs and use project."
        )


def read_as(table: Table, shape: str, decimal: str | None) -> Table | Adjacency | Network:
    """Return the edges that the table holds if it has this shape."""
    if shape == "matrix":
        return Grid(table).read(decimal)
    if shape != "edge_index":
        return Neighbours(table) if shape == "adjlist" else table
    # Five rows of a batch are enough to show that there are too many.
    rows = [x.values.filter(x.row == row) for x in table.cells() for row in np.unique(x.row)[:5]]
    if len(rows) > 2 and is_numbering(as_sample(rows[0][:MAX_SAMPLED_COLUMNS]), min_width=1):
        rows = rows[1:]
    if len(rows) not in (2, 3) or len(set(map(len, rows))) > 1:
        raise InputError(f"{table.name} is not 2 × E: it needs two rows, of the same length.")
    return table_from_rows(table.name, rows, table.delimiter)


def paired_with_first(cells: Cells) -> list[pa.Array]:
    """Return two columns, which pair the first cell of each row with each of its later cells."""
    row_start = np.searchsorted(cells.row, cells.row)
    later = row_start != np.arange(len(row_start))
    return [cells.values.take(row_start[later]), cells.values.filter(later)]


class Neighbours(Table):
    """The edges of a table whose rows are a vertex, perhaps with a colon, and its neighbours."""

    def __init__(self, table: Table) -> None:
        self.table, self.name, self.delimiter = table, table.name, table.delimiter
        self.names, self.width = ["source", "target"], 2
        heads = [cell for cell in table.sample(0) if cell and not cell.startswith(MARKERS)]
        self.has_colons = bool(heads) and all(cell.endswith(":") for cell in heads)

    @property
    def parts(self) -> list[Table]:
        return list(map(Neighbours, parts)) if len(parts := self.table.parts) > 1 else [self]

    def batches(self, columns: list[int]) -> Iterator[list[pa.Array]]:
        for source, target in map(paired_with_first, self.table.cells()):
            ends = pc.utf8_rtrim(source, ": ") if self.has_colons else source, target
            yield [ends[i] for i in columns]

    def remarks(self) -> list[str]:
        return [*self.table.remarks(), "read as lists of neighbours"]
