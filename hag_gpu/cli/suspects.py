"""The commands that list suspects: detag and report."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace, _ActionsContainer
from functools import partial
from typing import Any

import hag_gpu as hag
from hag_gpu.cli import inputs, shared
from hag_gpu.detagging.explanation import number_of
from hag_gpu.detagging.ranking import SHOWN_ROWS, table_of
from hag_gpu.detagging.reviewing.to_review import REVIEWED_KINDS, review_columns, review_text
from hag_gpu.graph import vertices_of, without_unlabelled
from hag_gpu.graph.tables import arrow_table
from hag_gpu.model import checks
from hag_gpu.parallel.cluster import connected
from hag_gpu.report.page import LISTED_SUSPECTS, MAX_FITTED_VERTICES
from hag_gpu.storage.encoding import table_format
from hag_gpu.storage.writing import check_free, destination, write_columns
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import notice, warn
from hag_gpu.support.places import Place, place_of
from hag_gpu.support.progress import stage


def add_commands(commands: shared.Commands) -> None:
    add_detag(commands)
    add_report(commands)


def add_evidence(parser: ArgumentParser) -> _ActionsContainer:
    """Add the group of options for evidence beyond the graph, and return it."""
    group = parser.add_argument_group("more evidence")
    group.add_argument(
        "--pred-probs", metavar="FILE", help="a model's out-of-sample probabilities of the labels"
    )
    group.add_argument("--known", metavar="FILE", help="the ids whose labels have been checked")
    group.add_argument(
        "--reviews",
        action="append",
        metavar="FILE",
        help="a table of people's verdicts so far; may be repeated, the oldest first",
    )
    group.add_argument(
        "--previous", metavar="FILE", help="an earlier run's --out, to say which suspects are new"
    )
    return group


def evidence_of(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("pred_probs", "known", "reviews", "previous")}


def add_review(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("listing suspects for people to review")
    group.add_argument(
        "--review",
        type=int,
        help="list the N likeliest vertices that have no verdict, whatever their chances; "
        "--out then gets this list, so add --review-out if you want both files",
    )
    shared.add_choice(group, "--review-on", REVIEWED_KINDS, "what to look for")
    group.add_argument("--review-out", metavar="FILE", help="write the list as .csv or .parquet")


def review_file(args: Namespace) -> Place | None:
    """Check the options for a list to review, and return where to write it."""
    if args.review is None:
        if args.review_out or args.review_on != REVIEWED_KINDS[0]:
            raise ParameterError("Say how many vertices to list, as with --review 50.")
        return None
    checks.whole("--review", args.review, 0)
    if not args.review_out:
        return args.out
    table_format(place := destination(args.review_out))
    inputs.check_output_files(args, "out", "review_out")
    return place


def add_detag(commands: shared.Commands) -> None:
    example = f"{shared.FILES_EXAMPLE} --out suspects.csv"
    parser = shared.add_command(commands, detag, example, cluster=True)
    inputs.add_graph(parser)
    shared.add_output(parser, f"{shared.PER_VERTEX_HELP}, the most suspect first")
    parser.add_argument("--top", type=int, default=SHOWN_ROWS, help="rows to print in each list")
    parser.add_argument(
        "--explain",
        action="append",
        metavar="ID",
        help="say why this vertex is suspect or not; may be repeated",
    )
    add_review(parser)
    unlabelled = add_evidence(parser).add_mutually_exclusive_group()
    unlabelled.add_argument(
        "--list-unlabelled",
        action="store_true",
        help="list the vertices with no label, and suggest one for each",
    )
    inputs.add_drop_unlabelled(unlabelled)


def detag(args: Namespace) -> None:
    """Find the vertices of a real graph that are likely to be mislabelled or wild."""
    shared.check_table_output(args)
    review_out = review_file(args)
    rows, graph = checks.whole("--top", args.top, 0), inputs.load_graph(args)
    for vertex in args.explain or ():  # An unknown id raises here, before any work is wasted.
        number_of(graph, vertex)
    with connected(args.scheduler) as client, stage(share=0.8):
        found = hag.detag(graph, **evidence_of(args), backend=args.backend, client=client)
    table_of(found).lists_unlabelled = args.list_unlabelled
    if vertices_of(graph).n_unlabelled and not args.list_unlabelled:
        notice("--list-unlabelled suggests labels for the vertices that have none.")
    if args.review is None or args.review_out:
        shared.save_table(args, found)
    reasons = {vertex: found.explain(vertex) for vertex in args.explain or ()}
    more: dict[str, Any] = {"explanations": reasons} if reasons else {}
    texts = list(reasons.values())
    if args.review is not None:
        columns = review_columns(table_of(found), args.review, args.review_on)
        if review_out:
            notice(f"Wrote {write_columns(review_out, columns):,} rows to {review_out}.")
        more["to_review"] = arrow_table(columns).to_pylist()
        shown = more["to_review"][: rows if review_out else None]
        texts += [found.summary(0), review_text(shown, len(more["to_review"]), args.review_on)]
    scores = ("wild_score", "mislabelled_score", "suggested_label", "p_wild", "p_mislabelled")
    per_vertex = partial(shared.per_vertex, args, found, *scores)
    text = "\n\n".join(texts) or found.summary(rows)
    shared.show(args, text, lambda: found.to_dict(rows) | more | per_vertex())


def add_report(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, report, f"{shared.FILES_EXAMPLE} --out report.html")
    inputs.add_graph(parser)
    shared.add_output(parser, "the HTML page here", required=True)
    parser.add_argument(
        "--top", type=int, default=LISTED_SUSPECTS, help="most suspects in each list"
    )
    parser.add_argument(
        "--fit",
        action=BooleanOptionalAction,
        help="fit the model for the last section, which is the slowest part (default: for up "
        f"to {MAX_FITTED_VERTICES:,} vertices, or if the truth is known)",
    )
    parser.add_argument("--truth", metavar="FILE", help=shared.TRUTH_HELP)
    parser.add_argument(
        "--title", help="the graph's name on the page (default: that of its file or folder)"
    )
    shared.add_seed(parser, "the twin and the fit", default=0)
    inputs.add_drop_unlabelled(add_evidence(parser))


def report(args: Namespace) -> None:
    """Write one page of a graph's suspects, labels, twin and model."""
    check_free(args.out, args.force)
    if args.out.suffix.lower() in (".csv", ".parquet"):
        warn(f"{args.out} will hold a web page. For a table, use hag detag --out.")
    top, graph = checks.whole("--top", args.top), inputs.load_graph(args, progress_share=0.1)
    findings = hag.write_report(
        graph,
        args.out,
        title=args.title or ", ".join(map(default_title, args.graphs)),
        **evidence_of(args),
        truth=inputs.load_truth(args, without_unlabelled(graph)),
        seed=args.seed,
        top=top,
        fit=args.fit,
        force=args.force,
        backend=args.backend,
    )
    notice(f"Wrote {args.out}.")
    shared.show(args, "\n".join(findings), lambda: {"out": str(args.out), "findings": findings})


def default_title(graph: str) -> str:
    """Name the graph after its file, or after its folder if the file is just called edges."""
    if graph == "-":
        return "The graph"
    path = place_of(graph).resolve()
    return path.parent.name if re.fullmatch(r"edges(\.[a-z]\w*)*", path.name) else path.name
