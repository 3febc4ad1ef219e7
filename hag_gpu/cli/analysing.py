"""The commands that take a graph: stats, fit, classify, detag and report."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import hag_gpu as hag
from hag_gpu.classification.classify import DEFAULT_EPSILON, PREDICTORS
from hag_gpu.classification.classify import METHODS as CLASSIFIERS
from hag_gpu.classification.detagging.explanation import number_of
from hag_gpu.classification.detagging.ranking import SHOWN_ROWS
from hag_gpu.cli import inputs, shared
from hag_gpu.cluster import connected
from hag_gpu.errors import ParameterError
from hag_gpu.fitting.fit import METHODS as FITS
from hag_gpu.model import checks
from hag_gpu.model.observables import MEANINGS, OBSERVABLES
from hag_gpu.model.params import without_version
from hag_gpu.notices import notice
from hag_gpu.places import place_of
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.storage.writing import check_free, write_text
from hag_gpu.tables import arrow_table
from hag_gpu.wording import flag

PER_VERTEX_HELP = "a .csv or .parquet table, one row a vertex"
TRUTH_HELP = "a table of who is wild, to score against; a generated folder brings its own"
HOLDABLE = (*shared.PARAMETERS, "tribe_sizes")
TREE_AND_SIGMA = ("b0", "b1", "b2", "tribe_sizes", "sigma")


def add_commands(commands: Any) -> None:
    parser = shared.add_command(commands, stats, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, PER_VERTEX_HELP)

    parser = shared.add_command(commands, fit, cluster=True)
    inputs.add_graph(parser, optional=True)
    shared.add_output(parser, "a parameter file for hag generate")
    parser.add_argument("--method", choices=FITS, default=FITS[0])
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument(
        "--params", metavar="FILE", help="hold what it lists; of a whole model, its tree and sigma"
    )
    parser.add_argument(
        "--hold", metavar="NAMES", help="hold just these from --params, such as b2,sigma"
    )
    shared.add_parameters(parser, "parameters to hold fixed")
    group = parser.add_argument_group("four observables, in place of GRAPH")
    for name, meaning in MEANINGS.items():
        group.add_argument(flag(name), type=float, metavar="X", help=meaning)

    parser = shared.add_command(commands, classify, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, PER_VERTEX_HELP)
    shared.add_model(parser)
    parser.add_argument("--method", choices=CLASSIFIERS, default=CLASSIFIERS[0])
    parser.add_argument("--truth", metavar="FILE", help=TRUTH_HELP)
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument(
        "--known", metavar="FILE", help="bp: a table of vertices known to be wild or tame"
    )
    parser.add_argument(
        "--label-omega", choices=["learn"], help="bp: learn a wildness rate for each label"
    )
    parser.add_argument("--predictor", choices=PREDICTORS, default=PREDICTORS[0], help="rapid")
    parser.add_argument(
        "--epsilon",
        type=float,
        default=DEFAULT_EPSILON,
        metavar="X",
        help="rapid: what counts as sure",
    )
    parser.add_argument(
        "--settle", action="store_true", help="rapid: decide the rest by vertex cover"
    )

    parser = shared.add_command(commands, detag, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, f"{PER_VERTEX_HELP}, the most suspect first")
    parser.add_argument("--top", type=int, default=SHOWN_ROWS, metavar="N", help="rows to print")
    parser.add_argument(
        "--explain", action="append", metavar="ID", help="say why, for this vertex; may be repeated"
    )
    parser.add_argument(
        "--pred-probs", metavar="FILE", help="a model's out-of-sample probabilities of the labels"
    )
    parser.add_argument("--known", metavar="FILE", help="the ids whose labels have been checked")
    unlabelled = parser.add_mutually_exclusive_group()
    unlabelled.add_argument(
        "--list-unlabelled",
        action="store_true",
        help="list vertices with no label, and suggest one",
    )
    unlabelled.add_argument(
        "--drop-unlabelled",
        action="store_false",
        dest="keep_unlabelled",
        help="leave them out, and not even use them as witnesses",
    )

    parser = shared.add_command(commands, report)
    inputs.add_graph(parser)
    shared.add_output(parser, "the HTML page", required=True)
    parser.add_argument("--truth", metavar="FILE", help=TRUTH_HELP)
    parser.add_argument("--title", help="the graph's name on the page")
    parser.add_argument("--seed", type=int, default=0, metavar="N")


def stats(args: Namespace) -> None:
    """Measure a graph."""
    shared.check_table_output(args)
    with connected(args.scheduler) as client:
        options = {"backend": args.backend, "client": client, "per_vertex": bool(args.out)}
        found = hag.measure(inputs.load_graph(args), **options)
    shared.save_table(args, found._columns)
    shared.show(args, found, found.to_dict)


def held_parameters(args: Namespace) -> dict[str, Any]:
    if not args.params:
        if args.hold:
            raise ParameterError("--hold chooses among the values of a file. Add --params FILE.")
        return shared.given_parameters(args)
    entries = read_entries(args.params)
    values = without_version(entries[0])
    values.pop("simple", None)
    if len(entries) > 1 or (unknown := sorted(values.keys() - set(HOLDABLE))):
        found = "several parameter sets" if len(entries) > 1 else repr(unknown[0])
        raise ParameterError(
            f"{args.params} has {found}; a fit holds one set of: {', '.join(HOLDABLE)}."
        )
    if args.hold:
        names = [
            checks.one_of("each of --hold", name.strip(), list(values))
            for name in args.hold.split(",")
        ]
    else:
        is_whole_model = values.keys() >= shared.PARAMETERS.keys() - {"root_agreement"}
        names = [name for name in values if name in TREE_AND_SIGMA or not is_whole_model]
    notice(f"Holding {', '.join(names) or 'nothing'} from {args.params}.")
    return {name: values[name] for name in names} | shared.given_parameters(args)


def fit(args: Namespace) -> None:
    """Fit the model to a graph, or to four observables."""
    observed = [getattr(args, name) for name in OBSERVABLES]
    if observed.count(None) != (4 if args.graph else 0):
        raise ParameterError("Give either GRAPH, or all of --d-a, --d-c, --p-c and --kappa-a.")
    if args.out:
        check_free(args.out, args.force)
    options = held_parameters(args) | {"method": args.method, "seed": args.seed}
    with connected(args.scheduler) as client:
        seen = inputs.load_graph(args) if args.graph else hag.Observables(*observed)
        found = hag.fit(seen, **options, backend=args.backend, client=client)
    if args.out:
        write_text(args.out, found.params.to_json() + "\n")
        notice(f"Wrote the parameters to {args.out}.")
    shared.show(args, found, found.to_dict)


def per_vertex(args: Namespace, columns: dict[str, Any], *names: str) -> dict[str, list[Any]]:
    """For JSON, unless the table has gone to a file."""
    return {} if args.out else arrow_table({k: columns[k] for k in ("vertex", *names)}).to_pydict()


def classify(args: Namespace) -> None:
    """Find the wild vertices of a graph that follows the model. With no parameters, fit first."""
    shared.check_table_output(args)
    if len(sets := shared.models(args)) > 1:
        raise ParameterError(f"{args.params} lists several parameter sets, and one is needed here.")
    graph = inputs.load_graph(args)
    truth = inputs.load_truth(args, graph)
    names = ("method", "label_omega", "predictor", "epsilon", "settle", "seed", "backend")
    options = {name: getattr(args, name) for name in names}
    known = inputs.load_states(args.known, graph) if args.known else None
    params = sets[0].replace(simple=sets[0].simple or args.simple) if sets else None
    with connected(args.scheduler) as client:
        found = hag.classify(graph, params, **options, known=known, client=client)
    shared.save_table(args, found._columns)

    scores = (
        {} if truth is None else {on: found.score(truth, on) for on in ("conflict", "two_core")}
    )
    titles = {"conflict": "the conflict vertices", "two_core": "the conflict graph's 2-core"}
    text = [
        found.summary(),
        *(f"Against the truth, on {titles[on]}:\n{x}" for on, x in scores.items()),
    ]
    scored = {"score": {on: score.to_dict() for on, score in scores.items()}} if scores else {}
    shared.show(
        args,
        "\n\n".join(text),
        lambda: found.to_dict() | scored | per_vertex(args, found._columns(), "state", "p_wild"),
    )


def detag(args: Namespace) -> None:
    """Find the vertices of a real graph that are likely to be mislabelled or wild."""
    shared.check_table_output(args)
    if args.strict and not args.list_unlabelled:  # an end with no label is then an error
        args.keep_unlabelled = False
    rows, graph = checks.whole("--top", args.top, 0), inputs.load_graph(args)
    for vertex in args.explain or ():  # before the work, so that none is wasted
        number_of(graph, vertex)
    evidence = {"pred_probs": args.pred_probs, "known": args.known}
    with connected(args.scheduler) as client:
        found = hag.detag(graph, **evidence, backend=args.backend, client=client)
    found = replace(found, _lists_unlabelled=args.list_unlabelled)
    if graph._vertices.n_unlabelled and not args.list_unlabelled:
        notice("--list-unlabelled suggests labels for the vertices that have none.")
    shared.save_table(args, found._columns)
    reasons = {vertex: found.explain(vertex) for vertex in args.explain or ()}
    explained = {"explanations": reasons} if reasons else {}
    scores = ("wild_score", "mislabelled_score", "suggested_label", "p_wild", "p_mislabelled")
    shared.show(
        args,
        "\n\n".join(reasons.values()) or found.summary(rows),
        lambda: found.to_dict(rows) | explained | per_vertex(args, found._columns(), *scores),
    )


def report(args: Namespace) -> None:
    """Write one self-contained page about a graph."""
    check_free(args.out, args.force)
    graph = inputs.load_graph(args)
    findings = hag.write_report(
        graph,
        args.out,
        title=args.title or default_title(args.graph),
        truth=inputs.load_truth(args, graph),
        seed=args.seed,
        force=args.force,
        backend=args.backend,
    )
    notice(f"Wrote {args.out}.")
    shared.show(args, "\n".join(findings), lambda: {"out": str(args.out), "findings": findings})


def default_title(graph: str) -> str:
    path = place_of(graph).resolve()
    return "The graph" if graph == "-" else path.parent.name if path.stem == "edges" else path.name
