"""The commands that make graphs: generate, twin and project."""

from argparse import ArgumentParser, Namespace
from typing import Any

from hag_gpu.batching.stored.generating import generate_batch
from hag_gpu.cli import inputs, shared
from hag_gpu.generation.sample import HALF_EDGES, SAMPLERS, origin_in_words
from hag_gpu.graph.streamed import as_loaded
from hag_gpu.measurement.likeness import likeness, likeness_table
from hag_gpu.model import checks
from hag_gpu.parallel.cluster import connected
from hag_gpu.projection.project import project as project_table
from hag_gpu.reading.options import DATE_ORDERS, TIME_UNITS
from hag_gpu.reading.parameter_files import recorded_method
from hag_gpu.storage.folder_writer import FORMATS
from hag_gpu.storage.generating import generate_folder
from hag_gpu.storage.saving import write_graph
from hag_gpu.support.notices import counted
from hag_gpu.support.progress import stage
from hag_gpu.support.wording import option, wrapped
from hag_gpu.twinning.twin import twin as twin_of

WHAT_IT_KEEPS = (
    "The twin keeps the labels' names and sizes, their degrees, their mixing and the clustering. "
    "It is given no id, order or edge of the graph, but that is no guarantee of privacy."
)
TRANSACTION_COLUMNS = {
    "group": "the groups, such as baskets (default: inferred)",
    "vertex": "the vertices, such as items (default: inferred)",
    "time": "the times, for --window (default: inferred)",
    "date": "the dates, if they stand apart from the times (default: inferred)",
    "label_vertex": "the ids in the labels' table (default: inferred)",
    "label": "the labels in that table (default: inferred)",
}


def add_commands(commands: shared.Commands) -> None:
    for add in (add_generate, add_twin, add_project):
        add(commands)


def add_sampling(parser: ArgumentParser) -> None:
    """Add the options that ``generate`` and ``sweep`` share."""
    shared.add_model_or_wish(parser)
    parser.add_argument("--scale", type=float, help="multiply the clans in each tribe (default: 1)")
    parser.add_argument("--simple", action="store_true", help="keep each pair once")
    shared.add_seed(parser, "the graphs")
    parser.add_argument(
        "--method",
        choices=SAMPLERS,
        help="the sampler; both draw from one model, but give a seed different edges, and direct "
        f"is faster (default: that of a manifest given as --params, or else {HALF_EDGES})",
    )
    parser.add_argument("--replicates", type=int, help="graphs for each parameter set (default: 1)")


def add_folder(parser: ArgumentParser) -> None:
    shared.add_output(parser, "the graph to this folder", required=True, metavar="DIR")
    shared.add_choice(parser, "--format", FORMATS, "the format of the folder's tables")


def method_of(args: Namespace) -> str:
    return args.method or (args.params and recorded_method(args.params)) or HALF_EDGES


def size_in_words(manifest: dict[str, Any]) -> str:
    vertices = counted(manifest["n_vertices"], "vertex", "vertices")
    return f"{counted(manifest['n_edges'], 'edge')} on {vertices}"


def add_generate(commands: shared.Commands) -> None:
    example = "--preset typical --scale 0.1 --method direct --seed 1 --out typical-tenth"
    parser = shared.add_command(commands, generate, example, cluster=True)
    add_sampling(parser)
    add_folder(parser)
    parser.add_argument(
        "--packed",
        action="store_true",
        help="write a batch as one Parquet data set, in place of a folder for each graph",
    )
    parser.add_argument("--resume", action="store_true", help="finish or repair an earlier run")
    parser.add_argument(
        "--levels", action="store_true", help="record the level that made each edge"
    )
    parser.add_argument(
        "--hide-ancestry",
        action="store_true",
        help="shuffle the vertices' numbers, and drop the isolated ones",
    )


