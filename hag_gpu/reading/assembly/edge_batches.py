"""Reads one file of an edge table in batches, with each id replaced by its vertex's number."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.backends import Backend
from hag_gpu.reading.assembly.tally import SHOWN_IDS, Meaning, Tally
from hag_gpu.reading.columns.weights import NO_WEIGHT, BadWeight, parse_weights, why_not_weights
from hag_gpu.reading.formats.table import SAMPLE_ROWS, Table, as_sample
from hag_gpu.reading.ids.names import as_clean_keys
from hag_gpu.reading.ids.roster import BLANK, COMMENTED, UNLABELLED, Roster, summary_rows
from hag_gpu.reading.labels.rosters import repeats_header
from hag_gpu.reading.options import Options
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option, quoted


def bad_weight_error(name: str, row: int, fault: str, ends: list[object]) -> InputError:
    between = f" ({quoted(ends)})" if ends else ""
    return InputError(
        f"Row {row:,} of the data in {name}{between} has {fault}. A weight counts the copies of "
        f"an edge: correct the row, or ignore the column with {option('weight', NO_WEIGHT)}."
    )


@dataclass(frozen=True)
class EdgeTable:
    """A table of edges whose columns have been chosen."""

    table: Table
    columns: list[int]  # of the source, the target and perhaps the weight
    options: Options
    late_weight: bool  # the sample had no third column, so any that appears is yet to be judged

    def batches(self, roster: Roster, tally: Tally) -> Iterator[Edges]:
        """Yield the rows that join two different vertices of the roster, and tally them all."""
        name, is_text, done = self.table.name, bool(self.table.delimiter), 0
        for batch in prefetched(self.table.batches(self.columns)):
            with ThreadPoolExecutor(2) as pool:
                source, target = pool.map(lambda x: roster.positions(x, is_text, name), batch[:2])
            if source.min(initial=0) < UNLABELLED:  # there are comments, or blank cells
                tally.comments += int((source == COMMENTED).sum())
                is_data = (source != COMMENTED) & ((source != BLANK) | (target != BLANK))
                batch = [column.filter(is_data) for column in batch]
                source, target = source[is_data], target[is_data]
            note_unknown_ids(tally, batch, source, target)
            weight = None
            if len(batch) > 2 and self.options.weight != NO_WEIGHT:
                weight, missing = self.weights(batch, (source >= 0) | (target >= 0), done)
                is_kept = (source >= 0) & (target >= 0) & (source != target)
                tally.with_weight += int((is_kept & ~missing).sum())
            yield tally.sift(np, Edges(source, target, weight))
            done += len(source)

    def weights(self, batch: list[pa.Array], has_end: Array, done: int) -> tuple[Array, Array]:
        """Return the weights, and a mask of the missing ones. ``done`` rows came before the batch.

        A row with no labelled end may be a footer or a repeated header, so its cell is not parsed.
        """
        name, column = self.table.name, batch[2]
        if self.late_weight:
            cells = as_sample(column.filter(pc.not_equal(column, ""))[:SAMPLE_ROWS])
            if cells and (reason := why_not_weights(cells)):
                raise InputError(
                    f"Far into {name} rows gain a third cell, which {reason} "
                    f"({quoted(cells[:2])}). Ignore it with {option('weight', NO_WEIGHT)}."
                )
        try:
            return parse_weights(column, self.options.decimal, self.table, has_end)
        except BadWeight as bad:
            ends = [end[bad.row].as_py() for end in batch[:2]]
            raise bad_weight_error(name, done + bad.row + 1, bad.fault, ends) from None

    def unknown_ids(self, roster: Roster) -> Iterator[pa.Array]:
        """Yield the ids that the roster lacks, but none from comments, headers or totals."""
        table, is_text = self.table, bool(self.table.delimiter)
        for batch in table.batches(self.columns[:2]):
            ends = [as_clean_keys(column, table.name, is_text) for column in batch[:2]]
            source, target = (roster.positions(x, is_text, table.name) for x in batch[:2])
            is_edge = (source != COMMENTED) & (source != BLANK) & (target != BLANK)
            if is_text:
                is_edge[summary_rows(ends[0]) + summary_rows(ends[1])] = False
            if is_text and table.names:
                is_edge &= ~repeats_header(ends, [table.names[i] for i in self.columns[:2]])
            for ids, vertex in zip(ends, (source, target), strict=True):
                yield ids.filter(is_edge & (vertex < 0)).unique()


def prefetched(batches: Iterator[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """Read and parse the next batch on a thread while this one is being looked up."""
    with ThreadPoolExecutor(1) as reader:
        coming: Future[list[pa.Array]] = reader.submit(next, batches, [])
        while batch := coming.result():
            coming = reader.submit(next, batches, [])
            yield batch


def note_unknown_ids(tally: Tally, batch: list[pa.Array], source: Array, target: Array) -> None:
    """Add examples to the tally's unknown ids, until it has as many as a message shows."""
    for column, vertex in zip(batch, (source, target), strict=False):
        if len(tally.unknown_ids) < SHOWN_IDS:
            unknown = np.flatnonzero((vertex < 0) & (vertex != BLANK))[:100]  # they may repeat
            seen = dict.fromkeys([*tally.unknown_ids, *map(str, column.take(unknown).to_pylist())])
            tally.unknown_ids = list(seen)[:SHOWN_IDS]


@dataclass(frozen=True)
class TablePart:
    """One file of a streamed graph. Calling it reads the file again and yields its edges."""

    table: EdgeTable
    roster: Roster
    meaning: Meaning  # whether to use the weights, and whether to drop each edge's reversed copy

    def __call__(self, backend: Backend) -> Iterator[Edges]:
        return map(self.meaning.apply, self.table.batches(self.roster, Tally()))
