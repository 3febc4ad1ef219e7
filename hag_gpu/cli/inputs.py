"""The options that name a graph, and reading it."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.cli.shared import flag
from hag_gpu.errors import InputError
from hag_gpu.graph import AnyGraph
from hag_gpu.reading.api import open_graph, read_graph
from hag_gpu.reading.options import Options
from hag_gpu.storage.folder import Folder, is_ours, read_manifest
from hag_gpu.storage.saving import read_truth
from hag_gpu.tables import arrow_column

EDGE_COLUMNS = ("source", "target", "weight", "vertex", "label")
STREAM_FROM_EDGES, STREAM_FROM_BYTES = 25_000_000, 1 << 29
STATES = {"1": 1, "true": 1, "wild": 1, "0": 0, "false": 0, "tame": 0, "-1": -1, "unknown": -1}


def yes_or_no(text: str) -> bool:
    return bool(["no", "yes"].index(text.lower()))


def add_table_options(parser: ArgumentParser, columns: tuple[str, ...]) -> Any:
    group = parser.add_argument_group("reading tables; a COLUMN is a name, or a number from 1")
    for name in columns:
        meaning = 'or "none" to ignore weights' if name == "weight" else None
        group.add_argument(flag(name), metavar="COLUMN", help=meaning)
    for prefix, table in (("--", "the main table"), ("--label-", "the labels")):
        group.add_argument(f"{prefix}header", type=yes_or_no, metavar="yes|no", help=f"of {table}")
        group.add_argument(
            f"{prefix}delimiter", metavar="CHAR", help=f"of {table}; or tab, or space"
        )
    group.add_argument("--encoding", metavar="NAME", help="of text that is not UTF-8 or UTF-16")
    group.add_argument("--strict", action="store_true", help="make dropping a row an error")
    return group


def add_graph(parser: ArgumentParser, optional: bool = False) -> None:
    what = "an edge table, a graph file, a folder, or - for standard input"
    parser.add_argument("graph", metavar="GRAPH", nargs="?" if optional else None, help=what)
    parser.add_argument("--labels", metavar="FILE", help="a table of vertices and their labels")
    parser.add_argument("--simple", action="store_true", help="count each pair once")
    parser.add_argument(
        "--stream", action="store_true", help="keep the edges on disk, as for a large graph"
    )
    parser.add_argument("--scratch", metavar="DIR", help="for a streamed graph's temporary files")
    group = add_table_options(parser, EDGE_COLUMNS)
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="in weights: . or ,")
    group.add_argument(
        "--add-reverse", action="store_true", help="even if every edge is listed both ways"
    )


def table_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in Options.__dataclass_fields__ if name in args}


def is_large(path: Path) -> bool:
    if not path.is_dir():
        return path.is_file() and path.stat().st_size > STREAM_FROM_BYTES
    if manifest := read_manifest(path) or (is_ours(path) and read_manifest(path.parent)):
        return manifest.get("n_edges", 0) > STREAM_FROM_EDGES
    files = [file for file in path.rglob("*") if file.is_file()]
    packed = sum(
        file.stat().st_size for file in files if file.suffix not in (".csv", ".tsv", ".txt")
    )
    return sum(file.stat().st_size for file in files) + 3 * packed > STREAM_FROM_BYTES


def load_graph(args: Namespace) -> AnyGraph:
    graph: AnyGraph
    if args.stream or getattr(args, "scheduler", None) or is_large(Path(args.graph)):
        graph = open_graph(args.graph, args.labels, scratch=args.scratch, **table_options(args))
    else:
        graph = read_graph(args.graph, args.labels, backend=args.backend, **table_options(args))
    return graph.simple() if args.simple else graph


def load_states(path: str, graph: AnyGraph) -> Array:
    """1, 0 or -1 for each vertex, from a table of ids and ``wild`` or ``state``."""
    from hag_gpu.reading.meaning.labels import read_roster

    roster = read_roster(path, Options(), usual_labels=("wild", "state"))
    words = roster.labels.cast("string").to_pandas().str.lower()
    if not words.isin(STATES).all():
        raise InputError(
            f"{path} gives the state {words[~words.isin(STATES)].iloc[0]!r}. "
            "Use wild or 1, tame or 0, and unknown or -1."
        )
    ids = arrow_column(graph._vertices.columns()["vertex"])
    row = roster.positions(ids, False, "the graph")
    if strangers := len(roster.ids) - int((row >= 0).sum()):
        raise InputError(f"{path} names {strangers:,} vertices that the graph lacks. Remove them.")
    return np.where(row >= 0, words.map(STATES).to_numpy()[np.maximum(row, 0)], -1)


def load_truth(args: Namespace, graph: AnyGraph) -> Array | None:
    """Who is wild: from ``--truth``, or from the generated folder that the graph came from."""
    if args.truth:
        state = load_states(args.truth, graph)
        if (state < 0).any():
            raise InputError(
                f"{args.truth} must say of every vertex whether it is wild. Complete it."
            )
        return state == 1
    path = Path(args.graph)
    if path.is_dir() and is_ours(path) and graph.ids is None and Folder(path).named("truth."):
        return read_truth(path).wild
    return None
