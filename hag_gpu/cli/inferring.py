"""The ``posterior`` command."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import hag_gpu as hag
from hag_gpu.cli import inputs, shared
from hag_gpu.cli.fitting import add_held_parameters, held_parameters
from hag_gpu.inference.figure import new_figure
from hag_gpu.inference.posterior import DEFAULT_SIMULATIONS
from hag_gpu.parallel.cluster import connected
from hag_gpu.storage.encoding import table_format
from hag_gpu.storage.writing import atomically, destination, write_columns
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import notice
from hag_gpu.support.places import Place

if TYPE_CHECKING:
    import pandas as pd

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def add_commands(commands: shared.Commands) -> None:
    example = f"{shared.FILES_EXAMPLE} --save-table table.parquet --figure posterior.png"
    parser = shared.add_command(commands, posterior, example, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, "the joint draws, as a .csv or .parquet table")
    parser.add_argument("--figure", metavar="FILE", help="write a .png, .svg or .pdf figure")
    shared.add_seed(parser, "the simulations", default=0)
    group = parser.add_argument_group("the simulations")
    group.add_argument(
        "--prior",
        action="append",
        metavar="NAME=LOW:HIGH",
        help="a range for one parameter, uniform, or log-uniform for b2 and omega; may be repeated "
        "(default: broad ranges around a quick estimate)",
    )
    group.add_argument(
        "--simulations", type=int, help=f"graphs to simulate (default: {DEFAULT_SIMULATIONS})"
    )
    group.add_argument("--save-table", metavar="FILE", help="write them as .parquet or .csv")
    group.add_argument("--table", metavar="FILE", help="use these, and simulate nothing")
    add_held_parameters(parser)


def prior_ranges(texts: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        if name in ranges:
            raise ParameterError(f"--prior gives {name} twice. Keep one range.")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise ParameterError(
                f"--prior takes a range such as phi=0.5:2.5, not {text!r}."
            ) from None
        ranges[name] = low, high
    return ranges


def check_outputs(args: Namespace) -> None:
    """Raise, before any work, if one of the three files cannot be written."""
    for name in filter(None, (args.out, args.save_table)):
        table_format(destination(name))
    if args.figure:
        if destination(args.figure).suffix.lower() not in FIGURE_SUFFIXES:
            raise ParameterError(
                f"The name after --figure must end in {', '.join(FIGURE_SUFFIXES)}."
            )
        new_figure(1, 1)  # this needs the plot extra
    inputs.check_output_files(args, "out", "figure", "save_table")


def save_frame(place: Place, frame: "pd.DataFrame", what: str) -> None:
    import pyarrow as pa

    write_columns(place, {name: pa.array(column.to_numpy()) for name, column in frame.items()})
    notice(f"Wrote {len(frame):,} {what} to {place}.")


def posterior(args: Namespace) -> None:
    """Infer the parameters from simulations of a prior, with joint draws and intervals."""
    if args.table and args.simulations is not None:
        raise ParameterError("Give either --table or --simulations.")
    check_outputs(args)
    count = DEFAULT_SIMULATIONS if args.simulations is None else args.simulations
    options: dict[str, Any] = held_parameters(args) | {
        "prior": prior_ranges(args.prior or []),
        "seed": args.seed,
    }
    with connected(args.scheduler) as client:
        graph = inputs.load_graph(args, progress_share=0.05)
        options |= {"simulations": args.table or count, "backend": args.backend, "client": client}
        found = hag.posterior(graph, **options)
    if args.save_table:
        save_frame(destination(args.save_table), found.table, "simulations")
    if args.out:
        save_frame(destination(args.out), found.draws, "draws")
    if args.figure:
        with atomically(destination(args.figure)) as local:
            found.plot().savefig(local, dpi=120)
        notice(f"Wrote the figure to {args.figure}.")
    shared.show(args, found, found.to_dict)
