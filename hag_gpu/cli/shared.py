"""Options and output that several commands share."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from hag_gpu.backends import BACKENDS
from hag_gpu.errors import ParameterError
from hag_gpu.model.params import AnyParams, params_from_dict
from hag_gpu.model.presets import PRESETS
from hag_gpu.notices import notice
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.storage.encoding import table_format
from hag_gpu.storage.writing import check_free, write_columns
from hag_gpu.wording import flag, printable

PARAMETERS = {
    "b0": (int, "tribes, and so labels"),
    "b1": (int, "clans in a tribe"),
    "b2": (int, "siblings in a clan"),
    "q0": (float, "share of half-edges that pair at the root"),
    "q1": (float, "share that pair in the tribe"),
    "q2": (float, "share that pair in the clan"),
    "phi": (float, "mean of the log marks"),
    "sigma": (float, "standard deviation of the log marks"),
    "omega": (float, "chance that a vertex is wild"),
    "root_agreement": (float, "share kept of root edges inside one tribe"),
}


def add_command(
    commands: Any, run: Callable[[Namespace], int | None], *, cluster: bool = False
) -> ArgumentParser:
    """A command named after its function, and described by its docstring."""
    parser = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    group = parser.add_argument_group("where it runs")
    group.add_argument("--backend", default="auto", choices=["auto", *BACKENDS])
    group.add_argument("--threads", type=int, metavar="N", help="for the cpu backend")
    if cluster:
        group.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    return parser


def add_output(
    parser: ArgumentParser, what: str, required: bool = False, metavar: str = "FILE"
) -> None:
    parser.add_argument("--out", required=required, metavar=metavar, help=what)
    parser.add_argument(
        "--force", action="store_true", help="replace that file, or a graph that hag wrote there"
    )


def add_parameters(parser: ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    for name, (kind, meaning) in PARAMETERS.items():
        group.add_argument(flag(name), type=kind, metavar="N" if kind is int else "X", help=meaning)


def add_model(parser: ArgumentParser) -> None:
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument("--preset", choices=list(PRESETS))
    origin.add_argument("--params", metavar="FILE", help="a parameter file, or a manifest")
    add_parameters(parser, "parameters, which override those of the preset or file")


def given_parameters(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in PARAMETERS if getattr(args, name) is not None}


def models(args: Namespace) -> list[AnyParams]:
    """The parameter sets that the options name; none if they name nothing."""
    changes = given_parameters(args)
    if args.preset:
        return [PRESETS[args.preset].replace(**changes)]
    if args.params:
        return [params_from_dict(entry).replace(**changes) for entry in read_entries(args.params)]
    return [params_from_dict(changes)] if changes else []


def required_models(args: Namespace) -> list[AnyParams]:
    if not (sets := models(args)):
        raise ParameterError(f"Name a model with --preset ({', '.join(PRESETS)}) or --params FILE.")
    sets = [one.replace(simple=True) for one in sets] if args.simple else sets
    return sets if args.scale is None else [one.scaled(args.scale) for one in sets]


def check_table_output(args: Namespace) -> None:
    """Before the work, so that none is wasted."""
    if args.out:
        table_format(args.out)
        check_free(args.out, args.force)


def save_table(args: Namespace, columns: Callable[[], dict[str, Any]]) -> None:
    if args.out:
        notice(f"Wrote {write_columns(args.out, columns()):,} rows to {args.out}.")


def show(args: Namespace, text: Any, values: Callable[[], dict[str, Any]]) -> None:
    print(json.dumps(values(), indent=2, allow_nan=False) if args.json else printable(text))
