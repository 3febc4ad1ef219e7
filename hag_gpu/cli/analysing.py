"""The commands that take a graph: stats, fit, classify, detag and report."""

from argparse import BooleanOptionalAction, Namespace
from dataclasses import replace
from typing import Any

import hag_gpu as hag
from hag_gpu.classification.classify import CLASSIFIERS, DEFAULT_EPSILON, PREDICTORS
from hag_gpu.classification.detagging.explanation import number_of
from hag_gpu.classification.detagging.ranking import SHOWN_ROWS
from hag_gpu.cli import inputs, shared
from hag_gpu.cluster import connected
from hag_gpu.errors import ParameterError
from hag_gpu.fitting.fit import FIT_METHODS
from hag_gpu.model import checks
from hag_gpu.model.observables import OBSERVABLE_MEANINGS, OBSERVABLES
from hag_gpu.model.params import PARAMETER_MEANINGS, without_version
from hag_gpu.notices import notice
from hag_gpu.places import place_of
from hag_gpu.progress import stage
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.report.page import LISTED_SUSPECTS, MAX_FITTED_VERTICES
from hag_gpu.storage.writing import check_free, write_text
from hag_gpu.tables import arrow_table
from hag_gpu.wording import flag

PER_VERTEX_HELP = "a .csv or .parquet table, one row a vertex"
TRUTH_HELP = "a table of who is wild, to score against (default: a generated folder's own)"
FILES_EXAMPLE = "edges.csv --labels labels.csv"
HOLDABLE = (*PARAMETER_MEANINGS, "tribe_sizes")
TREE_AND_SIGMA = ("b0", "b1", "b2", "tribe_sizes", "sigma")


def add_commands(commands: Any) -> None:
    for add in (add_detag, add_report, add_stats, add_fit, add_classify):
        add(commands)


def add_stats(commands: Any) -> None:
    parser = shared.add_command(commands, stats, FILES_EXAMPLE, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, PER_VERTEX_HELP)


def stats(args: Namespace) -> None:
    """Measure a graph."""
    shared.check_table_output(args)
    with connected(args.scheduler) as client, stage(share=0.9 if args.out else 1):
        options = {"backend": args.backend, "client": client, "per_vertex": bool(args.out)}
        found = hag.measure(inputs.load_graph(args), **options)
    shared.save_table(args, found._columns)
    shared.show(args, found, found.to_dict)


def add_fit(commands: Any) -> None:
    parser = shared.add_command(commands, fit, f"{FILES_EXAMPLE} --out params.json", cluster=True)
    inputs.add_graph(parser, optional=True)
    shared.add_output(parser, "a parameter file for hag generate")
    parser.add_argument(
        "--method",
        choices=FIT_METHODS,
        default=FIT_METHODS[0],
        help="maximum likelihood checked by simulation, or the paper's procedure",
    )
    shared.add_seed(parser, "the simulations", default=0)
    parser.add_argument(
        "--params",
        metavar="FILE",
        help="hold fixed what this file lists; of a whole model, its tree and sigma",
    )
    parser.add_argument(
        "--hold", metavar="NAMES", help="hold just these from --params, such as b2,sigma"
    )
    shared.add_parameters(parser, "parameters to hold fixed (default: all are estimated)")
    group = parser.add_argument_group("four observables, in place of GRAPH")
    for name, meaning in OBSERVABLE_MEANINGS.items():
        group.add_argument(flag(name), type=float, metavar="X", help=meaning)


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
        is_whole_model = values.keys() >= PARAMETER_MEANINGS.keys() - {"root_agreement"}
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
        seen = (
            inputs.load_graph(args, progress_share=0.1)
            if args.graph
            else hag.Observables(*observed)
        )
        found = hag.fit(seen, **options, backend=args.backend, client=client)
    if args.out:
        write_text(args.out, found.params.to_json() + "\n")
        notice(f"Wrote the parameters to {args.out}.")
    shared.show(args, found, found.to_dict)


def per_vertex(args: Namespace, columns: dict[str, Any], *names: str) -> dict[str, list[Any]]:
    """For JSON, unless the table has gone to a file."""
    return {} if args.out else arrow_table({k: columns[k] for k in ("vertex", *names)}).to_pydict()


