"""Draws the graph's distributions, with those of its twin laid over them."""

from collections.abc import Callable

import numpy as np

from hag_gpu.backends import to_host
from hag_gpu.measurement.observables import bin_bounds
from hag_gpu.measurement.stats import Stats
from hag_gpu.report import canvas
from hag_gpu.report.analysis import Analysis
from hag_gpu.report.canvas import BLUE, ORANGE, Axes, Figure
from hag_gpu.support.arrays import Array

COLOURS = {"agreement": BLUE, "conflict": ORANGE}
BIN_RATIO, MIN_IN_BIN = 1.3, 3  # bins grow by this ratio, and a mean needs this many vertices
MAX_SHARE_SHOWN = 1.5  # the axis has room above a share of 1, but no tick there

Curve = Callable[[Stats, str], tuple[Array, Array]]  # gives x and y for one kind of edge


def overlay(ax: Axes, analysis: Analysis, curve: Curve, kinds: tuple[str, ...]) -> bool:
    """Draw dots for the graph and a line for its twin. Return whether anything was drawn."""
    for kind in kinds:
        x, y = curve(analysis.stats, kind)
        if len(x):
            ax.plot(x, y, "o", color=COLOURS[kind], markersize=4, label=f"{kind}, this graph")
            if analysis.twin:
                x, y = curve(analysis.twin, kind)
                ax.plot(x, y, color=COLOURS[kind], alpha=0.6, label=f"{kind}, twin")
    if ax.lines:
        ax.set_xscale("log")
        canvas.plain_ticks(ax.xaxis)
        canvas.legend(ax)
    return bool(ax.lines)


def tail(values: Array, count: Array) -> tuple[Array, Array]:
    """Return geometrically spaced points, and the share of a histogram at or above each."""
    if not len(values):
        return values, count
    at = bin_bounds(BIN_RATIO, BIN_RATIO * values.max())[1:]
    at = at[at <= values.max()]
    return at, np.cumsum(count[::-1])[::-1][np.searchsorted(values, at)] / count.sum()


def plot_tails(ax: Axes, analysis: Analysis, curve: Curve, x_label: str, y_label: str) -> Figure:
    if not overlay(ax, analysis, curve, tuple(COLOURS)):
        return canvas.show_message(ax, "The graph has no edges.")
    ax.set(yscale="log", xlabel=x_label, ylabel=y_label)
    ax.set_ylim(top=min(ax.get_ylim()[1], MAX_SHARE_SHOWN))
    canvas.plain_ticks(ax.yaxis)
    return ax.figure


@canvas.public_figure
def plot_valencies(analysis: Analysis, ax: "Axes | None" = None) -> Figure:
    """Draw, for each k, the share of vertices with k or more edges, in the graph and its twin."""

    def curve(stats: Stats, kind: str) -> tuple[Array, Array]:
        valency = to_host(getattr(stats, f"{kind}_valency"))
        return tail(*np.unique(valency[valency > 0], return_counts=True))

    ax = canvas.new_axes(ax, "Edges at a vertex")
    return plot_tails(ax, analysis, curve, "edges", "share of vertices with so many or more")


@canvas.public_figure
def plot_multiplicities(analysis: Analysis, ax: "Axes | None" = None) -> Figure:
    """Draw, for each k, the share of pairs joined k or more times, in the graph and its twin."""

    def curve(stats: Stats, kind: str) -> tuple[Array, Array]:
        return tail(*map(to_host, stats.multiplicities(kind)))

    ax = canvas.new_axes(ax, "Copies of an edge")
    if analysis.stats.n_edges == analysis.stats.n_distinct_edges:
        return canvas.show_message(ax, "No pair of vertices is joined twice.")
    return plot_tails(ax, analysis, curve, "copies", "share of pairs with so many or more")


@canvas.public_figure
def plot_clustering(analysis: Analysis, ax: "Axes | None" = None) -> Figure:
    """Draw local clustering against neighbours of the same label, in the graph and its twin."""

    def curve(stats: Stats, kind: str) -> tuple[Array, Array]:
        degree, clustering = to_host(stats.agreement_neighbours), to_host(stats.clustering)
        clustering, degree = clustering[degree > 1], degree[degree > 1]
        which = np.searchsorted(bin_bounds(BIN_RATIO), degree, side="right")
        count = np.bincount(which)
        full = count >= MIN_IN_BIN
        x, y = (np.bincount(which, values)[full] / count[full] for values in (degree, clustering))
        return x, y

    ax = canvas.new_axes(ax, "How often a vertex's neighbours are joined")
    if not overlay(ax, analysis, curve, ("agreement",)):
        return canvas.show_message(ax, "Too few vertices have two neighbours.")
    ax.set(xlabel="neighbours with the same label", ylabel="mean local clustering", ylim=(0, 1.03))
    return ax.figure
