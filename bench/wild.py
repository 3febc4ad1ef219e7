"""Finding wild vertices: classify on model graphs, and detag on real ones."""

import numpy as np

import hag_gpu as hag
from bench.planting import FIVE, MODES, precisions, real_graph
from bench.scoreboard import DATA, check, has_data, in_own_process, in_turn, medians, seconds, table

UNLIKE_THE_FIVE = {
    "generated, 2 labels": hag.Params(2, 40, 25, 0.3, 0.1, 0.6, 1.5, 1, 0.1),
    "generated, 3 labels": hag.Params(3, 40, 25, 0.3, 0.1, 0.6, 1.5, 1.5, 0.2),
    "generated, tree-like": hag.Params.block_model(4, 1000, within=1.8, anywhere=0.5),
    "generated, dense": hag.Params.block_model(5, 80, within=12, anywhere=80),
}


def on_model_graphs() -> None:
    params, rows = hag.PRESETS["typical"].replace(b1=100), []
    for seed in range(8):
        sample = hag.generate(params, seed, hide_ancestry=True)
        bp = hag.classify(sample.graph, params)
        options = {}, {"settle": True}, {"predictor": "trained"}
        rapid = [
            hag.classify(sample.graph, params, "rapid", **x).score(sample.truth) for x in options
        ]
        summary = bp.to_dict()
        counts = [
            summary["expected_errors"],
            bp.score(sample.truth).errors,
            *(x.errors for x in rapid),
        ]
        rows.append([summary["n_conflict_vertices"], *counts, rapid[0].precision, rapid[0].recall])
    judged, predicted, errors, rapid, settled, trained, precision, recall = np.mean(rows, axis=0)
    check(
        "rapid, % wrong or unclassified",
        100 * rapid / judged,
        note=f"precision {precision:.2%}, recall {recall:.2%}",
    )
    check("rapid with a vertex cover, % wrong", 100 * settled / judged)
    check("rapid with the trained predictor, % wrong or unclassified", 100 * trained / judged)
    check("bp, % wrong", 100 * errors / judged, most=0.32)
    check("bp, errors predicted over actual", predicted / errors, 0.85, 1.15)


def on_planted_graphs() -> None:
    graphs = (
        {name: real_graph(DATA, name) for name in (*FIVE, "polbooks", "groceries")}
        if has_data()
        else {}
    )
    graphs |= {name: hag.generate(x, 1, backend="cpu").graph for name, x in UNLIKE_THE_FIVE.items()}
    found = {
        name: np.array([precisions(g, mode, range(10)) for mode in MODES])
        for name, g in graphs.items()
    }
    header = ("graph", "relabel: detag", "conflict share", "roam: detag", "conflict share")
    table(header, [(name, *scores.round(2).ravel()) for name, scores in found.items()])
    if FIVE[0] in found:
        relabel, roam = np.mean([found[name] for name in FIVE], axis=0)
        check("the five, relabel", relabel[0], least=0.75, note=f"conflict share {relabel[1]:.2f}")
        check("the five, roam", roam[0], least=0.58, note=f"conflict share {roam[1]:.2f}")
    check(
        "least lead over conflict share",
        min((x[:, 0] - x[:, 1]).min() for x in found.values()),
        least=-0.02,
    )


def at_scale() -> None:
    large = hag.PRESETS["large"]
    graph = hag.generate(large, 1, backend="cpu").graph
    measure, classify = in_turn(
        lambda: seconds(lambda: hag.measure(graph, backend="cpu")),
        lambda: seconds(lambda: hag.classify(graph, large, backend="cpu")),
    )
    check(
        "large: classify over measure", classify / measure, most=2, note=medians(classify, measure)
    )
    for name, changes in (("large", ""), ("50,000 labels", "b0=50_000, b1=1, b2=20")):
        sample = f"hag.generate(hag.PRESETS['large'].replace({changes}), 1, backend='cpu')"
        usage = in_own_process(
            "-c", f"import hag_gpu as hag; hag.detag({sample}.graph, backend='cpu')"
        )
        check(f"detag on {name}, peak GiB", usage.gib, most=2, note=f"{usage.seconds:.0f} s")


def main() -> None:
    on_model_graphs()
    print()
    on_planted_graphs()
    at_scale()
