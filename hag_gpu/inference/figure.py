"""Draws a posterior, or the summaries that kept a graph from having one."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.inference.plausibility import NOTABLE_SURPRISE, Outliers
from hag_gpu.support.errors import require

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DRAW_COLOUR, PRIOR_COLOUR, OUTLIER_COLOUR = "#2166ac", "#b0b0b0", "#b2182b"
PANEL_INCHES, HISTOGRAM_BINS, MAX_DOTS = 1.45, 30, 1000
MAX_SURPRISE_SHOWN = 12.0


def new_figure(width: float, height: float) -> "Figure":
    return require("matplotlib.figure", "plot", "Drawing").Figure(
        (width, height), layout="constrained"
    )


def draws_figure(
    draws: "pd.DataFrame", table: "pd.DataFrame", intervals: dict[str, tuple[float, float]]
) -> "Figure":
    """Draw a histogram of each parameter, and below them a scatter of each pair."""
    names, side = list(draws), max(PANEL_INCHES * draws.shape[1] + 0.6, 4.5)
    figure = new_figure(side, side)
    grid = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (row, column), ax in np.ndenumerate(grid):
        across, up = names[column], names[row]
        if column > row:
            ax.remove()
            continue
        if column == row:
            draw_margin(ax, draws[across], table[across], intervals[across])
        else:
            ax.plot(
                draws[across][:MAX_DOTS],
                draws[up][:MAX_DOTS],
                ".",
                color=DRAW_COLOUR,
                ms=2,
                alpha=0.3,
            )
            ax.set_ylabel(up if column == 0 else "")
            ax.tick_params(labelleft=column == 0)
        ax.set_xlabel(across if row == len(names) - 1 else "")
        ax.spines[["top", "right"]].set_visible(False)
        ax.locator_params(axis="x", nbins=3)
        ax.tick_params(labelsize=8)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper right", frameon=False)
    return figure


def draw_margin(
    ax: Any, draws: "pd.Series", prior: "pd.Series", interval: tuple[float, float]
) -> None:
    low, high = draws.quantile([0.001, 0.999])
    pad = 0.1 * (high - low) or 1e-3
    bins = np.linspace(low - pad, high + pad, HISTOGRAM_BINS + 1)
    if draws.dtype.kind == "i":  # each bin must hold as many whole numbers
        bins = np.arange(np.floor(bins[0]) - 0.5, bins[-1] + 1, np.ceil(bins[1] - bins[0]))
    if draws.name != "n_vertices":  # which has no prior of its own
        share = np.histogram(prior, bins)[0] / len(prior)
        ax.stairs(share, bins, fill=True, color=PRIOR_COLOUR, label="prior")
    share = np.histogram(draws, bins)[0] / len(draws)
    ax.stairs(share, bins, fill=True, color=DRAW_COLOUR, alpha=0.7, label="posterior")
    ax.vlines(
        interval,
        0,
        1,
        "black",
        "dotted",
        lw=1,
        label="90% interval",
        transform=ax.get_xaxis_transform(),
    )
    ax.set(yticks=[], xlim=(bins[0], bins[-1]))
    ax.set_title(draws.name, fontsize=10)
    ax.spines["left"].set_visible(False)


def surprise_figure(outliers: Outliers | None, verdict: str) -> "Figure":
    """Draw a bar for each summary's surprise, under the verdict. Other causes have no bars."""
    figure = new_figure(7.5, 1.8 + (0.22 * len(outliers.surprise) if outliers else 0))
    figure.suptitle(textwrap.fill(verdict, 100), x=0.01, ha="left", fontsize=9)
    if outliers:
        ax, surprise = figure.add_subplot(), outliers.surprise[::-1]
        colours = np.where(surprise.index.isin(outliers.names), OUTLIER_COLOUR, DRAW_COLOUR)
        ax.axvspan(-NOTABLE_SURPRISE, NOTABLE_SURPRISE, color=PRIOR_COLOUR, alpha=0.3, lw=0)
        ax.barh(
            surprise.index, surprise.clip(-MAX_SURPRISE_SHOWN, MAX_SURPRISE_SHOWN), color=colours
        )
        expected = (
            "what the other summaries imply" if outliers.is_joint else "the simulations' mean"
        )
        ax.set_xlabel(f"standard deviations from {expected}, up to {MAX_SURPRISE_SHOWN:g}")
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        ax.margins(y=0.01)
    return figure
