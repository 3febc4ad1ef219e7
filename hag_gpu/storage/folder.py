"""The folders that we write, as a reader sees them: shards of edges, labels and a manifest."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend, rapids
from hag_gpu.errors import InputError
from hag_gpu.generation.sample import DIRECT
from hag_gpu.graph import Edges, StreamedGraph, Vertices
from hag_gpu.graph.checks import plainly_below
from hag_gpu.tables import numpy_column
from hag_gpu.wording import option

FORMAT, BATCH_FORMAT, FORMAT_VERSION = "hag_gpu graph", "hag_gpu batch", 1
MANIFEST, JOURNAL = "manifest.json", "incomplete.jsonl"
BATCH_ROWS = 1 << 23


class Stored(NamedTuple):
    """One file of a folder, as the manifest records it."""

    name: str
    rows: int
    bytes: int
    sha256: str

    @classmethod
    def of(cls, folder: Path, name: str, rows: int) -> "Stored":
        with (folder / name).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(name, rows, (folder / name).stat().st_size, digest)

    @classmethod
    def from_entry(cls, entry: Any) -> "Stored":
        file = cls(**entry)
        if list(map(type, file)) != [str, int, int, str]:
            raise ValueError("an entry of its files is malformed")
        if ".." in file.name or "\0" in file.name or Path(file.name).is_absolute():
            raise ValueError("it names a file outside the folder")
        return file

    def fault(self, folder: Path, thorough: bool = True) -> str | None:
        if not (folder / self.name).is_file():
            return "missing"
        if (folder / self.name).stat().st_size != self.bytes:
            return "damaged: it has the wrong size"
        if thorough and self.of(folder, self.name, self.rows) != self:
            return "damaged: it has the wrong checksum"
        return None

    def verified(self, folder: Path, thorough: bool = True) -> Path:
        if fault := self.fault(folder, thorough):
            raise InputError(
                f"{folder / self.name} is {fault}. Restore it, or run the command that made the "
                f"folder again; a generated one can be mended with {option('resume', True)}."
            )
        return folder / self.name

    def check_rows(self, folder: Path, rows: int) -> None:
        if rows != self.rows:
            raise damaged(
                folder, f"it counts {self.rows:,} rows in {self.name}, which has {rows:,}"
            )

    def batches(self, folder: Path, columns: list[str]) -> Iterator[list[Array]]:
        import pyarrow.csv
        import pyarrow.parquet

        path = self.verified(folder)
        if path.suffix == ".csv":
            wanted = pyarrow.csv.ConvertOptions(include_columns=columns)
            batches = pyarrow.csv.open_csv(
                path, pyarrow.csv.ReadOptions(block_size=1 << 26), convert_options=wanted
            )
        else:
            batches = pyarrow.parquet.ParquetFile(path).iter_batches(BATCH_ROWS, columns=columns)
        rows = 0
        for batch in batches:
            rows += len(batch)
            yield [numpy_column(batch[name]) for name in columns]
        self.check_rows(folder, rows)


@dataclass(frozen=True)
class Shard:
    folder: Path
    file: Stored

    def __call__(self, vertices: Vertices, backend: Backend) -> Iterator[Edges]:
        ends = ["source", "target"]
        is_for_cudf = backend.name == "cuda" and self.file.name.endswith(".parquet")
        if is_for_cudf and (whole := rapids.parquet_columns(self.file.verified(self.folder), ends)):
            batches: Any = [whole]
            self.file.check_rows(self.folder, len(whole[0]))
        else:
            batches = self.file.batches(self.folder, ends)
        for batch in batches:
            # The kernels index by these numbers, and a checksum does not vouch for their range.
            if len(batch[0]) and not all(
                plainly_below(x, len(vertices)) or 0 <= int(x.min()) <= int(x.max()) < len(vertices)
                for x in batch
            ):
                raise InputError(
                    f"{self.folder / self.file.name} names vertices that have no label. "
                    "Generate it again."
                )
            yield Edges(*(backend.asarray(end, np.int32) for end in batch))


def damaged(folder: Path, cause: Any) -> InputError:
    return InputError(
        f"{folder / MANIFEST} is damaged ({cause}). Restore it, or write the graph to a new folder."
    )


def is_our_record(record: Any) -> bool:
    return isinstance(record, dict) and record.get("format") in (FORMAT, BATCH_FORMAT)


def check_version(folder: Path, record: dict[str, Any]) -> None:
    if (version := record.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder} has format version {version!r:.40}, and this hag_gpu reads up to "
            f"{FORMAT_VERSION}. Upgrade hag_gpu."
        )


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """``None`` unless the folder has a manifest of ours."""
    try:
        text = (folder / MANIFEST).read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        return None
    try:
        manifest = json.loads(text)
    except (ValueError, RecursionError) as error:
        if "hag_gpu" not in text and not (folder / "edges").is_dir():
            return None
        raise damaged(folder, error if isinstance(error, ValueError) else "too nested") from error
    if not is_our_record(manifest):
        return None
    check_version(folder, manifest)
    return manifest


def is_ours(folder: Path) -> bool:
    if folder.name == "edges" and folder.parent != folder and is_ours(folder.parent):
        return True
    return (folder / JOURNAL).is_file() or (folder.is_dir() and read_manifest(folder) is not None)


class Folder:
    """A complete folder, with every file present at its recorded size."""

    def __init__(self, path: Path) -> None:
        own = (path / JOURNAL).exists() or (path / MANIFEST).exists()
        self.path = (path if own else path.parent).resolve()
        manifest = read_manifest(self.path)
        if manifest is None:
            raise InputError(
                f"{path} is incomplete: it is still being written, or its run was cut short. "
                f"Wait, or finish it by generating it again with {option('resume', True)}."
            )
        if manifest["format"] != FORMAT:
            raise InputError(f"{path} holds many graphs. Name one of the folders in it.")
        self.manifest = manifest
        self.files = stored_files(self.path, manifest)
        self.is_numbered = "params" in manifest  # generated, so vertices and labels are numbers
        for file in self.named("edges/") + self.named("labels."):
            file.verified(self.path, thorough=False)
        self.check_count("n_vertices", self.named("labels.")[0].rows)
        if self.is_numbered:  # in other folders a row may stand for many edges
            self.check_count("n_edges", sum(file.rows for file in self.named("edges/")))
        elif len(self.named("edges/")) != 1:
            raise damaged(self.path, "it must name one file of edges")

    def check_count(self, key: str, found: int) -> None:
        if (stated := self.manifest.get(key)) != found:
            raise damaged(self.path, f"its {key} is {stated!r:.40}, and its files hold {found}")

    def named(self, prefix: str) -> list[Stored]:
        return [file for file in self.files if file.name.startswith(prefix)]

    def column(self, table: str, name: str, dtype: Any) -> Array:
        [file] = self.named(f"{table}.")
        parts = [batch[0].astype(dtype) for batch in file.batches(self.path, [name])]
        return np.concatenate(parts or [np.empty(0, dtype)])

    def graph(self) -> StreamedGraph:
        shards = [Shard(self.path, file) for file in self.named("edges/")]
        vertices = Vertices(self.column("labels", "label", np.int32))
        rows = sum(shard.file.rows for shard in shards)
        return StreamedGraph(vertices, shards, rows, self.manifest.get("method") == DIRECT)

    def verified_tables(self) -> tuple[list[Path], Path]:
        edges = [file.verified(self.path) for file in self.named("edges/")]
        return edges, self.named("labels.")[0].verified(self.path)


def stored_files(folder: Path, manifest: dict[str, Any]) -> list[Stored]:
    try:
        files = [Stored.from_entry(entry) for entry in manifest["files"]]
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(folder, error) from error
    if sum(file.name.startswith("labels.") for file in files) != 1:
        raise damaged(folder, "it must name one file of labels")
    if len({file.name for file in files}) < len(files):
        raise damaged(folder, "it names a file twice")
    return files