def add_classify(commands: Any) -> None:
    parser = shared.add_command(commands, classify, f"{FILES_EXAMPLE} --out wild.csv", cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, PER_VERTEX_HELP)
    shared.add_model(parser)
    parser.add_argument(
        "--method",
        choices=CLASSIFIERS,
        default=CLASSIFIERS[0],
        help="belief propagation, or the paper's rapid classifier",
    )
    parser.add_argument("--truth", metavar="FILE", help=TRUTH_HELP)
    shared.add_seed(parser, "the fit and a trained predictor", default=0)
    group = parser.add_argument_group("with --method bp")
    group.add_argument(
        "--known", metavar="FILE", help="a table of vertices known to be wild or tame"
    )
    group.add_argument(
        "--label-omega",
        choices=["learn"],
        help="learn a wildness rate for each label (default: the model's rates)",
    )
    group = parser.add_argument_group("with --method rapid")
    group.add_argument(
        "--predictor",
        choices=PREDICTORS,
        default=PREDICTORS[0],
        help="the paper's formula, or a regression on a graph from the model",
    )
    group.add_argument(
        "--epsilon",
        type=float,
        default=DEFAULT_EPSILON,
        metavar="X",
        help="the chance of error that counts as sure",
    )
    group.add_argument(
        "--settle", action="store_true", help="decide the vertices left over by a vertex cover"
    )


def classify(args: Namespace) -> None:
    """Find the wild vertices of a graph that follows the model, fitting it if need be."""
    shared.check_table_output(args)
    if len(sets := shared.models(args)) > 1:
        raise ParameterError(f"{args.params} lists several parameter sets, and one is needed here.")
    graph = inputs.load_graph(args)
    truth = inputs.load_truth(args, graph)
    names = ("method", "label_omega", "predictor", "epsilon", "settle", "seed", "backend")
    options = {name: getattr(args, name) for name in names}
    known = inputs.load_states(args.known, graph) if args.known else None
    params = sets[0].replace(simple=sets[0].simple or args.simple) if sets else None
    with connected(args.scheduler) as client, stage(share=0.9):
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


def add_detag(commands: Any) -> None:
    example = f"{FILES_EXAMPLE} --out suspects.csv"
    parser = shared.add_command(commands, detag, example, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, f"{PER_VERTEX_HELP}, the most suspect first")
    parser.add_argument(
        "--top", type=int, default=SHOWN_ROWS, metavar="N", help="rows to print in each list"
    )
    parser.add_argument(
        "--explain",
        action="append",
        metavar="ID",
        help="say why this vertex is suspect or not; may be repeated",
    )
    parser.add_argument(
        "--pred-probs", metavar="FILE", help="a model's out-of-sample probabilities of the labels"
    )
    parser.add_argument("--known", metavar="FILE", help="the ids whose labels have been checked")
    unlabelled = parser.add_mutually_exclusive_group()
    unlabelled.add_argument(
        "--list-unlabelled",
        action="store_true",
        help="list the vertices with no label, and suggest one for each",
    )
    inputs.add_drop_unlabelled(unlabelled)


def detag(args: Namespace) -> None:
    """Find the vertices of a real graph that are likely to be mislabelled or wild."""
    shared.check_table_output(args)
    rows, graph = checks.whole("--top", args.top, 0), inputs.load_graph(args)
    for vertex in args.explain or ():  # before the work, so that none is wasted
        number_of(graph, vertex)
    evidence = {"pred_probs": args.pred_probs, "known": args.known}
    with connected(args.scheduler) as client, stage(share=0.8):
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


def add_report(commands: Any) -> None:
    parser = shared.add_command(commands, report, f"{FILES_EXAMPLE} --out report.html")
    inputs.add_graph(parser)
    shared.add_output(parser, "the HTML page here", required=True)
    parser.add_argument(
        "--top", type=int, default=LISTED_SUSPECTS, metavar="N", help="most suspects in each list"
    )
    parser.add_argument(
        "--fit",
        action=BooleanOptionalAction,
        help="fit the model for the last section, which is the slowest part (default: for up "
        f"to {MAX_FITTED_VERTICES:,} vertices, or if the truth is known)",
    )
    parser.add_argument("--truth", metavar="FILE", help=TRUTH_HELP)
    parser.add_argument("--title", help="the graph's name on the page (default: that of its file)")
    shared.add_seed(parser, "the twin and the fit", default=0)
    inputs.add_drop_unlabelled(parser)


def report(args: Namespace) -> None:
    """Write one page of a graph's suspects, labels, twin and model."""
    check_free(args.out, args.force)
    top, graph = checks.whole("--top", args.top), inputs.load_graph(args, progress_share=0.1)
    findings = hag.write_report(
        graph,
        args.out,
        title=args.title or default_title(args.graph),
        truth=inputs.load_truth(args, graph._labelled()),
        seed=args.seed,
        top=top,
        fit=args.fit,
        force=args.force,
        backend=args.backend,
    )
    notice(f"Wrote {args.out}.")
    shared.show(args, "\n".join(findings), lambda: {"out": str(args.out), "findings": findings})


def default_title(graph: str) -> str:
    path = place_of(graph).resolve()
    return "The graph" if graph == "-" else path.parent.name if path.stem == "edges" else path.name
