"""Generates a batch: a folder with a subfolder for each graph, on the GPUs or on a cluster."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from hag_gpu.backends import backend_for_client, get_backend
from hag_gpu.generation.chunks import ChunkedGraph
from hag_gpu.model.params import AnyParams
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import across_devices, map_on_threads, run_tasks
from hag_gpu.storage import recovery
from hag_gpu.storage.folder import BATCH_FORMAT, StoredFile
from hag_gpu.storage.folder_writer import FolderWriter, check_same_plan, intact_files
from hag_gpu.storage.generating import finish_graph, resumed_part_size, write_generated
from hag_gpu.storage.graph_files import GraphFiles
from hag_gpu.storage.locks import Lock, locked, resumable
from hag_gpu.storage.ownership import GRAPH_NAME, earlier_run, graph_names
from hag_gpu.storage.staging import Staged, Staging
from hag_gpu.support.places import Place, entries_in, files_under
from hag_gpu.support.progress import progress


class GraphTask(NamedTuple):
    name: str  # of the graph's folder
    params: AnyParams
    seed: int

    def entry(self, manifest: dict[str, Any]) -> dict[str, Any]:
        """Return the graph's entry in the batch's manifest, given the graph's own manifest."""
        return {"folder": self.name} | {k: manifest[k] for k in ("seed", "n_vertices", "n_edges")}


@dataclass(frozen=True)
class BatchOptions:
    method: str
    format: str
    levels: bool
    hide_ancestry: bool
    backend: str

    def graph(self, task: GraphTask) -> ChunkedGraph:
        view = self.levels, self.hide_ancestry
        return ChunkedGraph(task.params, task.seed, self.backend, *view, method=self.method)

    def files(self, folder: Place, task: GraphTask) -> GraphFiles:
        """Return the files of a graph, with the part size that its folder was begun with."""
        graph = self.graph(task)
        return GraphFiles(graph, self.format, resumed_part_size(folder, graph, self.format))


class StagedGraph(NamedTuple):
    """What a worker tells the client about the files of a graph that it has written."""

    plan: dict[str, Any]
    names: list[str]
    facts: dict[str, Any]
    kept: list[StoredFile] | None  # the intact files of an earlier run, if there was one
    staged: list[Staged]


class BatchWriter:
    """Writes a batch's graphs in this process, or moves the files that workers write into place."""

    def __init__(self, lock: Lock, options: BatchOptions, client: OptionalClient) -> None:
        self.lock, self.client, self.workers_options = lock, client, options
        self.options = replace(options, backend=backend_for_client(options.backend, client))

    def matches_record(self, task: GraphTask) -> bool:
        """Tell whether a graph's folder records its plan. Raise if that is another than ours."""
        folder = self.lock.folder / task.name
        if recovery.truncated_manifest(folder) is not None or not (run := earlier_run(folder)):
            return False
        check_same_plan(folder, self.options.files(folder, task).plan, run.plan)
        return True

    def check_options(self, tasks: list[GraphTask]) -> None:
        """Before anything changes, compare the options, which only the graphs' own plans record."""
        present = {x.name for x in entries_in(self.lock.folder)}
        for task in tasks:
            if task.name in present and self.matches_record(task):
                return

    def recover(self, plan: dict[str, Any], tasks: list[GraphTask]) -> None:
        """Rebuild the journal of a batch that has lost its manifest, if its graphs match the
        arguments. Check their recorded plans or, if none has one, the first graph's files."""
        lock, options, names = self.lock, self.options, [task.name for task in tasks]
        present = {x.name for x in entries_in(lock.folder) if GRAPH_NAME.fullmatch(x.name)}
        found, is_confirmed = [task for task in tasks if task.name in present], False
        for task in found:
            is_confirmed |= self.matches_record(task)
        if found and (others := present - set(names)):
            raise recovery.mismatch_error(lock.folder / min(others))
        if found and not is_confirmed:
            with lock.inside(found[0].name) as inner:
                if recovery.truncated_manifest(inner.folder) is not None:
                    is_confirmed = recovery.recover(inner, options.files(inner.folder, found[0]))
        if is_confirmed:
            recovery.restore_journal(lock, plan, names, [])

    def write_all(self, tasks: list[GraphTask], staging: Staging) -> list[dict[str, Any]]:
        """Write the graphs on the cluster, on all GPUs or one by one, and return their entries."""
        if self.client is not None:
            job, at_once = (self.workers_options, staging), self.lock.moves_at_once
            with closing(run_tasks(stage_graph, job, tasks, self.client, "graphs")) as staged:
                commit, results = partial(self.commit, staging), zip(tasks, staged, strict=True)
                return list(map_on_threads(commit, results, at_once, at_once))
        backend = get_backend(self.options.backend)
        if (devices := backend.count_devices()) > 1:
            return across_devices(self.write, tasks, devices, backend.xp.cuda.Device)
        return [self.write(task) for task in progress(tasks, "graphs")]

    def write(self, task: GraphTask) -> dict[str, Any]:
        with self.lock.inside(task.name) as lock:
            graph, format = self.options.graph(task), self.options.format
            manifest = write_generated(lock, graph, format, force=True, resume=True, client=None)
        return task.entry(manifest)

    def commit(self, staging: Staging, result: tuple[GraphTask, StagedGraph | None]) -> dict:
        """Move the files that a worker has staged into place, and write the graph's manifest."""
        task, graph = result
        if graph is None:  # its folder needs repair
            return self.write(task)
        with self.lock.inside(task.name) as lock:
            writer = FolderWriter(lock, graph.plan, graph.names, force=True, kept=graph.kept)
            with writer.writing():
                writer.commit(staging, graph.staged)
            return task.entry(finish_graph(writer, graph.facts))


def write_folder_each(
    folder: Place,
    arguments: dict[str, Any],
    graphs: Sequence[tuple[AnyParams, int]],
    options: BatchOptions,
    force: bool,
    resume: bool,
    client: OptionalClient,
) -> dict[str, Any]:
    """Write each graph from its parameters and seed. Return the manifest, with ``arguments``."""
    plan, names = {"format": BATCH_FORMAT} | arguments, graph_names(len(graphs))
    tasks = [GraphTask(name, *graph) for name, graph in zip(names, graphs, strict=True)]
    with locked(folder) as lock, resumable():
        batch = BatchWriter(lock, options, client)
        if resume and recovery.truncated_manifest(folder) is not None:
            batch.recover(plan, tasks)
        kept = intact_files(folder, plan, names) if resume else None
        if kept is not None:
            batch.check_options(tasks)
        writer = FolderWriter(lock, plan, names, force, kept)
        with writer.writing(has_workers=client is not None) as staging:
            entries = batch.write_all(tasks, staging)
        return writer.finish(graphs=entries)


def stage_graph(job: tuple[BatchOptions, Staging], task: GraphTask) -> StagedGraph | None:
    """On a worker, write a graph's missing files under hidden names. Return ``None`` for a folder
    that has lost its manifest, which the client repairs."""
    options, staging = job
    staging.check_marker()
    folder = staging.folder / task.name
    if recovery.truncated_manifest(folder) is not None and files_under(folder):
        return None
    files = options.files(folder, task)
    kept = intact_files(folder, files.plan, files.names)
    done = {file.name for file in kept or ()}
    staged = [staging.stage(files.file(name)) for name in files.names if name not in done]
    return StagedGraph(files.plan, files.names, files.facts(), kept, staged)
