"""Finding wild vertices with classify, on graphs that follow the model."""

import numpy as np

import hag_gpu as hag
from bench.scoreboard import check, in_turn, medians, seconds, table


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
    check("bp, % wrong", 100 * errors / judged, at_most=0.32)
    check("bp, errors predicted over actual", predicted / errors, 0.85, 1.15)


def with_unequal_labels() -> None:
    base = hag.Params(b0=1, b1=1, b2=25, q0=0.19, q1=0.1, q2=0.71, phi=1.79, sigma=1.5, omega=0.08)
    rows = []
    for n_labels, exponent in ((5, 3), (10, 1), (30, 1.5), (30, 2), (300, 1)):
        share = np.arange(1, n_labels + 1.0) ** -exponent
        sizes = np.ceil(40_000 * share / share.sum()).astype(int).tolist()
        params, counts = base.replace(b0=n_labels, tribe_sizes=sizes), []
        for seed in range(8):
            sample = hag.generate(params, seed, hide_ancestry=True)
            bp = hag.classify(sample.graph, params)
            counts.append((bp.to_dict()["expected_errors"], bp.score(sample.truth).errors))
        rows.append((n_labels, exponent, *np.mean(counts, axis=0)))
    table(("labels", "their sizes' exponent", "errors predicted", "actual"), rows)
    worst = max(abs(predicted / actual - 1) for *_, predicted, actual in rows)
    check("unequal labels: predicted errors, % off at worst", 100 * worst, at_most=15)


def at_scale() -> None:
    large = hag.PRESETS["large"]
    graph = hag.generate(large, 1, backend="cpu").graph
    measure, classify = in_turn(
        lambda: seconds(lambda: hag.measure(graph, backend="cpu")),
        lambda: seconds(lambda: hag.classify(graph, large, backend="cpu")),
    )
    check(
        "large: classify over measure",
        classify / measure,
        at_most=2,
        note=medians(classify, measure),
    )


def main() -> None:
    on_model_graphs()
    with_unequal_labels()
    at_scale()
