"""Writes the files of a packed batch that are still missing, in this process or on a cluster."""

from collections.abc import Generator
from contextlib import closing
from functools import partial
from itertools import chain, groupby
from typing import Any

from hag_gpu.backends import get_backend
from hag_gpu.backends.cpu import get_threads
from hag_gpu.batching.stored.packed_files import EDGES_PER_PART, PackedFiles, rough_loads
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import MAX_OVERLAP, run_tasks
from hag_gpu.storage.folder import part_number
from hag_gpu.storage.generating import finish_graph, writer_of
from hag_gpu.storage.locks import locked, resumable
from hag_gpu.storage.staging import File, Staged, Staging
from hag_gpu.support.places import Place
from hag_gpu.support.progress import progress

PART_BYTES_PER_EDGE = 24  # in memory, at the peak of drawing


def write_packed(
    folder: Place,
    files: PackedFiles,
    size: float,
    force: bool,
    resume: bool,
    client: OptionalClient,
) -> dict[str, Any]:
    """Write the files, which take about ``size`` bytes in all, and return the manifest."""
    with locked(folder) as lock, resumable():
        writer = writer_of(lock, files, size, force, resume, client)
        parts = [list(names) for _, names in groupby(writer.missing(), part_number)]
        with writer.writing(has_workers=client is not None) as staging:
            if client is None:
                staged = stage_here(files, staging, parts)
            else:
                staged = run_tasks(stage_part, (files, staging), parts, client, None)
            with closing(staged):
                writer.commit(staging, chain.from_iterable(progress(staged, "graphs", len(parts))))
        vertices = sum(x.rows for name, x in writer.done.items() if name.startswith("labels/"))
        return finish_graph(
            writer, {"max_labels": files.schedule.max_labels, "n_vertices": vertices}
        )


def stage_here(
    files: PackedFiles, staging: Staging, parts: list[list[str]]
) -> Generator[list[Staged], None, None]:
    """Draw on this thread while others encode, hash and write, if several parts fit at once."""
    backend = get_backend(files.backend)
    largest = max(EDGES_PER_PART, rough_loads(files.schedule.trees).max())
    writers = get_threads() if backend.is_device else min(get_threads(), MAX_OVERLAP)
    under_way = writers + 1  # one more is being drawn
    if backend.fits(under_way * PART_BYTES_PER_EDGE * largest):
        return backend.map_writers(partial(stage_files, staging), map(files.files, parts))
    return (stage_part((files, staging), names) for names in parts)


def stage_files(staging: Staging, files: list[File]) -> list[Staged]:
    return [staging.stage(file) for file in files]


def stage_part(job: tuple[PackedFiles, Staging], names: list[str]) -> list[Staged]:
    files, staging = job
    staging.check_marker()  # so that a worker draws nothing in vain
    return stage_files(staging, files.files(names))
