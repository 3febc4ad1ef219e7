"""The files of a packed batch. Part i of every table holds the same whole graphs, and can be made
alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hag_gpu.backends import Backend, running_on
from hag_gpu.batching.costs import RunningCost
from hag_gpu.batching.graphs import GraphEdges, HeldGraphs, joined_graphs
from hag_gpu.batching.many import draw_graphs
from hag_gpu.batching.schedule import Origins, Schedule, digest_of
from hag_gpu.batching.stored.parameters import ParameterColumns
from hag_gpu.generation.sample import generate
from hag_gpu.graph.tables import columns_of
from hag_gpu.model.expectations import expected_edges
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.sets.trees import Trees
from hag_gpu.storage.encoding import NamedColumns
from hag_gpu.storage.folder import PACKED_FORMAT, part_number
from hag_gpu.storage.staging import File
from hag_gpu.storage.stamps import PACKED_PREFIX, Stamp, fingerprint
from hag_gpu.support.arrays import Array, overlap, ranges

PACKED_TABLES = ("edges", "labels", "truth", "graphs")
# A part holds about this many edges. A vertex and a graph each count as some edges.
EDGES_PER_PART, EDGES_PER_VERTEX, EDGES_PER_GRAPH = 1 << 23, 4, 128
ROWS_PER_GROUP = 1 << 20  # a row group of Parquet, which is also what is encoded at a time
PACKED_BYTES_PER_VERTEX, PACKED_BYTES_PER_GRAPH = 12, 100
MAX_ROUGH_EDGES, SETS_CHECKED = 1 << 30, 16  # for fewer edges, a rough size on disk will do


def part_name(table: str, part: int) -> str:
    return f"{table}/part-{part:05d}.parquet"


def rough_edges(trees: Trees) -> Array:
    """Estimate each model's edges from above. A pair between labels lasts only with a wild end."""
    omega = np.array(trees.omega, np.float64)
    for tree, rows in trees.with_own("tribe_omega"):
        omega[rows] = max(tree.tribe_omega or ())
    kept = np.zeros(len(trees))
    for depth, share in enumerate(trees.q):
        labels_in_group = trees.product(depth, trees.label_depth)
        kept += share * np.minimum(2 * omega + 1 / labels_in_group, 1)
    return trees.n_vertices * trees.mean_mark * kept / 2


def expected_packed_bytes(schedule: Schedule) -> Array:
    """Estimate the disk that a graph of each set takes, as generously as for a folder."""
    trees, edges = schedule.trees, rough_edges(schedule.trees)
    if edges.sum() * schedule.replicates > MAX_ROUGH_EDGES:
        # Hubs lose most of their half-edges to loops, so a few sets' quadratures correct the rest.
        quantiles = (np.arange(SETS_CHECKED) + 0.5) / SETS_CHECKED
        checked = np.searchsorted(edges.cumsum(), quantiles * edges.sum())
        kept = {i: expected_edges(schedule.sets[i].as_tree()) / edges[i] for i in set(checked)}
        edges = edges * np.mean([kept[i] for i in checked])
    per_edge = 2 * np.log2(trees.n_vertices + 1) / 8 + 0.5
    return per_edge * edges + PACKED_BYTES_PER_VERTEX * trees.n_vertices + PACKED_BYTES_PER_GRAPH


def rough_loads(trees: Trees) -> Array:
    """Return the room that a graph of each model takes in a part, counted in edges. Rounding keeps
    the last bit of a machine's ``exp`` from moving a cut."""
    return np.rint(rough_edges(trees)) + EDGES_PER_VERTEX * trees.n_vertices + EDGES_PER_GRAPH


def cut_into_parts(schedule: Schedule) -> Array:
    """Return each part's first graph, and then the number of graphs. The arguments alone decide."""
    load = RunningCost(rough_loads(schedule.trees), schedule.replicates, EDGES_PER_PART)
    start = [0]
    while start[-1] < len(schedule):
        start.append(load.end_from(start[-1]))
    return np.array(start, np.int64)


def draw_hidden(backend: Backend, origins: Origins, n_labels: Array) -> HeldGraphs:
    """Draw graphs with their ancestry hidden, which the samplers do for one graph at a time."""
    graphs = []
    options: dict[str, Any] = {"method": origins.method, "backend": backend.name}
    for i, (index, seed) in enumerate(zip(origins.set, origins.seed.tolist(), strict=True)):
        sample = generate(origins.sets[index], seed, hide_ancestry=True, **options)
        graph = sample.graph
        edges = GraphEdges(graph.source, graph.target, np.array([0, len(graph.source)]))
        counts = np.array([0, graph.n_vertices]), n_labels[i : i + 1]
        graphs.append(HeldGraphs(backend, *counts, edges, graph.labels, sample.truth))
    return joined_graphs(graphs)


