"""The ``sweep`` command. With ``--out`` it never holds all the rows, not even to print them."""

import json
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hag_gpu.batching.schedule import Schedule
from hag_gpu.cli import generating, shared
from hag_gpu.graph.tables import arrow_table, text_table
from hag_gpu.measurement.observables import OBSERVED
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.parallel.cluster import connected
from hag_gpu.support.notices import notice
from hag_gpu.support.places import Place
from hag_gpu.support.progress import close_bar
from hag_gpu.sweeping.row_log import in_even_slices, observed_in, write_sweep
from hag_gpu.sweeping.rows import Rows
from hag_gpu.sweeping.statistics import SUMMARIES
from hag_gpu.sweeping.sweep import frame_of, planned_rows, resumed_seed

if TYPE_CHECKING:
    import pandas as pd

MAX_SETS_SHOWN = 1000


def add_commands(commands: shared.Commands) -> None:
    example = "--preset typical --b1 2 --replicates 20 --seed 1 --out sweep.csv"
    parser = shared.add_command(commands, sweep, example, cluster=True)
    generating.add_sampling(parser)
    parser.add_argument(
        "--statistics",
        choices=[SUMMARIES],
        help="add the summaries, which count only the vertices that have an edge (default: none)",
    )
    shared.add_output(parser, "a .csv or .parquet table, one row a graph")
    parser.add_argument("--resume", action="store_true", help="finish a sweep that was cut short")


def sweep(args: Namespace) -> None:
    """Generate and measure many graphs, and keep only their statistics."""
    sets, count = shared.required_models(args), 1 if args.replicates is None else args.replicates
    seed, method = resumed_seed(args.out, args.resume, args.seed), generating.method_of(args)
    schedule = Schedule(sets, count, seed, None, method)
    with connected(args.scheduler) as client:
        rows = planned_rows(schedule, args.statistics, args.backend, client, args.out, args.resume)
        if args.out is None:
            return show_frame(args, frame_of(rows, None))
        write_sweep(rows, args.out, args.force, args.resume)
    notice(f"Wrote {len(rows):,} rows to {args.out}, from seed {schedule.seed}.")
    close_bar()
    return print_json(rows, args.out) if args.json else print_means(rows, args.out)


def show_frame(args: Namespace, frame: "pd.DataFrame") -> None:
    added = frame.loc[:, OBSERVED[-1] : "method"].columns[1:-1]
    names = ["set", "replicate", "seed", "n_edges", *OBSERVABLES, *added]
    text = text_table(frame[names].astype({"seed": str}).itertuples(index=False), names)
    rows = frame.astype(object).where(frame.notna(), None)
    shared.show(args, text, lambda: {"seed": frame.attrs["seed"], "rows": rows.to_dict("records")})


def print_means(rows: Rows, out: Place) -> None:
    """Print the mean observables of each parameter set or, if they are many, of all together. It
    reads the written rows in batches."""
    n_sets = len(rows.schedule.sets)
    names: Sequence[int | str] = range(n_sets) if n_sets <= MAX_SETS_SHOWN else ["all"]
    sums, first, each = np.zeros((len(names), len(OBSERVABLES))), 0, len(rows) // len(names)
    for table in observed_in(out, rows):
        values = np.column_stack([table[name] for name in OBSERVABLES])
        np.add.at(sums, np.arange(first, first := first + len(values)) // each, values)
    means = [(name, *row) for name, row in zip(names, (sums / each).tolist(), strict=True)]
    print(text_table(means, ["set", *(f"mean {name}" for name in OBSERVABLES)]))


def print_json(rows: Rows, out: Place) -> None:
    """Print the same JSON as ``show_frame``, reading the written rows in batches."""
    separator = f'{{\n  "seed": {rows.schedule.seed},\n  "rows": [\n'
    for columns in in_even_slices(rows, observed_in(out, rows)):
        listed = json.dumps(arrow_table(columns).to_pylist(), indent=2, allow_nan=False)
        print(separator + textwrap.indent(listed.strip("[]\n"), "  "), end="")
        separator = ",\n"
    print("\n  ]\n}")
