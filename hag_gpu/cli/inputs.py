"""The options that name a command's input files, and the reading of those files."""

from argparse import ArgumentParser, Namespace, _ActionsContainer
from itertools import chain
from typing import Any

import numpy as np

from hag_gpu.classification.conflicts import TAME, UNDECIDED, WILD
from hag_gpu.cli.shared import READING_GROUP, STREAMING_GROUP
from hag_gpu.combining.combine import combined
from hag_gpu.graph import AnyGraph, vertices_of
from hag_gpu.graph.tables import arrow_column
from hag_gpu.reading.api import open_graph, read_graph
from hag_gpu.reading.options import SHAPES, Options, as_tuple
from hag_gpu.reading.size import is_too_large_to_load
from hag_gpu.reading.sources.folders import files_read
from hag_gpu.storage.folder import Folder, is_ours
from hag_gpu.storage.ownership import check_not_inputs, own_files
from hag_gpu.storage.saving import read_truth
from hag_gpu.storage.writing import check_free, destination
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.places import Place, place_of
from hag_gpu.support.progress import progress, stage
from hag_gpu.support.wording import flag, joined_with_and

EDGE_COLUMNS = {
    "source": "one end of each edge (default: inferred)",
    "target": "the other end of each edge (default: inferred)",
    "weight": 'the copies of each edge, or "none" to ignore weights (default: inferred)',
    "source_label": "the label of the source, in place of --labels",
    "target_label": "the label of the target, in place of --labels",
    "vertex": "the ids in the labels' table (default: inferred)",
    "label": "the labels in that table, or a graph file's attribute (default: inferred)",
}
LABELS_HELP = "a table of vertices and their labels"
INPUTS = (
    *("table", "graphs", "transactions", "labels", "params", "truth"),
    *("known", "pred_probs", "reviews", "previous"),
)
STATE_OF_WORD = {
    **dict.fromkeys(("1", "true", "wild"), WILD),
    **dict.fromkeys(("0", "false", "tame"), TAME),
    **dict.fromkeys(("-1", "unknown"), UNDECIDED),
}


def yes_or_no(text: str) -> bool:
    return bool(["no", "yes"].index(text.lower()))  # argparse reports the ValueError of any other


def add_table_options(parser: ArgumentParser, columns: dict[str, str]) -> _ActionsContainer:
    """Add a flag for each of these columns, and the flags for a table's dialect, as one group."""
    group = parser.add_argument_group(READING_GROUP)
    for name, meaning in columns.items():
        group.add_argument(flag(name), metavar="COLUMN", help=meaning)
    for prefix, table in (("--", "the main table"), ("--label-", "the labels' table")):
        group.add_argument(
            f"{prefix}header",
            type=yes_or_no,
            metavar="yes|no",
            help=f"whether {table} has a header (default: inferred)",
        )
        group.add_argument(
            f"{prefix}delimiter",
            metavar="TEXT",
            help=f"the separator in {table}; or tab, or space (default: inferred)",
        )
        group.add_argument(
            f"{prefix}sheet",
            metavar="NAME",
            help=f"the workbook's sheet that holds {table} (default: by name, or the longest)",
        )
    group.add_argument(
        "--input-format",
        metavar="NAME",
        help=f"a format such as pajek or metis, or what the rows are: {', '.join(SHAPES)} "
        "(default: inferred)",
    )
    group.add_argument(
        "--missing",
        action="append",
        metavar="MARK",
        help="text that stands for no value, besides an empty cell; may be repeated",
    )
    group.add_argument(
        "--keep",
        action="append",
        metavar="COLUMN",
        help="carry this column of the labels' table into the results; may be repeated",
    )
    group.add_argument(
        "--encoding",
        metavar="NAME",
        help="the encoding of text (default: UTF-8, UTF-16 or else Windows-1252)",
    )
    group.add_argument("--strict", action="store_true", help="make dropping a row an error")
    return group


def add_graph(parser: ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "graphs",
        metavar="GRAPH",
        nargs="*" if optional else "+",
        help="an edge table, a graph file, a folder, a URL of one, or - for standard input; "
        "several are joined by their ids, and later labels win",
    )
    parser.add_argument(
        "--labels",
        action="append",
        metavar="FILE",
        help=f"{LABELS_HELP}; give it once, or once for each GRAPH (default: those in GRAPH)",
    )
    streaming = parser.add_argument_group(STREAMING_GROUP)
    streaming.add_argument(
        "--stream", action="store_true", help="keep the edges on disk, as for a large graph"
    )
    streaming.add_argument(
        "--scratch",
        metavar="DIR",
        help="a folder or URL for a streamed graph's temporary files (default: the system's)",
    )
    group = add_table_options(parser, EDGE_COLUMNS)
    group.add_argument("--simple", action="store_true", help="count each pair once")
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark in weights: . or , (default: inferred)",
    )
    group.add_argument(
        "--add-reverse",
        action="store_true",
        help="add up both directions, even if every edge is listed both ways",
    )


