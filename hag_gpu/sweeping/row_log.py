"""Writes a sweep's file, and saves the rows beside it as they come so that it can be resumed.

A row here is one graph's statistics. The rows so far, the *log*, are small files (*parts*) in a
folder named after the sweep's file. A part's name holds its range of rows and its checksum.
"""

import json
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.graph.tables import arrow_table
from hag_gpu.measurement.observables import COUNTS, OBSERVED
from hag_gpu.storage import ownership
from hag_gpu.storage.encoding import NamedColumns, encode_table, table_format
from hag_gpu.storage.folder import JOURNAL, checksum
from hag_gpu.storage.folder_writer import check_empty, check_same_plan, with_format
from hag_gpu.storage.locks import Lock, locked, resumable
from hag_gpu.storage.staging import File, Staging
from hag_gpu.storage.writing import atomically, check_disk, check_free, total_size
from hag_gpu.support.errors import HagError, InputError, StoreError
from hag_gpu.support.notices import notice
from hag_gpu.support.places import Place, entries_in, is_taken, local_copy
from hag_gpu.support.wording import option
from hag_gpu.sweeping.rows import Rows, count_graphs
from hag_gpu.sweeping.simulation import GraphTable, check_same_names, concatenate_tables

if TYPE_CHECKING:
    import pyarrow as pa

ROWS_PART_NAME = re.compile(r"rows-(\d+)-(\d+)-([0-9a-f]{16})\.(csv|parquet)")
ROWS_AT_ONCE = 1 << 14
# A kill loses at most this share of the time spent so far, kept between these two bounds.
UNSAVED_SHARE, MIN_UNSAVED_SECONDS, MAX_UNSAVED_SECONDS = 0.01, 0.2, 60.0
# These are for the parts and the final file together.
DISK_BYTES_PER_ROW, DISK_BYTES_PER_ADDED = {"csv": 500, "parquet": 100}, {"csv": 40, "parquet": 16}
FUNCTION_TOLERANCE = 1e-4  # a user's sums of single floats may depend on their order


class SavedRows(NamedTuple):
    first: int
    end: int
    checksum: str
    place: Place


def log_folder(out: Place) -> Place:
    return out.parent / f"{out.name}.incomplete"


def seed_of_log(out: Place) -> int | None:
    run = ownership.run_in_journal(log_folder(out))
    return run.plan.get("seed") if run else None


def batches_in(place: Place, types: "dict[str, pa.DataType]") -> "Iterator[pa.RecordBatch]":
    """Yield the Arrow batches of a sweep's file or part. CSV is read with the given types."""
    import pyarrow.csv
    import pyarrow.parquet

    with local_copy(place) as file:
        if table_format(place) == "parquet":
            yield from pyarrow.parquet.ParquetFile(file).iter_batches(ROWS_AT_ONCE)
        else:
            options = pyarrow.csv.ConvertOptions(column_types=types, strings_can_be_null=True)
            yield from pyarrow.csv.open_csv(file, convert_options=options)


def statistic_types(rows: Rows) -> dict[str, str]:
    """Return the type of each of the sweep's statistics, in the order of their columns."""
    usual = {name: "int64" if name in COUNTS else "float64" for name in OBSERVED}
    return usual | {name: rows.first_row[name].dtype.name for name in rows.added_names}


def statistics_of(batch: "pa.RecordBatch", names: Iterable[str]) -> GraphTable:
    return {name: batch[name].to_numpy(zero_copy_only=False) for name in names}


def observed_in(place: Place, rows: Rows) -> Iterator[GraphTable]:
    """Yield the statistics that a sweep's file or part holds, without its other columns."""
    types = statistic_types(rows)
    return (statistics_of(batch, types) for batch in batches_in(place, types))


def begins_alike(rows: Rows, saved: GraphTable) -> bool:
    """Tell whether the user's functions still give the saved row 0, and so seem unchanged."""
    return not rows.statistics.has_functions or all(
        np.allclose(saved[name][:1], now, rtol=FUNCTION_TOLERANCE, atol=0, equal_nan=True)
        for name, now in rows.first_row.items()
    )


def in_even_slices(rows: Rows, tables: Iterable[GraphTable]) -> Iterator[NamedColumns]:
    """Yield all the columns in slices of a fixed size, so that resuming changes no byte."""
    held, count, first = [], 0, 0
    for table in tables:
        held.append(table)
        count += count_graphs(table)
        while count and count >= (size := min(ROWS_AT_ONCE, len(rows) - first)):
            pooled = concatenate_tables(held)
            yield rows.columns(first, {name: x[:size] for name, x in pooled.items()})
            held = [{name: x[size:] for name, x in pooled.items()}]
            count, first = count - size, first + size


def holds_sweep(out: Place, rows: Rows) -> bool:
    """Tell whether the file has every row of this sweep, and no other."""
    import pyarrow as pa

    types = statistic_types(rows)
    empty = {name: np.empty(0, kind) for name, kind in types.items()}
    schema, first = arrow_table(rows.columns(0, empty)).schema, 0
    try:
        for batch in batches_in(out, dict(zip(schema.names, schema.types, strict=True))):
            if "method" not in batch.schema.names:  # the oldest sweeps had only one sampler
                batch = batch.append_column("method", pa.repeat(HALF_EDGES, len(batch)))
            if batch.schema.names != schema.names or first + len(batch) > len(rows):
                return False
            observed = statistics_of(batch, types)
            tables = arrow_table(rows.columns(first, observed)), pa.table(batch).cast(schema)
            expected, found = (table.drop_columns(list(types)) for table in tables)
            if not expected.equals(found) or not (first or begins_alike(rows, observed)):
                return False
            first += len(batch)
    except StoreError:
        raise
    except (pa.ArrowException, OSError):
        return False
    return first == len(rows)


