"""Reads a batch of either layout in *pieces*: a part of a packed one, or one graph's folder."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.graphs import GraphEdges, HeldGraphs
from hag_gpu.batching.stored.packed_files import PACKED_TABLES, part_name
from hag_gpu.batching.stored.parameters import listed_columns
from hag_gpu.generation.sample import HALF_EDGES, SAMPLERS
from hag_gpu.generation.truth import Truth
from hag_gpu.model.params import params_from_dict
from hag_gpu.storage.folder import (
    Folder,
    StoredFile,
    check_sizes,
    damaged_manifest_error,
    read_manifest,
    stored_files,
)
from hag_gpu.storage.ownership import graph_names
from hag_gpu.support.arrays import Array, starts
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place
from hag_gpu.support.wording import option

if TYPE_CHECKING:
    import pyarrow as pa

# These are the columns that are read from each table, with their types.
STORED_TYPES: dict[str, dict[str, type]] = {
    "edges": {"source": np.int32, "target": np.int32},
    "labels": {"label": np.int32},
    "truth": {"wild": np.bool_, "mark": np.float64, "clan": np.int32},
}
HELD_BYTES_PER_EDGE, HELD_BYTES_PER_VERTEX = 8, 17


class Piece(NamedTuple):
    graphs: HeldGraphs
    rows: "pa.Table"  # of the table of graphs


def held_bytes(n_vertices: Any, n_edges: Any) -> Any:
    return HELD_BYTES_PER_VERTEX * n_vertices + HELD_BYTES_PER_EDGE * n_edges


def read_columns(folder: Place, table: str, files: list[StoredFile]) -> list[Array]:
    """Check the files of a table, and return its columns on the host."""
    types = STORED_TYPES[table]
    batches = [batch for file in files for batch in file.batches(folder, list(types))]
    return [
        np.concatenate([np.empty(0, kind), *(x[i].astype(kind, copy=False) for x in batches)])
        for i, kind in enumerate(types.values())
    ]


def are_below(values: Array, start: Array, limits: Array) -> bool:
    """Tell whether the numbers in each section lie from 0 up to that section's limit."""
    filled = np.diff(start) > 0
    return bool(
        (np.maximum.reduceat(values.view(np.uint32), start[:-1][filled]) < limits[filled]).all()
    )


def read_piece(
    backend: Backend, folder: Place, files: dict[str, list[StoredFile]], rows: "pa.Table"
) -> Piece:
    """Read the graphs that these rows describe onto the backend, from the files of each table."""
    counts = (rows[name].to_numpy() for name in ("n_labels", "n_vertices", "n_edges"))
    n_labels, n_vertices, n_edges = counts
    vertex_start, edge_start = starts(np, n_vertices), starts(np, n_edges)
    for table, start in (("edges", edge_start), ("labels", vertex_start), ("truth", vertex_start)):
        if (found := sum(x.rows for x in files[table])) != start[-1] or start.min() < 0:
            cause = f"it counts {found:,} rows of {table} for graphs that have {start[-1]:,}"
            raise damaged_manifest_error(folder, cause)
    backend.require_memory(
        2 * held_bytes(vertex_start[-1], edge_start[-1]),
        f"Reading graph {rows['graph'][0]} of the batch",
        "Allow more. A graph with a folder of its own can be left on disk by open_graph.",
    )
    ends, [labels], truth = (read_columns(folder, table, files[table]) for table in STORED_TYPES)
    # The kernels index by these numbers, and a checksum does not vouch for their range.
    are_vertices = all(are_below(end, edge_start, n_vertices) for end in ends)
    if not are_vertices or not are_below(labels, vertex_start, n_labels):
        raise InputError(
            f"The {'labels' if are_vertices else 'edges'} in {folder} have numbers that are out of "
            f"range for their graph. Generate the batch again, with {option('force', True)}."
        )
    moves = edge_start[:-1], n_edges, vertex_start[:-1]
    source, target = (backend.copy_sections(backend.asarray(end), *moves) for end in ends)
    edges, known = GraphEdges(source, target, edge_start), Truth(*map(backend.asarray, truth))
    graphs = HeldGraphs(backend, vertex_start, n_labels, edges, backend.asarray(labels), known)
    return Piece(graphs, rows)


