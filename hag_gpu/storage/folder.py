"""Reads and checks a folder that we wrote: its manifest, its labels and its parts of edges."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hag_gpu.backends import Backend, rapids
from hag_gpu.generation.sample import DIRECT
from hag_gpu.graph import StoredEdges, StreamedGraph, Vertices
from hag_gpu.graph.checks import are_host_integers_below
from hag_gpu.graph.streamed import TreeOrderGraph
from hag_gpu.graph.tables import numpy_column
from hag_gpu.storage.decoding import csv_numbers, csv_text, csv_titles
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place, Url, files_under, local_copy, relative_name
from hag_gpu.support.wording import option

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT, BATCH_FORMAT, SWEEP_FORMAT = "hag_gpu graph", "hag_gpu batch", "hag_gpu sweep"
PACKED_FORMAT = "hag_gpu packed batch"
NEWEST_VERSION = {FORMAT: 2, BATCH_FORMAT: 1, SWEEP_FORMAT: 1, PACKED_FORMAT: 1}
# If the labels and the truth are cut into parts, the manifest has this version and this key.
PARTS_VERSION, PARTS_KEY = 2, "vertices_per_shard"
MANIFEST, JOURNAL = "manifest.json", "incomplete.jsonl"
WRONG_SIZE, WRONG_CHECKSUM = "damaged: it has the wrong size", "damaged: it has the wrong checksum"
STORED_BATCH_ROWS = 1 << 23  # read at a time


def part_number(name: str) -> int:
    """Return the number in a part's name, or 0 for a table that is one file."""
    return int(name.rpartition("part-")[2].partition(".")[0]) if "/" in name else 0


def checksum(place: Place) -> str:
    with place.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]


class StoredFile(NamedTuple):
    """A file's entry in the manifest. A *fault* says in words how the file differs from it."""

    name: str
    rows: int
    bytes: int
    sha256: str

    @classmethod
    def from_json(cls, entry: Any) -> "StoredFile":
        file = cls(**entry)
        if list(map(type, file)) != [str, int, int, str]:
            raise ValueError("an entry of its files is malformed")
        if ".." in file.name or "\0" in file.name or Path(file.name).is_absolute():
            raise ValueError("it names a file outside the folder")
        return file

    def size_fault(self, place: Place | None) -> str | None:
        if place is None or not place.is_file():
            return "missing"
        return None if place.stat().st_size == self.bytes else WRONG_SIZE

    def fault(self, folder: Place) -> str | None:
        if fault := self.size_fault(folder / self.name):
            return fault
        return None if checksum(folder / self.name) == self.sha256 else WRONG_CHECKSUM

    def raise_if_fault(self, folder: Place, fault: str | None) -> None:
        if fault:
            raise InputError(
                f"{folder / self.name} is {fault}. Restore it, or run the command that made the "
                f"folder again; a generated one can be repaired with {option('resume', True)}."
            )

    def verified(self, folder: Place) -> Place:
        self.raise_if_fault(folder, self.fault(folder))
        return folder / self.name

    def check_rows(self, folder: Place, rows: int) -> None:
        if rows != self.rows:
            cause = f"it counts {self.rows:,} rows in {self.name}, which has {rows:,}"
            raise damaged_manifest_error(folder, cause)

    @contextmanager
    def verified_copy(self, folder: Place) -> Iterator[Path]:
        """Check the file against this entry, and yield a local path from which to read it."""
        self.raise_if_fault(folder, self.size_fault(folder / self.name))
        with local_copy(folder / self.name) as path:  # so that it crosses the network only once
            self.raise_if_fault(folder, None if checksum(path) == self.sha256 else WRONG_CHECKSUM)
            yield path

    def table(self, folder: Place) -> "pa.Table":
        """Check a Parquet file against this entry, and read all of it."""
        import pyarrow.parquet

        with self.verified_copy(folder) as path:
            table = pyarrow.parquet.ParquetFile(path).read()
        self.check_rows(folder, len(table))
        return table

    def titles(self, folder: Place) -> list[str]:
        """Return the names of the file's columns."""
        import pyarrow.parquet

        with self.verified(folder).open("rb") as file:
            if self.name.endswith(".parquet"):
                return pyarrow.parquet.read_schema(file).names
            return csv_titles(file)

    def arrow_batches(
        self, folder: Place, columns: list[str] | None = None
    ) -> Iterator["pa.RecordBatch"]:
        """Check the file against this entry, and yield it a batch at a time. If the ``columns`` of
        a CSV file are named, they hold numbers. Otherwise all come as the text that was written."""
        import pyarrow.parquet

        rows = 0
        with self.verified_copy(folder) as path:
            if self.name.endswith(".csv"):
                batches = csv_numbers(path, columns) if columns else csv_text(path)
            else:
                parquet = pyarrow.parquet.ParquetFile(path)
                batches = parquet.iter_batches(STORED_BATCH_ROWS, columns=columns)
            for batch in batches:
                rows += len(batch)
                yield batch
        self.check_rows(folder, rows)

    def batches(self, folder: Place, columns: list[str]) -> Iterator[list[Array]]:
        """Yield these columns of numbers, a batch at a time."""
        for batch in self.arrow_batches(folder, columns):
            yield [numpy_column(batch[name]) for name in columns]