class RowLog:
    def __init__(self, lock: Lock, rows: Rows, format: str) -> None:
        self.lock, self.folder, self.rows, self.format = lock, lock.folder, rows, format
        self.parts: list[SavedRows] = []

    @property
    def n_rows(self) -> int:
        return self.parts[-1].end if self.parts else 0

    def parts_present(self) -> list[SavedRows]:
        named = ((ROWS_PART_NAME.fullmatch(place.name), place) for place in entries_in(self.folder))
        found = (SavedRows(int(x[1]), int(x[2]), x[3], place) for x, place in named if x)
        return sorted(found, key=lambda part: part.first)

    def saved(self) -> Iterator[GraphTable]:
        return (table for part in self.parts for table in observed_in(part.place, self.rows))

    def begin(self, force: bool, resume: bool) -> None:
        """If resuming, keep the intact parts from row 0 on. Remove others, and write a journal."""
        plan, earlier = with_format(self.rows.plan()), ownership.run_in_journal(self.folder)
        if not earlier:
            check_empty(self.folder)
        elif resume:
            check_same_plan(self.folder, plan, earlier.plan)
            for part in self.parts_present():
                if part.first == self.n_rows and checksum(part.place).startswith(part.checksum):
                    self.parts.append(part)
            if self.parts and not begins_alike(self.rows, next(self.saved())):
                raise InputError(
                    f"{self.folder} holds other values than the statistics now give for row 0. "
                    "Resume with the functions as they were, or start afresh with "
                    f"{option('force', True)} alone."
                )
            notice(f"Keeping {self.n_rows:,} of the {len(self.rows):,} rows.")
        elif not force:
            raise InputError(
                f"{self.folder} holds the rows of a sweep that was cut short. Finish it with "
                f"{option('resume', True)}, or start afresh with {option('force', True)}."
            )
        self.remove(set(self.parts_present()) - set(self.parts))
        self.lock.write_text(JOURNAL, json.dumps(plan | {"writes": []}) + "\n")

    def remove(self, parts: Iterable[SavedRows]) -> None:
        self.lock.check()
        for part in parts:
            part.place.unlink(missing_ok=True)
        ownership.remove_leftovers(self.folder)

    def save_part(self, tables: list[GraphTable]) -> None:
        table = concatenate_tables(tables)
        columns = self.rows.columns(self.n_rows, {x: table[x] for x in statistic_types(self.rows)})
        partial, file = Staging(self.folder).stage(File(f"rows.{self.format}", columns))
        first, end, digest = self.n_rows, self.n_rows + file.rows, file.sha256[:16]
        place = self.folder / f"rows-{first:09d}-{end:09d}-{digest}.{self.format}"
        self.lock.move(self.folder / partial, place)
        self.parts.append(SavedRows(first, end, digest, place))

    def fill(self) -> None:
        """Work out the missing rows, saving them from time to time and when stopped."""
        unsaved: list[GraphTable] = []
        names = list(statistic_types(self.rows))
        started = due = time.monotonic()
        try:
            for table in self.rows.observe_from(self.n_rows):
                check_same_names(names, table)
                unsaved.append(table)
                n_unsaved = sum(map(count_graphs, unsaved))
                if (now := time.monotonic()) >= due or n_unsaved >= ROWS_AT_ONCE:
                    tables, unsaved = unsaved, []
                    self.save_part(tables)
                    wait = max(UNSAVED_SHARE * (now - started), MIN_UNSAVED_SECONDS)
                    due = time.monotonic() + min(wait, MAX_UNSAVED_SECONDS)
        except BaseException:
            with suppress(HagError):  # the first error is the one to report
                if unsaved:
                    self.save_part(unsaved)
            raise
        if unsaved:
            self.save_part(unsaved)

    def join_parts(self, out: Place) -> None:
        with atomically(out) as local:
            encode_table(local, in_even_slices(self.rows, self.saved()))
            self.lock.check()

    def discard(self) -> None:
        if ownership.run_in_journal(self.folder):
            self.remove(self.parts_present())
            (self.folder / JOURNAL).unlink()


def write_sweep(rows: Rows, out: Place, force: bool, resume: bool) -> None:
    """Write the sweep to ``out`` by way of its log, unless a resumed one is complete already."""
    format, folder = table_format(out), log_folder(out)
    is_done = resume and out.is_file() and holds_sweep(out, rows)
    if is_done:
        notice(f"{out} already has all the rows.")
        if not is_taken(folder):
            return
    else:
        if resume and not force and out.is_file():
            raise InputError(
                f"{out} exists, and is not what these arguments give. Give those that it was made "
                f"with; or add {option('force', True)} to replace it, which keeps any saved rows."
            )
        check_free(out, force)
        there = total_size(x for x in entries_in(folder) if x.is_file())
        for_a_row = DISK_BYTES_PER_ROW[format] + DISK_BYTES_PER_ADDED[format] * len(
            rows.added_names
        )
        check_disk(folder, for_a_row * len(rows) - there)
    with locked(folder) as lock, resumable():
        log = RowLog(lock, rows, format)
        log.begin(force, resume)
        if not is_done:
            log.fill()
            check_free(out, force)  # a long sweep gives someone else time to take the name
            log.join_parts(out)
        log.discard()
    ownership.remove_graph(folder)  # only its lock is left
