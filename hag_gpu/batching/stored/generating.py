"""``generate_batch``: many graphs written to a folder, in either layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hag_gpu.backends import BACKENDS, get_backend, host_backend
from hag_gpu.batching.schedule import GivenSets, Schedule
from hag_gpu.batching.stored.packed_files import PackedFiles, expected_packed_bytes
from hag_gpu.batching.stored.packing import write_packed
from hag_gpu.generation.chunks import warn_if_hidden_badly
from hag_gpu.generation.sample import DIRECT
from hag_gpu.model import checks
from hag_gpu.model.seeds import Seed
from hag_gpu.model.tree import check_vertex_count
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import run_tasks
from hag_gpu.storage.batch import BatchOptions, GraphTask, write_folder_each
from hag_gpu.storage.folder_writer import FORMATS
from hag_gpu.storage.generating import check_disk_beside, choose_seed
from hag_gpu.storage.graph_files import expected_bytes
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import CapacityError, ParameterError
from hag_gpu.support.places import Place, place_of
from hag_gpu.support.wording import option

BYTES_PER_GRAPH = 1500  # the memory for a folder's entries in the plan and the manifest


def generate_batch(
    params: GivenSets,
    out: str | Path,
    replicates: int = 1,
    *,
    seed: Seed = None,
    seeds: Any = None,
    method: str = DIRECT,
    packed: bool = False,
    format: str = "parquet",
    levels: bool = False,
    hide_ancestry: bool = False,
    force: bool = False,
    resume: bool = False,
    backend: str = "auto",
    client: OptionalClient = None,
) -> dict[str, Any]:
    """Generate many graphs straight to a folder, which ``open_batch`` reads back.

    The graphs come in order of parameter set and then of replicate, with the seeds that ``sweep``
    would give them.

    Parameters
    ----------
    params, replicates, seed, seeds
        As for ``sweep``. A run that is resumed recalls its ``seed``.
    out : str or path
        The folder's path or fsspec URL. It must be new or empty, unless ``force`` or ``resume`` is
        set.
    method : {"direct", "half_edges"}
        The sampler. The default is not that of ``generate``, ``sweep`` and ``hag generate``.
    packed : bool
        Write one Parquet data set with a ``graph`` column, which is far quicker for small graphs.
        Each must fit in memory. Otherwise each is streamed to a folder of its own, as by
        ``generate_folder``.
    format : {"parquet", "csv"}
        The format of the tables. A packed batch is Parquet.
    levels, hide_ancestry, backend
        As for ``generate``. A packed batch has no levels.
    force : bool
        Replace a graph or a batch that is already there. No other file is touched.
    resume : bool
        Keep the intact files of a run with the same arguments, and write the rest.
    client : distributed.Client, optional
        A Dask cluster whose workers share the graphs. They must all see the folder at this path or
        URL. The files do not depend on how many there are.

    Returns
    -------
    dict
        The manifest.

    Warns
    -----
    InputWarning
        As ``generate_folder`` does, unless the batch is packed.

    Raises
    ------
    ParameterError
        There are no parameter sets, or an option is out of range or does not go with ``packed``.
    InputError
        The folder is in use, cannot be written, or was begun with other arguments.
    CapacityError
        The batch would not fit on disk, or a graph in memory. A set that is too large is named
        before any work.
    BackendError
        As for ``generate_folder``.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> sets = hag.PRESETS["typical"].replace(b0=5, b1=4).vary(omega=[0, 0.5, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_batch(sets, folder, 2, seed=1, packed=True)
    >>> manifest["n_graphs"], manifest["n_vertices"]
    (6, 3000)
    """
    folder = place_of(out).expanduser().resolve()
    checks.one_of("format", format, FORMATS)
    checks.one_of("backend", backend, ["auto", *BACKENDS])
    seed = choose_seed(folder, seed, resume) if seeds is None else seed
    schedule = Schedule(params, replicates, seed, seeds, method)
    options = BatchOptions(method, format, bool(levels), bool(hide_ancestry), backend)
    write = generate_packed if packed else generate_folder_each
    return write(folder, schedule, options, force, resume, client)


def generate_packed(
    folder: Place,
    schedule: Schedule,
    options: BatchOptions,
    force: bool,
    resume: bool,
    client: OptionalClient,
) -> dict[str, Any]:
    if options.levels or options.format != "parquet":
        asked = option("levels", True) if options.levels else option("format", options.format)
        raise ParameterError(
            f"A packed batch is Parquet, without levels. Drop {asked}, or drop "
            f"{option('packed', True)} to write a folder for each graph."
        )
    list(run_tasks(refuse_too_large_to_hold, schedule, [options.backend], client, None))
    sizes = expected_packed_bytes(schedule)
    check_disk_for(folder, schedule, sizes, force or resume)
    files = PackedFiles(schedule, options.hide_ancestry, options.backend)
    return write_packed(folder, files, schedule.replicates * sizes.sum(), force, resume, client)


def generate_folder_each(
    folder: Place,
    schedule: Schedule,
    options: BatchOptions,
    force: bool,
    resume: bool,
    client: OptionalClient,
) -> dict[str, Any]:
    count = len(schedule)
    advice = f"Ask for fewer, or add {option('packed', True)}."
    host_backend().require_memory(BYTES_PER_GRAPH * count, f"{count:,} graphs", advice)
    sets = list(schedule.sets)
    list(run_tasks(refuse_too_large_to_stream, schedule, [options], client, None))
    sizes = np.array([expected_bytes(one.as_tree(), options.format) for one in sets])
    check_disk_for(folder, schedule, sizes, force or resume)
    arguments: dict[str, Any] = {"sets": [one.to_dict() for one in sets]}
    arguments |= {"replicates": schedule.replicates, "method": schedule.method}
    if schedule.seeds is not None:
        arguments["seeds"] = schedule.plan()["seeds"]
    arguments["seed"] = schedule.seed
    origins = schedule.origins(range(count))
    graphs = [(sets[i], s) for i, s in zip(origins.set, origins.seed.tolist(), strict=True)]
    warn_if_hidden_badly(options.method, options.hide_ancestry)
    return write_folder_each(folder, arguments, graphs, options, force, resume, client)


@contextmanager
def naming_if_too_large(schedule: Schedule, index: int) -> Iterator[None]:
    try:
        yield
    except CapacityError as error:
        raise CapacityError(f"{schedule.name_of(index)} is too large to write. {error}") from None


def refuse_too_large_to_hold(schedule: Schedule, backend: str) -> None:
    schedule.refuse_oversized(get_backend(backend))


def refuse_too_large_to_stream(schedule: Schedule, options: BatchOptions) -> None:
    """Name a set that even streaming cannot draw. Streaming holds no edges, and few vertices."""
    for index, params in enumerate(schedule.sets):
        with naming_if_too_large(schedule, index):
            options.graph(GraphTask("", params, seed=0)).check_fits()
            check_vertex_count(params.as_tree())


def check_disk_for(folder: Place, schedule: Schedule, sizes: Array, reuses_room: bool) -> None:
    """Raise unless the graphs will fit, given each set's size. Name one that alone would not."""
    try:
        check_disk_beside(folder, schedule.replicates * sizes.sum(), lambda name: reuses_room)
    except CapacityError:
        with naming_if_too_large(schedule, int(sizes.argmax())):
            check_disk_beside(folder, sizes.max(), lambda name: reuses_room)
        raise