@dataclass(frozen=True)
class Shard:
    """One file of a generated folder's edges. Calling it yields them in batches, on a backend."""

    folder: Place
    file: StoredFile
    n_vertices: int

    def __call__(self, backend: Backend) -> Iterator[Edges]:
        for ends in self.batches(backend):
            # The kernels index by these numbers, and a checksum does not vouch for their range.
            if len(ends[0]) and not all(map(self.are_vertices, ends)):
                raise InputError(
                    f"{self.folder / self.file.name} names vertices that have no label. "
                    "Generate it again."
                )
            yield Edges(*(backend.asarray(end, np.int32) for end in ends))

    def batches(self, backend: Backend) -> Iterable[list[Array]]:
        """Read the sources and targets: at once by cuDF where it can, and otherwise by Arrow."""
        ends, path = ["source", "target"], self.folder / self.file.name
        has_cudf = backend.is_device and rapids.has_cudf()
        if has_cudf and isinstance(path, Path) and path.suffix == ".parquet":
            self.file.verified(self.folder)
            if whole := rapids.parquet_columns(path, ends):
                self.file.check_rows(self.folder, len(whole[0]))
                return [whole]
        return self.file.batches(self.folder, ends)

    def are_vertices(self, ends: Array) -> bool:
        n = self.n_vertices
        return are_host_integers_below(ends, n) or 0 <= int(ends.min()) <= int(ends.max()) < n


def damaged_manifest_error(folder: Place, cause: object) -> InputError:
    return InputError(
        f"{folder / MANIFEST} is damaged ({cause}). Restore it, or write the graph to a new "
        "folder. If it is only cut short, the command that generated it repairs it with "
        f"{option('resume', True)}."
    )


def is_resumable(folder: Place) -> bool:
    """Tell whether an unfinished folder was being generated. One that was being saved from memory,
    as by ``hag twin``, has no seed in its journal."""
    journal = folder / JOURNAL
    return not journal.is_file() or b'"seed' in journal.read_bytes()


def incomplete_error(folder: Place) -> InputError:
    advice = f"write it again with {option('force', True)}"
    if is_resumable(folder):
        advice = f"finish it by generating it again with {option('resume', True)}"
    return InputError(
        f"{folder} is incomplete: it is still being written, or its run was cut short. "
        f"Wait, or {advice}."
    )


def packed_batch_error(place: object) -> InputError:
    return InputError(
        f"{place} holds many graphs, as a packed batch. Read the batch's folder in Python with "
        "hag_gpu.open_batch, which keeps them apart."
    )


def is_our_record(record: object) -> bool:
    return isinstance(record, dict) and record.get("format") in list(NEWEST_VERSION)


def check_version(folder: Place, record: dict[str, Any]) -> None:
    newest = NEWEST_VERSION[record["format"]]
    if (version := record.get("format_version")) not in range(1, newest + 1):
        raise InputError(
            f"{folder} has format version {version!r:.40}, and this hag_gpu reads up to "
            f"{newest}. Upgrade hag_gpu."
        )


def read_manifest(folder: Place) -> dict[str, Any] | None:
    """Return the folder's manifest, or ``None`` if it has none of ours. Raise if it is damaged."""
    try:
        text = (folder / MANIFEST).read_bytes().decode("utf-8-sig", "replace")
    except OSError:
        return None
    try:
        manifest = json.loads(text)
    except (ValueError, RecursionError) as error:
        if "hag_gpu" not in text and not (folder / "edges").is_dir():
            return None  # it is someone else's
        cause = error if isinstance(error, ValueError) else "too nested"
        raise damaged_manifest_error(folder, cause) from error
    if not is_our_record(manifest):
        return None
    check_version(folder, manifest)
    return manifest