def add_drop_unlabelled(parser: _ActionsContainer) -> None:
    parser.add_argument(
        "--drop-unlabelled",
        action="store_false",
        dest="keep_unlabelled",
        help="leave out the vertices with no label, and do not use them as evidence",
    )


def table_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in Options.__dataclass_fields__ if name in args}


def check_output_is_no_input(args: Namespace) -> None:
    """Raise if writing ``--out`` would replace a file that the command reads."""
    if not getattr(args, "out", None) or not args.out.exists():
        return
    # A resumed run may take its own manifest as --params, since it writes the same one again.
    if getattr(args, "resume", False) and not args.force:
        return
    check_are_no_inputs(
        args, own_files(args.out) if args.out.is_dir() and args.force else [args.out]
    )


def check_are_no_inputs(args: Namespace, replaced: list[Place]) -> None:
    given = filter(None, (getattr(args, name, None) for name in INPUTS))
    check_not_inputs(replaced, files_read(*chain.from_iterable(map(as_tuple, given))))


def check_output_files(args: Namespace, *options: str) -> None:
    """Raise unless the files that these options name are different, free, and no inputs."""
    written = [destination(name) for x in options if (name := getattr(args, x))]
    if len({str(place.resolve()) for place in written}) < len(written):
        raise ParameterError(f"{joined_with_and(list(map(flag, options)))} need different files.")
    check_are_no_inputs(args, written)
    for place in written:
        check_free(place, args.force)


def with_labels(args: Namespace) -> list[tuple[str, str | None]]:
    """Pair each graph with its table of labels, if it has one."""
    graphs, labels = args.graphs, args.labels or [None]
    if 1 in (len(graphs), len(labels)):  # As with other options, the last one counts.
        return [(graph, labels[-1]) for graph in graphs]
    if len(graphs) != len(labels):
        raise ParameterError(f"Give --labels once, or once for each of the {len(graphs)} graphs.")
    return list(zip(graphs, labels, strict=True))


def load_one(args: Namespace, edges: str, labels: str | None) -> AnyGraph:
    """Read a graph, or open it as a stream if that was asked for or it is too large to load."""
    options = table_options(args)
    if args.strict and not getattr(args, "list_unlabelled", False):
        options["keep_unlabelled"] = False  # An end with no label is then an error.
    if args.stream or getattr(args, "scheduler", None) or is_too_large_to_load(edges, labels):
        return open_graph(edges, labels, scratch=args.scratch, **options)
    return read_graph(edges, labels, backend=args.backend, **options)


def load_graph(args: Namespace, progress_share: float = 0.3) -> AnyGraph:
    """Read the graph that the command names, or read several and join them."""
    with stage("read", progress_share):
        graphs = [load_one(args, *files) for files in progress(with_labels(args), "read")]
        graph = combined(graphs, args.graphs, args.backend) if graphs[1:] else graphs[0]
        return graph.simple() if args.simple else graph


def load_states(path: str, graph: AnyGraph) -> Array:
    """Read a table of ids and states, and return WILD, TAME or UNDECIDED for each vertex."""
    from hag_gpu.reading.ids.roster import Roster
    from hag_gpu.reading.labels.rosters import open_labels

    roster = open_labels(path, Options(), usual_labels=("wild", "state"))
    if not isinstance(roster, Roster):
        raise InputError(f"{path} has one column. Give each vertex's id beside its state.")
    words = roster.labels.cast("string").to_pandas().str.lower()
    if not words.isin(STATE_OF_WORD).all():
        raise InputError(
            f"{path} gives the state {words[~words.isin(STATE_OF_WORD)].iloc[0]!r}. "
            "Use wild or 1, tame or 0, and unknown or -1."
        )
    ids = arrow_column(vertices_of(graph).columns()["vertex"])
    row = roster.positions(ids, from_text=False, where="the graph")
    if n_extra := len(roster.ids) - int((row >= 0).sum()):
        raise InputError(f"{path} names {n_extra:,} vertices that the graph lacks. Remove them.")
    return np.where(row >= 0, words.map(STATE_OF_WORD).to_numpy()[np.maximum(row, 0)], UNDECIDED)


def load_truth(args: Namespace, graph: AnyGraph) -> Array | None:
    """Read which vertices are wild, from ``--truth`` or else from a generated graph's folder."""
    if table := args.truth:
        state = load_states(table, graph)
        if (state == UNDECIDED).any():
            raise InputError(f"{table} must say of every vertex whether it is wild. Complete it.")
        return state == WILD
    path, is_as_generated = place_of(args.graphs[0]), len(args.graphs) == 1 and graph.ids is None
    if path.is_dir() and is_ours(path) and is_as_generated and Folder(path).named("truth."):
        return read_truth(args.graphs[0]).wild
    return None
