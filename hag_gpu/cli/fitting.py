"""The ``fit`` command."""

from argparse import ArgumentParser, Namespace
from typing import Any

import hag_gpu as hag
from hag_gpu.cli import inputs, shared
from hag_gpu.fitting.fit import FIT_METHODS
from hag_gpu.fitting.result import named_values
from hag_gpu.model import checks
from hag_gpu.model.observables import OBSERVABLE_MEANINGS, OBSERVABLES
from hag_gpu.model.params import PARAMETER_MEANINGS, params_from_dict
from hag_gpu.model.params_format import without_version
from hag_gpu.parallel.cluster import connected
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.storage.writing import check_free, write_text
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import notice
from hag_gpu.support.wording import flag

HOLDABLE = (*PARAMETER_MEANINGS, "tribe_sizes")
TREE_AND_SIGMA = ("b0", "b1", "b2", "tribe_sizes", "sigma")


def add_commands(commands: shared.Commands) -> None:
    example = f"{shared.FILES_EXAMPLE} --out fitted.json"
    parser = shared.add_command(commands, fit, example, cluster=True)
    inputs.add_graph(parser, optional=True)
    shared.add_output(parser, "a parameter file for hag generate")
    meaning = "maximum likelihood checked by simulation, or the paper's procedure"
    shared.add_choice(parser, "--method", FIT_METHODS, meaning)
    meaning = "4 also finds chiefdoms, the groups of labels that conflict among themselves"
    parser.add_argument("--depth", type=int, choices=(3, 4), default=3, help=meaning)
    shared.add_seed(parser, "the simulations", default=0)
    add_held_parameters(parser)
    group = parser.add_argument_group("four observables, in place of GRAPH")
    for name, meaning in OBSERVABLE_MEANINGS.items():
        group.add_argument(flag(name), type=float, help=meaning)


def add_held_parameters(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        metavar="FILE",
        help="hold fixed what this file lists; of a whole model, its tree and sigma",
    )
    parser.add_argument(
        "--hold", metavar="NAMES", help="hold just these from --params, such as b2,sigma"
    )
    shared.add_parameters(parser, "parameters to hold fixed (default: all are estimated)")


def held_parameters(args: Namespace) -> dict[str, Any]:
    if not args.params:
        if args.hold:
            raise ParameterError("--hold chooses among the values of a file. Add --params FILE.")
        return shared.given_parameters(args)
    entries = read_entries(args.params)
    values = without_version(entries[0])
    values.pop("simple", None)
    if args.hold and "branching" in values and len(values["branching"]) == 4:  # a fit of depth four
        named = named_values(params_from_dict(values))
        values = {name: named[name] for name in HOLDABLE if name in named}
    if len(entries) > 1 or (unknown := sorted(values.keys() - set(HOLDABLE))):
        found = "several parameter sets" if len(entries) > 1 else repr(unknown[0])
        raise ParameterError(
            f"{args.params} has {found}; a fit holds one set of: {', '.join(HOLDABLE)}."
        )
    if args.hold:
        wanted = (name.strip() for name in args.hold.split(","))
        names = [checks.one_of("each of --hold", name, list(values)) for name in wanted]
    else:
        # Holding every value of a whole model would leave nothing to fit.
        is_whole_model = values.keys() >= PARAMETER_MEANINGS.keys() - {"root_agreement"}
        names = [name for name in values if name in TREE_AND_SIGMA or not is_whole_model]
    notice(f"Holding {', '.join(names) or 'nothing'} from {args.params}.")
    return {name: values[name] for name in names} | shared.given_parameters(args)


def fit(args: Namespace) -> None:
    """Fit the model to a graph, or to four observables."""
    observed = [getattr(args, name) for name in OBSERVABLES]
    n_given = len(observed) - observed.count(None)
    if n_given != (0 if args.graphs else len(OBSERVABLES)):
        raise ParameterError("Give either GRAPH, or all of --d-a, --d-c, --p-c and --kappa-a.")
    if args.out:
        check_free(args.out, args.force)
    options = held_parameters(args) | {
        "method": args.method,
        "depth": args.depth,
        "seed": args.seed,
    }
    with connected(args.scheduler) as client:
        graph = inputs.load_graph(args, progress_share=0.1) if args.graphs else None
        seen = hag.Observables(*observed) if graph is None else graph
        found = hag.fit(seen, **options, backend=args.backend, client=client)
    if args.out:
        write_text(args.out, found.params.to_json() + "\n")
        notice(f"Wrote the parameters to {args.out}.")
    shared.show(args, found, found.to_dict)
