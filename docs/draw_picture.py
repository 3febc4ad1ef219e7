"""Draws the README's picture of a small generated graph: ``python -m docs.draw_picture``."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import hag_gpu as hag

MODEL = hag.Params(5, 5, 8, 0.45, 0.04, 0.51, phi=2.3, sigma=0.6, omega=0.02, root_agreement=0.1)
LABEL_COLOURS = np.array(["#0072b2", "#009e73", "#e69f00", "#56b4e9", "#cc79a7"])
WILD_COLOUR, TRIBE_RADIUS = "#222222", 1.5


def on_ring(place: np.ndarray, count: int) -> np.ndarray:
    """Return points of the unit circle, as complex numbers."""
    return 1j * np.exp(2j * np.pi * place / count)


def draw(sample: hag.Sample) -> Figure:
    """Draw a disc for each label, with a ring of vertices for each clan."""
    graph, wild = sample.graph.simple(), sample.truth.wild
    tribe = np.arange(MODEL.b0)
    centre = 2.9 * tribe + 2j * (tribe % 2)
    point = centre[graph.labels] + 0.95 * on_ring(sample.truth.clan, MODEL.b1)
    point += 0.36 * on_ring(np.arange(graph.n_vertices), MODEL.b2)
    xy, colour = np.column_stack([point.real, point.imag]), LABEL_COLOURS[graph.labels]

    figure = Figure((9, 3.5), layout="constrained")
    ax = figure.subplots()
    for middle, tint in zip(centre, LABEL_COLOURS, strict=True):
        ax.add_patch(Circle((middle.real, middle.imag), TRIBE_RADIUS, color=tint, alpha=0.08))
    within, between = graph.agreement(), graph.conflict()
    for edges, tint in (within, colour[within.source]), (between, WILD_COLOUR):
        lines = np.stack([xy[edges.source], xy[edges.target]], axis=1)
        ax.add_collection(LineCollection(lines, colors=tint, linewidths=0.7, alpha=0.6))
    ax.scatter(*xy.T, 14, colour, zorder=3)
    ax.scatter(*xy[wild].T, 70, "none", edgecolors=WILD_COLOUR, linewidths=1.5, zorder=4)
    caption = "Each colour is a label, and each ring of vertices is a hidden clan."
    figure.supxlabel(f"{caption} The circled vertices are wild.", size=10)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return figure


if __name__ == "__main__":
    sample = hag.generate(MODEL, seed=1, method="direct", backend="cpu")
    draw(sample).savefig(Path(__file__).with_name("picture.png"), dpi=110)
