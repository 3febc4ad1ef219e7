"""The one reader behind ``read_graph``, ``open_graph`` and every command."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hag_gpu.backends import Backend, host_backend, rapids
from hag_gpu.errors import InputError
from hag_gpu.graph import AnyGraph, Graph, StreamedGraph
from hag_gpu.graph.checks import multiplicities
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.notices import notice, progress
from hag_gpu.reading.formats import graph_files, objects
from hag_gpu.reading.formats.opening import Sources, resolved
from hag_gpu.reading.formats.spreadsheets import filled_sheets
from hag_gpu.reading.formats.table import as_arrow
from hag_gpu.reading.meaning.device_frames import graph_from_cudf
from hag_gpu.reading.meaning.edges import TablePart, open_edge_tables
from hag_gpu.reading.meaning.labels import Roster, read_roster
from hag_gpu.reading.meaning.tally import SHOWN_IDS, Tally
from hag_gpu.reading.options import Options
from hag_gpu.reading.sources.source import is_folder, parts_in
from hag_gpu.storage.folder import Folder, is_ours

LABEL_FILE = re.compile(r"(labels?|nodes|vertices)(\.|$)", re.I)
EDGE_FILE = re.compile(r"edges(\b|_)", re.I)


def read(edges: Any, labels: Any, options: Options, backend: Backend, stream: bool) -> AnyGraph:
    if is_folder(edges) and is_ours(path := Path(edges).expanduser()):
        folder = Folder(path)
        if folder.is_numbered and labels is None and options.weight is None:
            return folder.graph() if stream else folder.graph().load(backend=backend.name)
        edges, own_labels = folder.verified_tables()
        labels, options = (
            own_labels if labels is None else labels,
            replace(options, add_reverse=True),
        )
    elif is_folder(edges):
        edges, labels = files_of(Path(edges).expanduser(), labels)
    if isinstance(edges, str) and isinstance(labels, str) and edges == labels == "-":
        raise InputError("Only one of the edges and the labels can come from standard input.")

    edges, labels = resolved(edges), resolved(labels)
    if (
        backend.name == "cuda"
        and not stream
        and is_plain_parquet(edges)
        and is_plain_parquet(labels)
    ):
        edges, labels = (rapids.read_parquet([part.path for part in x]) for x in (edges, labels))
    if rapids.is_cudf(edges) or rapids.is_cudf(labels):
        return graph_from_cudf(edges, labels, options)._on(backend)
    edges, roster, options = edges_and_roster(edges, labels, options)
    graph = from_tables(edges, roster, options, stream)
    return graph._on(backend) if isinstance(graph, Graph) else graph


def is_plain_parquet(given: Any) -> bool:
    return isinstance(given, Sources) and all(s.path and s.path.suffix == ".parquet" for s in given)


def files_of(folder: Path, labels: Any) -> tuple[list[Path], Any]:
    """A folder of parts, or one that holds ``edges`` beside ``labels``."""
    if not any(map(is_ours, folder.iterdir())):
        files = parts_in(folder)
        own = [path for path in files if LABEL_FILE.match(path.relative_to(folder).parts[0])]
        given = Path(labels).resolve() if isinstance(labels, str | Path) else None
        rest = [path for path in files if path not in own and path.resolve() != given]
        named = [path for path in rest if EDGE_FILE.match(path.relative_to(folder).parts[0])]
        if rest:
            return named or rest, (resolved(own) if own else None) if labels is None else labels
    raise InputError(f"{folder} holds no edges of its own. Name one graph's folder or file in it.")


def edges_and_roster(edges: Any, labels: Any, options: Options) -> tuple[Any, Roster, Options]:
    """Graph files and objects become tables, and may bring their own labels."""
    source = edges[0] if isinstance(edges, Sources) and len(edges) == 1 else None
    kind = source.kind if source else objects.library_of(edges)
    if kind in ("gml", "graphml", "networkx", "igraph"):
        if source:
            reader = graph_files.read_gml if kind == "gml" else graph_files.read_graphml
            foreign = reader(source, options.encoding)
        else:
            foreign = (objects.from_networkx if kind == "networkx" else objects.from_igraph)(edges)
        return from_foreign(foreign, labels, options)

    if source and not source.head.strip():
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    if (
        labels is None
        and kind == "spreadsheet"
        and source
        and any(map(LABEL_FILE.match, filled_sheets(source)))
    ):
        labels = edges
    if labels is None:
        raise InputError(
            f"{source.name if source else 'The edge table'} gives no labels. Add a table of each "
            "vertex and its label, with --labels FILE."
        )
    roster = read_roster(labels, options)
    if source and kind == "mtx":
        matrix = graph_files.read_matrix_market(source, options.encoding)
        from_zero = roster.known(["0", str(matrix.shape[0])]) == {"0"}
        if from_zero:
            notice(f"{source.name}: the labels count from 0, so row 1 is taken for vertex 0.")
        edges = objects.matrix_edges(matrix, source.name, 0 if from_zero else 1)
    elif kind == "scipy":
        edges = objects.matrix_edges(edges, "the matrix", 0)
    return edges, roster, options


def from_foreign(
    foreign: objects.ForeignGraph, labels: Any, options: Options
) -> tuple[Any, Roster, Options]:
    if not len(foreign.nodes):
        raise InputError(f"{foreign.name} has no vertices. Check that it is the right graph.")
    if labels is None:
        table, ids, attribute = foreign.label_table(options)
        roster = read_roster(table, replace(options, vertex=1, label=2))
        roster.remarks.insert(0, f"label = {attribute!r}")
    else:
        roster = read_roster(labels, options)
        ids = max(
            foreign.id_choices(),
            key=lambda choice: (roster.positions(as_arrow(choice), False, foreign.name) >= 0).sum(),
        )
    return foreign.edge_table(ids), roster, replace(options, source=1, target=2)


def from_tables(edges: Any, roster: Roster, options: Options, stream: bool) -> AnyGraph:
    """A streamed graph is read through once here, to learn what its rows mean."""
    tables, tally, batches = open_edge_tables(edges, roster, options), Tally(), []
    used = np.zeros(len(roster.ids), bool)
    for table in progress(tables, "read"):
        for batch in table.batches(roster, tally):
            if roster.may_have_strays:
                used[batch.source] = used[batch.target] = True
            if not stream:
                batches.append(batch)
    name = tables[0].table.name + (f" and {len(tables) - 1:,} more" if len(tables) > 1 else "")
    tally.check(name, roster.name, roster.ids[:SHOWN_IDS].to_pylist(), options.strict)
    roster, kept = roster.without_strays(used)
    remarks = tables[0].remarks() + tally.remarks(options.add_reverse)
    if lines := [f"{name}: {'; '.join(remarks)}."] * bool(remarks) + roster.notices():
        notice("\n".join(lines))

    meaning, backend = tally.meaning(options.add_reverse), host_backend()
    if stream:
        parts = [TablePart(table, roster, meaning) for table in tables]
        return StreamedGraph(roster.vertices(), parts, tally.kept)
    source, target, weight = joined_edges(backend, [meaning.apply(batch) for batch in batches])
    if not kept.all():
        number = (np.cumsum(kept) - 1).astype(np.int32)
        source, target = number[source], number[target]
    weight = None if weight is None else multiplicities(backend, weight)
    return Graph._of(source, target, weight, roster.vertices())
