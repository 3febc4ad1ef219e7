"""Many graphs in one folder, spread over the GPUs present or over a cluster."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hag_gpu.backends import get_backend
from hag_gpu.errors import InputError
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams
from hag_gpu.storage.folder import BATCH_FORMAT
from hag_gpu.storage.folder_writer import FolderWriter, check_disk, locked
from hag_gpu.storage.ownership import graph_names
from hag_gpu.storage.saving import expected_bytes, generate_folder, seed_for
from hag_gpu.workers import run_tasks

Task = tuple[str, AnyParams, int]


def generate_batch(
    sets: Sequence[AnyParams],
    replicates: int,
    out: Path,
    seed: int | None,
    *,
    force: bool,
    resume: bool,
    client: Any,
    **options: Any,
) -> dict[str, Any]:
    """A folder for each graph, with the seeds that ``sweep`` would give them."""
    folder, seed = out.resolve(), seed_for(out, seed, resume)
    replicates = checks.whole("replicates", replicates)
    size = replicates * sum(expected_bytes(one.as_tree(), options["format"]) for one in sets)
    there = sum(path.stat().st_size for path in folder.glob("graph-*/edges/part-*"))
    check_disk(folder, size - there * (force or resume))
    seeds = [
        (one, s) for i, one in enumerate(sets) for s in checks.replicate_seeds(seed, i, replicates)
    ]
    names = graph_names(len(seeds))
    tasks = [(name, one, s) for name, (one, s) in zip(names, seeds, strict=True)]
    plan = {
        "format": BATCH_FORMAT,
        "sets": [one.to_dict() for one in sets],
        "replicates": replicates,
        "method": options["method"],
    }

    with locked(folder):
        writer = FolderWriter(folder, plan | {"seed": seed}, names, force, resume)
        writer.begin()
        job, devices = (
            (folder, options),
            1 if client else get_backend(options["backend"]).count_devices(),
        )
        if devices > 1:
            graphs = across_devices(job, tasks, devices)
        else:
            graphs = list(run_tasks(write_one, job, tasks, client, "graphs"))
        return writer.finish(graphs=graphs)


def write_one(job: tuple[Path, dict[str, Any]], task: Task) -> dict[str, Any]:
    """Always as a resumed run, so that doing it twice does no harm."""
    (folder, options), (name, params, seed) = job, task
    if not folder.is_dir():
        raise InputError(f"A worker cannot see {folder}. Write to a file system that all share.")
    manifest = generate_folder(params, folder / name, seed, resume=True, force=True, **options)
    return {"folder": name} | {key: manifest[key] for key in ("seed", "n_vertices", "n_edges")}


def across_devices(job: tuple[Path, dict[str, Any]], tasks: list[Task], devices: int) -> list[Any]:
    cuda, free = get_backend("cuda").xp.cuda, SimpleQueue[int]()
    for device in range(devices):
        free.put(device)

    def on_a_free_device(task: Task) -> dict[str, Any]:
        device = free.get()
        try:
            with cuda.Device(device):
                return write_one(job, task)
        finally:
            free.put(device)

    with ThreadPoolExecutor(devices) as pool:
        return list(pool.map(on_a_free_device, tasks))
