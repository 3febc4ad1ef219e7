"""The paper's figures, drawn from our graphs. Figure 6, a chart of its scripts, has no data."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

import hag_gpu as hag
from bench.fitting import LARGE, TYPICAL
from hag_gpu import report
from hag_gpu.backends import host_backend
from hag_gpu.fitting.paper.procedure import alcc_predictor
from hag_gpu.fitting.paper.solving import conflict_vertex_proportion
from hag_gpu.model.expectations import log_normal_nodes
from hag_gpu.report.canvas import BLUE, GREY, ORANGE, RED, legend, new_axes, plain_ticks

SEED = 1
TABLE_3 = hag.Observables(d_a=39.39, d_c=0.8078, p_c=0.1655, kappa_a=0.4015)


@cache
def typical() -> tuple[hag.Sample, report.Analysis]:
    sample = hag.generate(TYPICAL, SEED, backend="cpu")
    analysis = report.analyse(sample.graph, truth=sample.truth, fit=False, backend="cpu")
    rapid = hag.classify(sample.graph, TYPICAL, "rapid", backend="cpu")  # as for Table 7
    return sample, replace(analysis, twin=None, rapid=rapid)


def of_typical(plot: Callable[[report.Analysis], Figure]) -> Figure:
    _, analysis = typical()
    return plot(analysis)


def three_graphs() -> Figure:
    marks = np.random.default_rng(SEED).lognormal(0, 1.2, 20)
    graphs = [
        list(
            zip(*hag.generate_edges(marks, seed=seed, keep_loops=False, backend="cpu"), strict=True)
        )
        for seed in range(3)
    ]
    union = nx.empty_graph(len(marks))
    union.add_edges_from(edge for edges in graphs for edge in edges)
    figure, place = Figure((10, 3.6), layout="constrained"), nx.circular_layout(union)
    figure.suptitle("Three graphs on the same marks, in red. Area shows a mark, and width copies.")
    for ax, edges in zip(figure.subplots(1, 3), graphs, strict=True):
        nx.draw(union, place, ax, node_size=25 * marks, node_color=BLUE, edge_color="#cccccc")
        copies = Counter(edges)
        widths = 1.2 * np.array(list(copies.values()))
        nx.draw_networkx_edges(union, place, list(copies), widths, RED, ax=ax)
    return figure


def latent_tree() -> Figure:
    sample = hag.generate(TYPICAL.replace(b0=4, b1=2, b2=3), SEED, backend="cpu")
    tree = nx.Graph()
    for vertex, (tribe, clan) in enumerate(
        zip(sample.graph.labels, sample.truth.clan, strict=True)
    ):
        nx.add_path(tree, ["root", f"t{tribe}", f"c{clan}", f"v{vertex}"])
    ax = new_axes(None, "4 tribes (t), of 2 clans (c), of 3 siblings (v)", (6, 6))
    place = nx.kamada_kawai_layout(tree)
    nx.draw(tree, place, ax, with_labels=True, node_color="#dbe8f5", node_size=500, font_size=8)
    return ax.figure


def agreement_and_conflict() -> Figure:
    sample = hag.generate(TYPICAL.replace(b0=6, b1=4, b2=20), SEED, backend="cpu")
    analysis = report.analyse(sample.graph, fit=False, backend="cpu")
    figure = Figure((10, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    report.plot_agreement_graph(analysis, left)
    return report.plot_conflict_graph(analysis, right)


def agreement_multiplicities() -> Figure:
    _, analysis = typical()
    copies, pairs = analysis.stats.multiplicities("agreement")
    ax = new_axes(None, f"{pairs[0]:,} of {pairs.sum():,} pairs have one copy")
    ax.scatter(copies, pairs, 8, BLUE, linewidths=0)
    ax.set(xscale="log", yscale="log", xlabel="copies of an agreement edge", ylabel="pairs")
    plain_ticks(ax.xaxis, ax.yaxis)
    return ax.figure


def curve_and_level(title: str, x: Any, y: Any, level: float, **labels: str) -> Figure:
    ax = new_axes(None, title)
    ax.plot(x, y, color=BLUE, label="the model")
    ax.axhline(level, color=GREY, linestyle="--", label="Table 3")
    ax.set(**labels)
    legend(ax)
    return ax.figure


def conflict_fit() -> Figure:
    omega, across = np.linspace(0.002, 0.1, 50), 1 - 1 / LARGE.b0
    rate = TABLE_3.d_c / (omega * (2 - omega) * across * np.exp(LARGE.sigma**2 / 2))
    share = conflict_vertex_proportion(rate, LARGE.sigma, omega)
    labels = {"xlabel": "omega", "ylabel": "share of vertices in conflict"}
    return curve_and_level("Fitting the conflict graph", omega, share, TABLE_3.p_c, **labels)


def clustering_fit() -> Figure:
    share = np.linspace(0.5, 1, 11)
    kappa = [alcc_predictor(host_backend(), LARGE, TABLE_3.d_a, 1 - x, SEED) for x in share]
    labels = {"xlabel": "share of agreement edges in clans", "ylabel": "mean local clustering"}
    return curve_and_level("Fitting the clustering", share, kappa, TABLE_3.kappa_a, **labels)


def valencies_by_state() -> Figure:
    """The paper colours the vertices by their true state, and the report by their outcome."""
    sample, analysis = typical()
    stats, predictor = analysis.stats, analysis.rapid.predictor
    ax = new_axes(None, "Conflict vertices, by true state")
    for name, members, colour in (
        ("tame", ~sample.truth.wild, BLUE),
        ("wild", sample.truth.wild, RED),
    ):
        shown = members & (stats.conflict_valency > 0)
        x, y = stats.agreement_valency[shown], stats.conflict_valency[shown]
        ax.scatter(x, y, 5, colour, alpha=0.5, linewidths=0, label=name)
    x = np.geomspace(0.5, stats.agreement_valency.max(), 200)
    for odds, style, name in ((99, "-", "99% wild"), (1 / 99, ":", "99% tame")):
        y = (
            np.log(odds) - predictor.intercept - predictor.per_agreement * x
        ) / predictor.per_conflict
        ax.plot(x, np.maximum(y, 0.1), style, color="black", linewidth=1, label=name)
    ax.set(
        xscale="log",
        yscale="log",
        ylim=(0.7, None),
        xlabel="agreement valency",
        ylabel="conflict valency",
    )
    plain_ticks(ax.xaxis, ax.yaxis)
    legend(ax, columns=4)
    return ax.figure


def tameness_by_state() -> Figure:
    sample, analysis = typical()
    ax = new_axes(None, "The predictor, on conflict vertices")
    tameness, in_conflict = 1 - analysis.rapid.p_wild, analysis.stats.conflict_valency > 0
    ax.ecdf(tameness[in_conflict & ~sample.truth.wild], color=BLUE, label="tame")
    ax.ecdf(tameness[in_conflict & sample.truth.wild], color=ORANGE, label="wild")
    ax.set(xlabel="predicted chance of being tame", ylabel="share at or below")
    legend(ax)
    return ax.figure


def marks_against_valencies() -> Figure:
    sample, analysis = typical()
    boosted = analysis.stats.agreement_valency / (TYPICAL.q1 + TYPICAL.q2)
    shown = np.flatnonzero(boosted)[::20]
    ax = new_axes(None, "A vertex's valency tells its mark")
    ax.scatter(boosted[shown], sample.truth.mark[shown], 5, BLUE, alpha=0.4, linewidths=0)
    ax.axline((1, 1), (10, 10), color=GREY, linewidth=1)
    ax.set(xscale="log", yscale="log", xlabel="agreement valency / (q1 + q2)", ylabel="mark")
    plain_ticks(ax.xaxis, ax.yaxis)
    return ax.figure


def censoring_rate() -> Figure:
    """Its ``logRatioError``, with quadrature in place of a sample."""
    seen, quarters = np.log([9, 109, 2559]), np.array([0.25, 0.5, 0.75])

    def error(alpha: float) -> float:
        z = ndtri(alpha + (1 - alpha) * quarters)
        sigma = (seen[2] - seen[0]) / (z[2] - z[0])
        mu = seen[1] - sigma * z[1]
        mark, weight = log_normal_nodes(mu, sigma)
        zeros = weight @ np.exp(-mark)
        return np.abs(mu + sigma * ndtri(zeros + (1 - zeros) * quarters) - seen).max()

    ax, alpha = new_axes(None, "Fitting a censoring rate"), np.arange(0.005, 0.6, 0.005)
    ax.plot(alpha, list(map(error, alpha)), color=BLUE, label="the paper's error")
    ax.axvline(
        hag.fit_quartiles(*np.exp(seen)).alpha, color=GREY, linestyle="--", label="fit_quartiles"
    )
    ax.set(xlabel="censoring rate", ylabel="largest log ratio of quartiles")
    legend(ax)
    return ax.figure


PAPER_FIGURES: dict[str, Callable[[], Figure]] = {
    "01-three-graphs": three_graphs,
    "02-latent-tree": latent_tree,
    "03-agreement-and-conflict": agreement_and_conflict,
    "04-valencies": partial(of_typical, report.plot_valencies),
    "05-multiplicities": agreement_multiplicities,
    "07-conflict-fit": conflict_fit,
    "08-clustering-fit": clustering_fit,
    "09-wild-and-tame": valencies_by_state,
    "10-predictor": tameness_by_state,
    "11-marks": marks_against_valencies,
    "12-outcomes": partial(of_typical, report.plot_outcomes),
    "13-censoring-rate": censoring_rate,
}


def draw_figures(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in PAPER_FIGURES.items():
        draw().savefig(folder / f"figure-{name}.png", dpi=130)
    print(f"Drew {len(PAPER_FIGURES)} of the paper's figures in {folder}.")