def is_ours(folder: Place) -> bool:
    """Tell whether we wrote or began this folder, or, if it is called ``edges``, its parent."""
    if folder.name == "edges" and folder.parent != folder and is_ours(folder.parent):
        return True
    return (folder / JOURNAL).is_file() or (folder.is_dir() and read_manifest(folder) is not None)


class Folder:
    """A complete folder of one graph, with its edges and labels present at their recorded sizes."""

    def __init__(self, path: Place) -> None:
        has_record = (path / JOURNAL).exists() or (path / MANIFEST).exists()
        self.path = (path if has_record else path.parent).resolve()  # the user may name edges/
        manifest = read_manifest(self.path)
        if manifest is None:
            raise incomplete_error(path)
        if manifest["format"] == PACKED_FORMAT:
            raise packed_batch_error(path)
        if manifest["format"] != FORMAT:
            raise InputError(f"{path} holds many graphs. Name one of the folders in it.")
        self.manifest = manifest
        self.files = stored_files(self.path, manifest)
        self.is_numbered = "params" in manifest  # generated, so vertices and labels are numbers
        check_sizes(self.path, self.named("edges/") + self.named("labels."))
        self.n_vertices = sum(file.rows for file in self.named("labels."))
        self.check_count("n_vertices", self.n_vertices)
        if self.is_numbered:  # in other folders a row may stand for many edges
            self.check_count("n_edges", sum(file.rows for file in self.named("edges/")))
        elif len(self.named("edges/")) != 1:
            raise damaged_manifest_error(self.path, "it must name one file of edges")

    def check_count(self, key: str, found: int) -> None:
        if (stated := self.manifest.get(key)) != found:
            cause = f"its {key} is {stated!r:.40}, and its files hold {found}"
            raise damaged_manifest_error(self.path, cause)

    def named(self, prefix: str) -> list[StoredFile]:
        return [file for file in self.files if file.name.startswith(prefix)]

    def batches(self, table: str, name: str) -> Iterator[Array]:
        for file in self.named(f"{table}."):
            yield from (values for [values] in file.batches(self.path, [name]))

    def column(self, table: str, name: str, dtype: type) -> Array:
        parts: list[Array] = [values.astype(dtype) for values in self.batches(table, name)]
        return np.concatenate(parts or [np.empty(0, dtype)])

    def label_start(self) -> Array | None:
        """Return each label's first vertex and then the number of vertices, or ``None`` unless the
        labels run 0, 1, 2, ... in order."""
        starts, n_read, last_label = [], 0, -1
        for labels in filter(len, self.batches("labels", "label")):
            steps = np.diff(labels, prepend=last_label)
            changes = np.flatnonzero(steps)
            if (steps[changes] != 1).any():
                return None
            starts.append(changes + n_read)
            n_read, last_label = n_read + len(labels), labels[-1]
        return np.concatenate([*starts, [n_read]])

    def graph(self) -> StreamedGraph:
        """Return the graph of a generated folder, with its edges left on disk."""
        shards = [Shard(self.path, file, self.n_vertices) for file in self.named("edges/")]
        rows = sum(shard.file.rows for shard in shards)
        if self.manifest.get("whole_labels") is True and (start := self.label_start()) is not None:
            return TreeOrderGraph(start, shards, rows)
        vertices = Vertices(self.column("labels", "label", np.int32))
        by_label = self.manifest.get("method") == DIRECT
        return StreamedGraph(vertices, StoredEdges(shards, rows, by_label, is_generated=True))

    def verified_files(self, prefix: str) -> list[Place]:
        return [file.verified(self.path) for file in self.named(prefix)]


def check_sizes(folder: Place, files: Iterable[StoredFile]) -> None:
    """Raise unless the files are all there, at their recorded sizes."""
    listed = None
    if isinstance(folder, Url):  # one listing gives every size
        listed = {relative_name(place, folder): place for place in files_under(folder)}
    for file in files:
        place = folder / file.name if listed is None else listed.get(file.name)
        file.raise_if_fault(folder, file.size_fault(place))


def stored_files(folder: Place, manifest: dict[str, Any]) -> list[StoredFile]:
    try:
        files = [StoredFile.from_json(entry) for entry in manifest["files"]]
    except (KeyError, TypeError, ValueError) as error:
        raise damaged_manifest_error(folder, error) from error
    labels = sum(file.name.startswith("labels.") for file in files)
    has_labels = labels == 1 or (labels > 1 and manifest["format_version"] >= PARTS_VERSION)
    if manifest["format"] == FORMAT and not has_labels:
        raise damaged_manifest_error(folder, "it must name one file of labels")
    if len({file.name for file in files}) < len(files):
        raise damaged_manifest_error(folder, "it names a file twice")
    return files
