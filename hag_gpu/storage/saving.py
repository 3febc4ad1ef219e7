"""Graphs to folders: one that is in memory, or one generated straight to disk."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.backends import get_backend
from hag_gpu.errors import InputError
from hag_gpu.generation.chunks import Chunks
from hag_gpu.generation.forest import checked_size
from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Graph
from hag_gpu.kernels import STREAM_VERSION
from hag_gpu.model import checks
from hag_gpu.model.expectations import expected_edges
from hag_gpu.model.params import AnyParams, TreeParams, as_tree
from hag_gpu.notices import progress
from hag_gpu.storage.folder import Folder, Stored
from hag_gpu.storage.folder_writer import FORMATS, FolderWriter, check_disk, locked
from hag_gpu.storage.ownership import earlier_run
from hag_gpu.storage.stamps import Stamp, fingerprint
from hag_gpu.storage.writing import write_columns, write_table
from hag_gpu.workers import overlapped, run_tasks

VERTICES_AT_ONCE = 1 << 21
VERTEX_TABLES = ("labels", "truth")


class File(NamedTuple):
    name: str  # within the folder
    columns: dict[str, Any]
    stamp: Stamp | None = None


def write_graph(
    graph: Graph, out: str | Path, *, format: str = "parquet", force: bool = False
) -> dict[str, Any]:
    """Write a graph, with its own ids and labels, to a folder that ``read_graph`` reads back.

    Args:
        graph: A graph in memory.
        out: The folder. It must be new or empty, unless ``force`` is set.
        format: ``"parquet"`` or ``"csv"``.
        force: Replace a graph that is already there. No other file is touched.

    Returns:
        The manifest.

    Raises:
        InputError: ``graph`` is no ``Graph``, or the folder is in use or cannot be written.
        CapacityError: The disk is full.
    """
    if not isinstance(graph, Graph):
        kind = f"{type(graph).__module__.partition('.')[0]}.{type(graph).__name__}"
        mend = "a sample's .graph" if hasattr(graph, "truth") else "what read_graph makes of it"
        raise InputError(f"Expected a hag_gpu.Graph, not {kind}. Give {mend}.")
    folder, plan = Path(out), {"file_format": checks.one_of("format", format, FORMATS)}
    files = [
        File(f"edges/part-00000.{format}", graph._columns(), Stamp(fingerprint(plan), 0, 1)),
        File(f"labels.{format}", graph._vertices.columns()),
    ]
    with locked(folder):
        writer = FolderWriter(folder, plan, [file.name for file in files], force, resume=False)
        writer.begin()
        for name, columns, stamp in files:
            writer.record(Stored.of(folder, name, write_columns(folder / name, columns, stamp)))
        edges = len(graph.source) if graph.weight is None else int(graph.weight.sum())
        counts = {"n_vertices": graph.n_vertices, "n_edges": edges}
        if unlabelled := graph._vertices.n_unlabelled:
            counts["n_unlabelled"] = unlabelled
        return writer.finish(**counts)


def expected_bytes(tree: TreeParams, format: str) -> float:
    """On the generous side: Parquet often takes a third of this."""
    digits = len(str(tree.n_vertices))
    per_edge = 2 * digits + 2 if format == "csv" else tree.n_vertices.bit_length() / 4 + 0.5
    return per_edge * expected_edges(tree) + tree.n_vertices * (
        3 * digits + 32 if format == "csv" else 12
    )


def seed_for(folder: Path, seed: int | None, resume: bool) -> int:
    """A resumed run that names no seed goes on with the one that was drawn."""
    earlier = earlier_run(folder) if resume and seed is None else None
    return checks.seed_or_random(earlier.plan.get("seed") if earlier else seed)


def generate_folder(
    params: AnyParams,
    out: str | Path,
    seed: int | None = None,
    *,
    method: str = HALF_EDGES,
    format: str = "parquet",
    levels: bool = False,
    hide_ancestry: bool = False,
    force: bool = False,
    resume: bool = False,
    backend: str = "auto",
    client: Any = None,
) -> dict[str, Any]:
    """Generate a graph straight to a folder of shards, in memory that grows only with its vertices.

    Args:
        params, seed, method, levels, hide_ancestry, backend: As for ``generate_chunks``.
        out: The folder. It must be new or empty, unless ``force`` or ``resume`` is set.
        format: ``"parquet"`` or ``"csv"``.
        force: Replace a graph that is already there. No other file is touched.
        resume: Keep the sound files of a run with the same arguments, and write the rest.
        client: A ``dask.distributed.Client`` whose workers write the shards. They must all see
            the folder at this path. The files do not depend on how many there are.

    Returns:
        The manifest.

    Raises:
        InputError: The folder is in use, cannot be written, or was begun with other arguments.
        CapacityError: The vertices would not fit in memory, or the graph on disk.
        ParameterError, BackendError: As ``generate`` does.
    """
    folder, tree = Path(out).resolve(), as_tree(params)
    checks.one_of("format", format, FORMATS)
    checked_size(get_backend(backend), tree)
    if not resume and not force:
        check_disk(folder, expected_bytes(tree, format))
    seed = seed_for(folder, seed, resume)
    chunks = Chunks(params, seed, backend, levels, hide_ancestry, method=method)
    plan = {"params": params.to_dict(), "seed": seed, "method": method}
    plan |= {"stream_version": STREAM_VERSION, "file_format": format}
    plan |= {"levels": levels, "hide_ancestry": hide_ancestry, "pairs_per_shard": chunks.pairs}
    names = [f"edges/part-{i:05d}.{format}" for i in range(len(chunks))]
    all_names, graph = names + [f"{table}.{format}" for table in VERTEX_TABLES], fingerprint(plan)
    with locked(folder):
        writer = FolderWriter(folder, plan, all_names, force, resume)
        if resume or force:
            stale = (folder / name for name in writer.stale)
            freed = sum(path.stat().st_size for path in stale if path.is_file())
            share_left = 1 - len(writer.done) / len(all_names)
            check_disk(folder, expected_bytes(tree, format) * share_left - freed)
        writer.begin()
        stamped = ((name, Stamp(graph, i, len(names))) for i, name in enumerate(names))
        shards = [(name, stamp) for name, stamp in stamped if name not in writer.done]
        if client is not None:
            for shard in run_tasks(write_shard, (chunks, folder), shards, client, "generate"):
                writer.record(shard)
            shards = []
        # This thread draws while others encode, hash and write.
        tables = {name for name in VERTEX_TABLES if f"{name}.{format}" not in writer.done}
        files = drawn_files(chunks, shards, tables, format)
        written = overlapped(partial(store, folder), files, get_backend(backend).count_threads())
        for file in progress(written, "generate", len(shards) + len(tables)):
            writer.record(file)
        edges = sum(writer.done[name].rows for name in names)
        return writer.finish(n_vertices=len(chunks.labels), n_edges=edges)


def drawn_files(
    chunks: Chunks, shards: list[tuple[str, Stamp]], tables: set[str], format: str
) -> Iterator[File]:
    # The truth is the longest file to write, so it starts first if there is memory to spare.
    early = tables if chunks._by_tribe else set()
    yield from vertex_files(chunks, early, format)
    for name, stamp in shards:
        yield edge_file(chunks, name, stamp)
    chunks.release()
    yield from vertex_files(chunks, tables - early, format)


def vertex_files(chunks: Chunks, tables: set[str], format: str) -> Iterator[File]:
    if not tables:
        return
    truth = chunks.truth._columns()
    labels = {"vertex": truth["vertex"], "label": chunks.labels}
    for name, columns in zip(VERTEX_TABLES, (labels, truth), strict=True):
        if name in tables:
            yield File(f"{name}.{format}", columns)


def edge_file(chunks: Chunks, name: str, stamp: Stamp) -> File:
    columns = chunks[stamp.part]._asdict()
    return File(name, {key: column for key, column in columns.items() if column is not None}, stamp)


def store(folder: Path, file: File) -> Stored:
    name, columns, stamp = file
    if Path(name).stem in VERTEX_TABLES:
        return Stored.of(folder, name, write_table(folder / name, sliced(columns)))
    return Stored.of(folder, name, write_columns(folder / name, columns, stamp))


def write_shard(job: tuple[Chunks, Path], task: tuple[str, Stamp]) -> Stored:
    chunks, folder = job
    if not folder.is_dir():
        raise InputError(f"A worker cannot see {folder}. Write to a file system that all share.")
    return store(folder, edge_file(chunks, *task))


def sliced(columns: dict[str, Any]) -> list[dict[str, Any]]:
    firsts = range(0, max(len(columns["vertex"]), 1), VERTICES_AT_ONCE)
    return [
        {k: x[first : first + VERTICES_AT_ONCE] for k, x in columns.items()} for first in firsts
    ]


def read_truth(folder: str | Path) -> Truth:
    """The truth of a generated folder, in the vertex order that ``read_graph`` gives it.

    Raises:
        InputError: The folder is incomplete or damaged, or was not generated.
    """
    if not Path(folder).is_dir() or not (opened := Folder(Path(folder))).named("truth."):
        raise InputError(f"{folder} has no truth: only a folder from hag generate does.")
    dtypes = {"wild": np.bool_, "mark": np.float64, "clan": np.int32}
    return Truth(*(opened.column("truth", name, dtype) for name, dtype in dtypes.items()))