class BatchLayout:
    """A complete batch on disk. A subclass knows how its graphs are laid out."""

    n_graphs: int
    max_labels: int

    def __init__(self, folder: Place, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest
        self.method = manifest.get("method", HALF_EDGES)  # the oldest batches name none
        if self.method not in SAMPLERS:
            raise damaged_manifest_error(folder, f"its method is {self.method!r:.40}")
        self.replicates = self.stated_count("replicates")

    def stated_count(self, key: str) -> int:
        if type(count := self.manifest.get(key)) is not int or count < 1:
            raise damaged_manifest_error(self.folder, f"its {key} is {count!r:.40}")
        return count

    def pieces(self, backend: Backend) -> Iterator[Piece]:
        raise NotImplementedError


class PackedLayout(BatchLayout):
    def __init__(self, folder: Place, manifest: dict[str, Any]) -> None:
        super().__init__(folder, manifest)
        self.n_graphs, self.max_labels = map(self.stated_count, ("n_graphs", "max_labels"))
        files = {file.name: file for file in stored_files(folder, manifest)}
        numbers = range(len(files) // len(PACKED_TABLES))
        if files.keys() != {part_name(table, part) for table in PACKED_TABLES for part in numbers}:
            raise damaged_manifest_error(folder, "it does not list every part of every table")
        self.parts = [{x: [files[part_name(x, part)]] for x in PACKED_TABLES} for part in numbers]
        if (found := sum(part["graphs"][0].rows for part in self.parts)) != self.n_graphs:
            cause = f"its n_graphs is {self.n_graphs}, and its files hold {found}"
            raise damaged_manifest_error(folder, cause)
        check_sizes(folder, files.values())

    def pieces(self, backend: Backend) -> Iterator[Piece]:
        for files in self.parts:
            yield read_piece(backend, self.folder, files, files["graphs"][0].table(self.folder))


class FolderEachLayout(BatchLayout):
    def __init__(self, folder: Place, manifest: dict[str, Any]) -> None:
        super().__init__(folder, manifest)
        try:
            self.seeds = np.array([entry["seed"] for entry in manifest["graphs"]], np.uint64)
            self.sets = list(manifest["sets"])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise damaged_manifest_error(folder, "it does not list its sets and graphs") from error
        self.n_graphs = len(self.sets) * self.replicates
        if len(self.seeds) != self.n_graphs or not self.n_graphs:
            cause = f"it lists {len(self.seeds):,} of its {self.n_graphs:,} graphs"
            raise damaged_manifest_error(folder, cause)
        self.max_labels = max(params_from_dict(one).as_tree().n_labels for one in self.sets)
        if self.seeds.max() < 2**63:  # as they are in a batch that has just been drawn
            self.seeds = self.seeds.astype(np.int64)

    def pieces(self, backend: Backend) -> Iterator[Piece]:
        for graph, name in enumerate(graph_names(self.n_graphs)):
            yield self.read_graph(backend, graph, self.folder / name)

    def read_graph(self, backend: Backend, graph: int, place: Place) -> Piece:
        import pyarrow as pa

        if read_manifest(place) is None:
            raise InputError(
                f"{place} is missing, or has no manifest. Restore it, or generate the batch again "
                f"with {option('resume', True)}."
            )
        opened, index = Folder(place), graph // self.replicates
        stated = opened.manifest
        origin = stated.get("seed"), stated.get("params"), stated.get("method", HALF_EDGES)
        if origin != (int(self.seeds[graph]), self.sets[index], self.method):
            raise InputError(
                f"{place} is not the graph that the batch lists. Move it away, and generate the "
                f"batch again with {option('resume', True)}."
            )
        params = params_from_dict(self.sets[index])
        row = {"graph": [graph], "set": [index], "seed": self.seeds[graph : graph + 1]}
        row |= {"n_labels": [params.as_tree().n_labels]}
        row |= {name: [stated[name]] for name in ("n_vertices", "n_edges")}
        files = {table: opened.named(table) for table in STORED_TYPES}
        return read_piece(backend, place, files, pa.table(row | listed_columns([params])))