def generate(args: Namespace) -> None:
    """Write a graph, or a batch of them, with labels, truth and a manifest."""
    sets = shared.required_models(args)
    names = ("format", "levels", "hide_ancestry", "force", "resume", "backend")
    options = {name: getattr(args, name) for name in names}
    options["method"] = method_of(args)
    with connected(args.scheduler) as client:
        if len(sets) == 1 and args.replicates is None and not args.packed:
            manifest = generate_folder(sets[0], args.out, args.seed, client=client, **options)
            made = size_in_words(manifest)
        else:
            count = 1 if args.replicates is None else args.replicates
            options |= {"seed": args.seed, "packed": args.packed}
            manifest = generate_batch(sets, args.out, count, client=client, **options)
            made = counted(len(sets) * count, "graph")
    origin = origin_in_words(manifest["seed"], manifest["method"])
    shared.show(args, f"Wrote {made} to {args.out}, from {origin}.", lambda: manifest)


def add_twin(commands: shared.Commands) -> None:
    example = f"{shared.FILES_EXAMPLE} --scale 2 --out double-size"
    parser = shared.add_command(commands, twin, example)
    inputs.add_graph(parser)
    add_folder(parser)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="the twin's size, over the graph's"
    )
    shared.add_seed(parser, "the twin")


def twin(args: Namespace) -> None:
    """Write a stand-in for a graph, drawn from its summaries, and compare the two."""
    scale, seed = checks.positive(option("scale"), args.scale), checks.seed_or_random(args.seed)
    graph = as_loaded(inputs.load_graph(args), args.backend)
    with stage("twin", 0.8):
        drawn = twin_of(graph, scale, seed, backend=args.backend)
    with stage("write", 0.3):
        manifest = write_graph(drawn, args.out, format=args.format, force=args.force)
    with stage("compare"):
        compared = likeness(graph, drawn, backend=args.backend)
    wrote = f"Wrote {size_in_words(manifest)} to {args.out}, from seed {seed}."
    text = f"{likeness_table(compared, 'twin')}\n\n{wrote}\n{wrapped(WHAT_IT_KEEPS)}"
    found = {"seed": seed, "scale": scale, "likeness": compared.to_dict()}
    shared.show(args, text, lambda: manifest | found)


def add_project(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, project, "baskets.csv --labels labels.csv --out pairs")
    parser.add_argument(
        "transactions", metavar="TRANSACTIONS", help="a table of groups and vertices"
    )
    parser.add_argument("--labels", metavar="FILE", required=True, help=inputs.LABELS_HELP)
    add_folder(parser)
    parser.add_argument(
        "--window",
        metavar="DURATION",
        help="join only rows this close in time, such as 15m (default: no limit)",
    )
    parser.add_argument(
        "--date-order",
        choices=DATE_ORDERS,
        help="the order of day, month and year in dates (default: inferred)",
    )
    parser.add_argument(
        "--time-unit",
        choices=list(TIME_UNITS),
        help="the unit of times that are numbers (default: inferred)",
    )
    parser.add_argument("--min-weight", type=int, default=1, help="leave out pairs in fewer groups")
    parser.add_argument(
        "--max-group-size", type=int, help="leave out groups with more vertices (default: no limit)"
    )
    parser.add_argument("--simple", action="store_true", help="count each pair once")
    parser.add_argument(
        "--keep-unlabelled",
        action="store_true",
        help="keep the vertices with no label, for which hag detag can suggest one",
    )
    inputs.add_table_options(parser, TRANSACTION_COLUMNS)


def project(args: Namespace) -> None:
    """Turn a table of groups and vertices into a labelled graph."""
    names = ("window", "min_weight", "max_group_size", "label_vertex", "backend")
    options = {name: getattr(args, name) for name in names} | inputs.table_options(args)
    with stage(share=0.9):
        graph = project_table(args.transactions, args.labels, **options)
    graph = graph.simple() if args.simple else graph
    manifest = write_graph(graph, args.out, format=args.format, force=args.force)
    distinct = len(graph.source)
    text = f"Wrote {size_in_words(manifest)}, {distinct:,} of them distinct, to {args.out}."
    shared.show(args, text, lambda: manifest | {"n_distinct_edges": distinct})
