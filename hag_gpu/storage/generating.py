"""Generates one graph straight to a folder."""

import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from hag_gpu.backends import get_backend
from hag_gpu.generation.chunks import ChunkedGraph, warn_if_hidden_badly
from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams
from hag_gpu.model.seeds import Seed
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import run_tasks
from hag_gpu.storage.folder import PARTS_KEY, damaged_manifest_error
from hag_gpu.storage.folder_writer import FORMATS, FolderWriter, check_empty, intact_files
from hag_gpu.storage.graph_files import VERTEX_TABLES, GraphFiles, expected_bytes, usual_part_size
from hag_gpu.storage.locks import Lock, locked, resumable
from hag_gpu.storage.ownership import earlier_run
from hag_gpu.storage.recovery import recover, truncated_manifest
from hag_gpu.storage.staging import PlannedFiles, Staged, Staging
from hag_gpu.storage.writing import check_disk, total_size
from hag_gpu.support.errors import CapacityError
from hag_gpu.support.places import Place, files_under, place_of, relative_name
from hag_gpu.support.progress import progress

SEED_LINE = re.compile(rb'^  "seed": (\d+),', re.M)  # in the text of a manifest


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
    client: OptionalClient = None,
) -> dict[str, Any]:
    """Generate a graph straight to a folder, in as little memory as ``generate_chunks``.

    Parameters
    ----------
    params, seed, method, levels, hide_ancestry, backend
        As for ``generate_chunks``.
    out : str or path
        The folder's path or fsspec URL. It must be new or empty, unless ``force`` or ``resume`` is
        set.
    format : {"parquet", "csv"}
        The format of the tables.
    force : bool
        Replace a graph that is already there. No other file is touched.
    resume : bool
        Keep the intact files of a run with the same arguments, and write the rest. A manifest that
        is missing or cut short is made again.
    client : distributed.Client, optional
        A Dask cluster whose workers write the parts. They must all see the folder at
        this path or URL. The files do not depend on how many there are.

    Returns
    -------
    dict
        The manifest.

    Warns
    -----
    InputWarning
        As ``generate_chunks`` does.

    Raises
    ------
    InputError
        The folder is in use, cannot be written, or was begun with other arguments.
    CapacityError
        The work would not fit in memory, or the graph on disk.
    BackendError
        The URL's driver is missing, or the cluster has gone; and as for ``generate``.
    ParameterError
        As ``generate`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_folder(params, folder, seed=1)
    >>> manifest["n_vertices"], manifest["n_edges"]
    (500, 10923)
    """
    folder = place_of(out).resolve()
    checks.one_of("format", format, FORMATS)
    seed = choose_seed(folder, seed, resume)
    graph = ChunkedGraph(params, seed, backend, levels, hide_ancestry, method=method)
    graph.choose_client_backend(client)
    graph.check_fits()
    warn_if_hidden_badly(method, hide_ancestry)
    with locked(folder) as lock, resumable():
        return write_generated(lock, graph, format, force, resume, client)


def choose_seed(folder: Place, seed: Seed, resume: bool) -> int:
    """Return the given seed; or else that of the run that is resumed; or else a random one."""
    if resume and seed is None:
        if (remains := truncated_manifest(folder)) is not None:
            seed = int(found[1]) if (found := SEED_LINE.search(remains)) else None
        elif earlier := earlier_run(folder):
            seed = earlier.plan.get("seed")
    return checks.seed_or_random(seed)


def resumed_part_size(folder: Place, graph: ChunkedGraph, format: str) -> int | None:
    """Return the vertices in each file of labels or truth, as the folder was begun, or ``None``
    if each of those tables is one file."""
    if truncated_manifest(folder) is None and (earlier := earlier_run(folder)):
        size = earlier.plan.get(PARTS_KEY)
        if size is not None and (type(size) is not int or size < 1):
            raise damaged_manifest_error(folder, f"its {PARTS_KEY} is {size!r:.40}")
        return size
    is_whole = any((folder / f"{table}.{format}").is_file() for table in VERTEX_TABLES)
    return None if is_whole else usual_part_size(graph)


def check_room(folder: Place, size: float, force: bool, resume: bool) -> None:
    """Check roughly that a new run may take ``size`` bytes in the folder, before any long work."""
    if not resume and not force:
        check_empty(folder)
    if not resume:
        check_disk_beside(folder, size, lambda name: True)


def check_disk_beside(folder: Place, size: float, is_removed: Callable[[str], bool]) -> None:
    """Raise unless ``size`` bytes will fit once some files are removed."""
    try:
        check_disk(folder, size)
    except CapacityError:  # only now is it worth listing the files
        removed = (x for x in files_under(folder) if is_removed(relative_name(x, folder)))
        check_disk(folder, size - total_size(removed))


def writer_of(
    lock: Lock, files: PlannedFiles, size: float, force: bool, resume: bool, client: OptionalClient
) -> FolderWriter:
    """Return a writer that knows which files are done, if there is room for the others. All of
    them take about ``size`` bytes. Resuming first makes up for a lost manifest."""
    folder = lock.folder
    if resume and truncated_manifest(folder) is not None:
        recover(lock, files, client)
    kept = intact_files(folder, files.plan, files.names, client) if resume else None
    writer = FolderWriter(lock, files.plan, files.names, force, kept)
    check_disk_beside(folder, size * len(writer.missing()) / len(files.names), writer.is_stale)
    return writer


def write_generated(
    lock: Lock, graph: ChunkedGraph, format: str, force: bool, resume: bool, client: OptionalClient
) -> dict[str, Any]:
    """Write the graph's missing files into a locked folder, and return its manifest."""
    folder, size = lock.folder, expected_bytes(graph.tree, format)
    check_room(folder, size, force, resume)
    part_size = resumed_part_size(folder, graph, format) if resume else usual_part_size(graph)
    if client is not None:
        graph.prepare_on(client)
    files = GraphFiles(graph, format, part_size)
    writer = writer_of(lock, files, size, force, resume, client)
    missing = writer.missing()

    with writer.writing(has_workers=client is not None) as staging:
        if client is None:  # this thread draws while others encode, hash and write
            backend = get_backend(graph.backend)
            staged = backend.map_writers(staging.stage, map(files.file, missing))
        else:
            staged = run_tasks(stage_file, (files, staging), missing, client, None)
        with closing(staged):
            writer.commit(staging, progress(staged, "generate", len(missing)))
    return finish_graph(writer, files.facts())


def stage_file(job: tuple[GraphFiles, Staging], name: str) -> Staged:
    files, staging = job
    return staging.stage(files.file(name))


def finish_graph(writer: FolderWriter, facts: dict[str, Any]) -> dict[str, Any]:
    """Write the manifest, and return it. It has the ``facts`` and the number of edges."""
    edges = sum(file.rows for name, file in writer.done.items() if name.startswith("edges/"))
    return writer.finish(**{"n_vertices": facts["n_vertices"], "n_edges": edges} | facts)
