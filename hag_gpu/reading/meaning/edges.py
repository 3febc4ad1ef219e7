"""The table of edges, as batches of vertex numbers."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend
from hag_gpu.errors import InputError
from hag_gpu.graph import Edges, Vertices
from hag_gpu.reading.formats.opening import open_tables
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.meaning.labels import BLANK, COMMENTED, UNLABELLED, Roster
from hag_gpu.reading.meaning.names import quoted
from hag_gpu.reading.meaning.roles import Columns, Wanted
from hag_gpu.reading.meaning.tally import SHOWN_IDS, Meaning, Tally
from hag_gpu.reading.meaning.weights import BadWeight, parse_weights, why_not_weights
from hag_gpu.reading.options import Options

NO_WEIGHT = "none"
WEAK_WEIGHT_NAMES = ("value", "n", "w")


def edge_columns(table: Any, options: Options) -> tuple[Columns, list[str]]:
    unweighted = options.weight == NO_WEIGHT
    asked = {"source": options.source, "target": options.target}
    columns = Columns(table, asked | {"weight": None if unweighted else options.weight})
    columns.by_name("source", "target", *[] if unweighted else ["weight"])
    columns.by_position("source", "target")
    if unweighted or "weight" in columns.asked:
        return columns, []

    after_ends = max(columns.of["source"], columns.of["target"]) + 1
    by_position = not table.names and after_ends == 2 and table.width in (3, 4)
    guess = (
        after_ends if by_position and after_ends in columns.unused() else columns.of.get("weight")
    )
    if guess is None or (table.names and columns.names[guess] not in WEAK_WEIGHT_NAMES):
        return columns, []
    columns.of["weight"] = guess
    if table.sample(guess) and (reason := why_not_weights(table.sample(guess))):
        del columns.of["weight"]
        return columns, [
            f"{columns.title(guess)} {reason}, so is no weight (--weight {guess + 1} makes it one)"
        ]
    return columns, []


def bad_weight(name: str, row: int, fault: str, ends: list[Any]) -> InputError:
    between = f" ({quoted(ends)})" if ends else ""
    return InputError(
        f"Row {row:,} of the data in {name}{between} has {fault}. A weight counts the copies of "
        f"an edge: mend the row, or ignore the column with --weight {NO_WEIGHT}."
    )


class EdgeTable:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.decimal = table, options.decimal
        self.columns, self.doubts = edge_columns(table, options)

    def remarks(self) -> list[str]:
        inferred = self.table.delimiter or self.columns.unused()
        return [*self.table.remarks(), self.columns.describe(), *self.doubts] if inferred else []

    def batches(self, roster: Roster, tally: Tally) -> Iterator[Edges]:
        table, of, rows = self.table, self.columns.of, 0
        roles = [role for role in ("source", "target", "weight") if role in of]
        for batch in one_ahead(table.batches([of[role] for role in roles])):
            with ThreadPoolExecutor(2) as pool:
                source, target = pool.map(
                    lambda end: roster.positions(end, bool(table.delimiter), table.name), batch[:2]
                )
            data = self.data_rows(source, target, tally)
            if data is not None:
                batch = [column.filter(data) for column in batch]
                source, target = source[data], target[data]
            note_strangers(tally, batch, source, target)
            yield tally.sift(
                np, Edges(source, target, self.weights(batch, source, target, rows, tally))
            )
            rows += len(source)

    def data_rows(self, source: Array, target: Array, tally: Tally) -> Array | None:
        """Not empty rows, nor comments that happen to be as wide as a row."""
        if not len(source) or source.min() >= UNLABELLED:
            return None
        tally.comments += int((source == COMMENTED).sum())
        return (source != COMMENTED) & ((source != BLANK) | (target != BLANK))

    def weights(
        self, batch: list[Any], source: Array, target: Array, rows: int, tally: Tally
    ) -> Array | None:
        if len(batch) < 3:
            return None
        # A footer or a repeated header has no ends, and its weight does not matter.
        column = pc.if_else((source >= 0) | (target >= 0), batch[2], None)
        try:
            weights, missing = parse_weights(
                column, self.decimal, self.table.delimiter, self.table.name
            )
        except BadWeight as bad:
            ends = [end[bad.row].as_py() for end in batch[:2]]
            raise bad_weight(self.table.name, rows + bad.row + 1, bad.fault, ends) from None
        tally.unweighted += int((missing & (source >= 0) & (target >= 0)).sum())
        return weights


def one_ahead(batches: Iterator[list[Any]]) -> Iterator[list[Any]]:
    """Read and parse the next batch while this one is being looked up."""
    with ThreadPoolExecutor(1) as reader:
        coming: Future[list[Any]] = reader.submit(next, batches, [])
        while batch := coming.result():
            coming = reader.submit(next, batches, [])
            yield batch


def note_strangers(tally: Tally, batch: list[Any], source: Array, target: Array) -> None:
    for column, position in zip(batch, (source, target), strict=False):
        if len(tally.strangers) < SHOWN_IDS:
            unknown = np.flatnonzero((position < 0) & (position != BLANK))[:100]
            seen = dict.fromkeys([*tally.strangers, *map(str, column.take(unknown).to_pylist())])
            tally.strangers = list(seen)[:SHOWN_IDS]


def open_edge_tables(given: Any, roster: Roster, options: Options) -> list[EdgeTable]:
    wanted = Wanted(
        {"source": options.source, "target": options.target},
        options.header,
        options.delimiter,
        options.encoding,
        sheets=("edges", "links", "edgelist"),
        known=roster.known,
    )
    return [EdgeTable(table, options) for table in open_tables(given, "edges", wanted)]


@dataclass(frozen=True)
class TablePart:
    """One file of a streamed graph, read again now that its meaning is known."""

    table: EdgeTable
    roster: Roster
    meaning: Meaning

    def __call__(self, vertices: Vertices, backend: Backend) -> Iterator[Edges]:
        return map(self.meaning.apply, self.table.batches(self.roster, Tally()))
