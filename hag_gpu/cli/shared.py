"""Options and output that several commands share."""

import json
from argparse import ArgumentParser, Namespace, _ActionsContainer, _SubParsersAction
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from hag_gpu.backends import BACKENDS
from hag_gpu.batching.schedule import sets_of_table
from hag_gpu.cli.wishes import add_wishes, wished_model
from hag_gpu.graph.tables import Tabular, arrow_table, columns_of
from hag_gpu.model import checks
from hag_gpu.model.params import PARAMETER_MEANINGS, AnyParams, params_from_dict
from hag_gpu.model.presets import PRESETS
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.sets.tables import is_table_file, named_columns
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.storage.encoding import table_format
from hag_gpu.storage.writing import check_free, write_columns
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import notice
from hag_gpu.support.progress import close_bar, stage
from hag_gpu.support.wording import flag, printable

Commands: TypeAlias = _SubParsersAction  # argparse has no public name for it
Command: TypeAlias = Callable[[Namespace], int | None]  # it may return an exit status

PER_VERTEX_HELP = "a .csv or .parquet table, one row a vertex"
TRUTH_HELP = "a table of who is wild, to score against (default: a generated folder's own)"
FILES_EXAMPLE = "edges.csv --labels labels.csv"
READING_GROUP = "reading tables; a COLUMN is a name, or a number from 1"
STREAMING_GROUP, PLACEMENT_GROUP = "large graphs", "where it runs"
LAST_GROUPS: dict[str | None, int] = {READING_GROUP: 1, STREAMING_GROUP: 2, PLACEMENT_GROUP: 3}


def add_command(
    commands: Commands, run: Command, example: str, *, cluster: bool = False
) -> ArgumentParser:
    """Add a command, named and described as ``run`` is. ``cluster`` gives it ``--scheduler``."""
    name, summary = run.__name__, run.__doc__
    description = f"{summary}\n\nexample:\n  hag {name} {example}"
    parser = commands.add_parser(name, help=summary, description=description)
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    group = parser.add_argument_group(PLACEMENT_GROUP)
    meaning = "a GPU, compiled code or plain NumPy; auto takes the first that works"
    add_choice(group, "--backend", ["auto", *BACKENDS], meaning)
    group.add_argument(
        "--threads",
        type=int,
        help="threads for the cpu backend (default: HAG_THREADS, or one for each processor)",
    )
    if cluster:
        group.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="work on the Dask cluster at this address (default: this machine)",
        )
    return parser


def add_choice(parser: _ActionsContainer, name: str, choices: Sequence[str], meaning: str) -> None:
    """Add an option whose default is the first of its choices."""
    parser.add_argument(name, choices=choices, default=choices[0], help=meaning)


def add_output(
    parser: ArgumentParser, what: str, required: bool = False, metavar: str = "FILE"
) -> None:
    parser.add_argument("--out", required=required, metavar=metavar, help=f"write {what}")
    replaced = "a graph that hag wrote there" if metavar == "DIR" else "that file if it exists"
    parser.add_argument("--force", action="store_true", help=f"replace {replaced}")


def add_seed(parser: ArgumentParser, purpose: str, default: int | None = None) -> None:
    drawn = " (default: drawn at random, and reported)" if default is None else ""
    parser.add_argument(
        "--seed", type=int, default=default, help=f"random seed for {purpose}{drawn}"
    )


def add_parameters(parser: ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    for name, meaning in PARAMETER_MEANINGS.items():
        kind = int if name in ("b0", "b1", "b2") else float
        group.add_argument(flag(name), type=kind, help=meaning)


def add_model(parser: ArgumentParser, note: str) -> None:
    """Add the three ways to name a model: a preset, a file, or single parameters."""
    origin = parser.add_argument_group(f"the model ({note})")
    origin.add_argument("--preset", choices=list(PRESETS), help="use one of the paper's models")
    origin.add_argument(
        "--params",
        metavar="FILE",
        help="use the models in a parameter file, a manifest, or a .csv or .parquet table; "
        "a preset fills in the columns that a table lacks",
    )
    add_parameters(parser, "parameters (default: those of the preset or file)")


def add_model_or_wish(parser: ArgumentParser) -> None:
    """Add the options that ``required_models`` reads."""
    add_model(parser, "needs --preset, --params, a wish, or all the parameters but the last")
    add_wishes(parser)


def given_parameters(args: Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name) for name in PARAMETER_MEANINGS}
    return {name: value for name, value in values.items() if value is not None}


def models(args: Namespace) -> Sequence[AnyParams]:
    """Return the parameter sets that the options name, which may be none."""
    changes = given_parameters(args)
    if args.params and is_table_file(args.params):
        columns = named_columns(args.params)
        for name in (name for name in changes if name in columns):
            notice(f"{flag(name)} replaces the column {name} of {args.params}.")
        columns = columns | changes
        return PRESETS[args.preset].vary(columns) if args.preset else sets_of_table(columns)
    if args.preset and args.params:
        raise ParameterError("--preset is not allowed with --params, unless that names a table.")
    if args.preset:
        return [PRESETS[args.preset].replace(**changes)]
    if args.params:
        return [params_from_dict(entry).replace(**changes) for entry in read_entries(args.params)]
    return [params_from_dict(changes)] if changes else []


def required_models(args: Namespace) -> Sequence[AnyParams]:
    """Return at least one parameter set, with ``--simple`` and ``--scale`` applied."""
    if wished := wished_model(args):
        return [wished]
    if not (sets := models(args)):
        raise ParameterError(
            f"Name a model with --preset ({', '.join(PRESETS)}) or --params FILE, or make a wish "
            "such as --n-vertices 10000 --mean-degree 20."
        )
    if isinstance(sets, ParamSets):
        changes: dict[str, Any] = {"simple": True} if args.simple else {}
        if args.scale is not None:
            clans = sets.columns.get("b1", sets.base.b1) * checks.positive("the scale", args.scale)
            changes["b1"] = np.maximum(1, np.rint(clans))
        return sets.base.vary(sets.columns, **changes) if changes else sets
    sets = [one.replace(simple=True) for one in sets] if args.simple else sets
    return sets if args.scale is None else [one.scaled(args.scale) for one in sets]


def check_table_output(args: Namespace) -> None:
    """Raise if ``--out`` cannot take a table. Call this first, so that no work is wasted."""
    if args.out:
        table_format(args.out)
        check_free(args.out, args.force)


def save_table(args: Namespace, result: Tabular) -> None:
    if args.out:
        with stage("write"):
            notice(f"Wrote {write_columns(args.out, columns_of(result)):,} rows to {args.out}.")


def per_vertex(args: Namespace, result: Tabular, *names: str) -> dict[str, list]:
    """Return the ids and the named columns for JSON, unless the table has gone to a file."""
    columns = columns_of(result)
    return {} if args.out else arrow_table({k: columns[k] for k in ("vertex", *names)}).to_pydict()


def show(args: Namespace, text: object, values: Callable[[], dict[str, Any]]) -> None:
    """Print a command's result: ``values()`` under ``--json``, and otherwise the text."""
    output = json.dumps(values(), indent=2, allow_nan=False) if args.json else printable(text)
    close_bar()
    print(output)