def in_row_groups(columns: NamedColumns, start: Array, graph: Array) -> Iterator[NamedColumns]:
    """Yield a table in slices, with a ``graph`` column. Graph i's rows begin at ``start[i]``."""
    if not start[-1]:
        yield {"graph": graph[:0]} | columns
    for first in range(0, int(start[-1]), ROWS_PER_GROUP):
        end = min(first + ROWS_PER_GROUP, int(start[-1]))
        index, counts = overlap(start, first, end)
        numbers = np.repeat(graph[index : index + len(counts)], counts)
        yield {"graph": numbers} | {name: x[first:end] for name, x in columns.items()}


class PackedFiles:
    """The names and contents of a packed batch's files."""

    format = "parquet"

    def __init__(self, schedule: Schedule, hidden: bool, backend: str) -> None:
        self.schedule, self.hidden, self.backend = schedule, hidden, backend
        self.part_start = cut_into_parts(schedule)
        self.n_parts = len(self.part_start) - 1
        plan = {"format": PACKED_FORMAT} | schedule.plan()
        if not isinstance(schedule.sets, ParamSets):  # the table of graphs has them in full
            digest = fingerprint({"sets": plan["sets"]})
            plan["sets"] = {"count": len(schedule.sets), "fingerprint": digest}
        plan |= {"hide_ancestry": hidden, "n_graphs": len(schedule)}
        self.plan = plan | {"cut_into_parts": digest_of(self.part_start)}
        self.fingerprint = PACKED_PREFIX + fingerprint(self.plan)
        self.parameters = ParameterColumns(schedule.sets)
        self.last_drawn: dict[int, dict[str, list[NamedColumns]]] = {}

    @cached_property
    def names(self) -> list[str]:
        return [part_name(table, part) for part in range(self.n_parts) for table in PACKED_TABLES]

    def files(self, names: list[str]) -> list[File]:
        """Draw one part's graphs, and return these files of it, ready to be encoded."""
        tables = self.tables(part_number(names[0]))
        return [self.stamped(name, tables) for name in names]

    def file(self, name: str) -> File:
        """Return one file. The part is kept, since its other files are usually asked for next."""
        part = part_number(name)
        if (tables := self.last_drawn.get(part)) is None:
            self.last_drawn = {}
            tables = {table: list(slices) for table, slices in self.tables(part).items()}
            self.last_drawn = {part: tables}
        return self.stamped(name, tables)

    def stamped(self, name: str, tables: dict[str, Any]) -> File:
        table = name.partition("/")[0]
        stamp = Stamp(f"{self.fingerprint}-{table}", part_number(name), self.n_parts)
        return File(name, tables[table], stamp)

    def tables(self, part: int) -> dict[str, Iterator[NamedColumns]]:
        """Draw a part's graphs, and return the slices of each table."""
        schedule = self.schedule
        origins = schedule.origins(range(*self.part_start[part : part + 2].tolist()))
        with running_on(self.backend) as backend:
            if self.hidden:
                graphs = draw_hidden(backend, origins, schedule.trees.n_labels[origins.set])
            else:
                graphs = draw_graphs(backend, schedule, origins)
            assert graphs.truth is not None
            source, target = graphs.local_ends()
            truth = columns_of(graphs.truth)
        graph, n_vertices = origins.graph.astype(np.int32), np.diff(graphs.vertex_start)
        vertex = {"vertex": ranges(np, np.zeros_like(n_vertices), n_vertices).astype(np.int32)}
        facts = {"graph": graph, "set": origins.set}
        facts |= {"replicate": origins.graph % schedule.replicates, "seed": origins.seed}
        facts |= self.parameters.of(origins.set)
        facts |= {"n_labels": graphs.n_labels, "n_vertices": n_vertices}
        facts |= {"n_edges": np.diff(graphs.edges.start)}
        return {
            "edges": in_row_groups({"source": source, "target": target}, graphs.edges.start, graph),
            "labels": in_row_groups(vertex | {"label": graphs.labels}, graphs.vertex_start, graph),
            "truth": in_row_groups(truth | vertex, graphs.vertex_start, graph),
            "graphs": iter([facts]),
        }
