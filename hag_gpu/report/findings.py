"""The few sentences that open the report."""

import numpy as np

from hag_gpu.backends import to_host
from hag_gpu.fitting.judging.premise import NOTHING_TO_FIT
from hag_gpu.notices import counted
from hag_gpu.report.analysis import Analysis
from hag_gpu.tables import cell

NOTABLE_RATIO = 2.0


def name(value: object) -> str:
    return f"“{cell(str(value))[:60]}”"


def size(analysis: Analysis) -> str:
    stats = analysis.stats
    opening = (
        f"The graph has {counted(stats.n_vertices, 'vertex', 'vertices')} under "
        f"{counted(stats.n_labels, 'label')}, and {counted(stats.n_edges, 'edge')}."
    )
    if not stats.n_edges:
        return opening
    return (
        f"{opening} {stats.d_a / (stats.d_a + stats.d_c):.0%} of the edges join like with like, "
        f"and {stats.p_c:.0%} of the vertices have an edge to another label."
    )


def mixing(analysis: Analysis) -> str | None:
    supergraph = analysis.stats.supergraph
    weight, expected = to_host(supergraph.weight), to_host(supergraph.expected)
    if analysis.stats.n_labels < 4 or not len(weight):
        return None
    surprise = weight * np.log(weight / expected) - weight + expected
    pair = int(np.argmax(surprise * (weight >= NOTABLE_RATIO * expected)))
    # Among many pairs, some will be high by chance.
    if weight[pair] < NOTABLE_RATIO * expected[pair] or surprise[pair] < 3 * np.log(
        len(weight) + 1
    ):
        return "No pair of labels stands out as mixing far more than the others."
    names = supergraph.names
    one, other = (name(names[int(ends[pair])]) for ends in (supergraph.source, supergraph.target))
    return (
        f"The labels that mix most strikingly are {one} and {other}: {weight[pair]:,} edges, "
        f"{weight[pair] / expected[pair]:.1f} times what equal mixing would give."
    )


def suspects(analysis: Analysis) -> str | None:
    if not analysis.stats.d_c:
        return None
    if not analysis.bp.warning:
        verdict = analysis.bp.to_dict()
        return (
            f"Under that model {verdict['n_wild']:,} of the {verdict['n_conflict_vertices']:,} "
            "vertices with an edge to another label are wild, connecting regardless of label; "
            f"about {verdict['expected_errors']:,.0f} of these verdicts are expected to be wrong."
        )
    found = analysis.ranking.to_dict(1)
    examples = [
        f" The likeliest to be {kind} is {name(top['vertex'])}, labelled {name(top['label'])}"
        + (f", which may belong under {name(top['suggested_label'])}." if kind != "wild" else ".")
        for kind in ("mislabelled", "wild")
        for top in found[f"top_{kind}"]
    ]
    return (
        "Allowing for the labels that normally mix, "
        f"{counted(found['n_likely_mislabelled'], 'vertex is', 'vertices are')} likely to be "
        f"mislabelled, and {found['n_likely_wild']:,} to be wild, connecting regardless of label."
        + "".join(examples)
    )


def model(analysis: Analysis) -> str:
    if not analysis.fit:
        return f"The hidden ancestor model could not be fitted. {analysis.fit_failure}"
    if not analysis.bp.warning:
        return "The hidden ancestor model describes the graph well."
    if analysis.fit.verdict.startswith(NOTHING_TO_FIT):
        return analysis.fit.verdict
    statuses = {row.status for row in analysis.fit.observables.values()}
    if "missed" in statuses:
        return "The hidden ancestor model cannot reproduce the graph; the table below shows where."
    return (
        "The hidden ancestor model can mimic the graph's four main statistics, but not its detail."
    )


def findings(analysis: Analysis) -> list[str]:
    sentences = [size(analysis), model(analysis), suspects(analysis), mixing(analysis)]
    return [sentence for sentence in sentences if sentence]
