"""Draws a heat map of the edges between each two labels, as a ratio to those of *equal mixing*.
Under equal mixing, labels pick partners roughly in proportion to the partners' conflict edges."""

import numpy as np

from hag_gpu.graph.tables import short_names
from hag_gpu.measurement.supergraph import Supergraph
from hag_gpu.report import canvas
from hag_gpu.report.analysis import Analysis, chiefdoms_of, mixing_of
from hag_gpu.report.canvas import GREY, MAX_TICK_LENGTH, NO_CONFLICT_TEXT, Axes, Figure
from hag_gpu.report.mixing import LabelMixing
from hag_gpu.support.arrays import Array

MAX_MAPPED_LABELS, MAX_NARROW_LABELS = 30, 10
MAX_COLUMN_NAME_LENGTH = 3  # on a phone, columns with longer names are numbered instead
# The shade darkens above each of these ratios.
RATIO_STEPS = (0, 1 / 4, 1 / 2, 2, 4, 8)
SHADES = {
    "no edges": "#ffffff",
    "under ¼": "#fff3c4",
    "¼ to ½": "#fedd8a",
    "½ to 2": "#fdae54",
    "2 to 4": "#ec7014",
    "4 to 8": "#b33b04",
    "over 8": "#5c1f05",
}
SAME_LABEL_SHADE = "#d5dbe1"
KEY_TITLE = "edges, over equal mixing"


def busiest_labels(supergraph: Supergraph, limit: int) -> Array:
    """Return the labels that have edges to others, those with most first."""
    total = supergraph.to_scipy().sum(axis=1)
    return np.argsort(-total, kind="stable")[: min(limit, np.count_nonzero(total))]


def shade_matrix(mixing: LabelMixing, labels: Array) -> Array:
    """Return a position in ``SHADES`` for each pair of the labels."""
    from scipy.sparse import csr_array

    upper = csr_array((mixing.ratio, mixing.pairs[:2]), shape=(mixing.n_labels, mixing.n_labels))
    return np.searchsorted(RATIO_STEPS, (upper + upper.T)[labels][:, labels].toarray())


def similar_rows_together(shade: Array, chiefdom: Array) -> Array:
    """Order the labels by chiefdom, and inside each so that neighbours mix alike."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import pdist

    distances = pdist(shade + len(SHADES) * np.eye(len(shade)))
    order = leaves_list(linkage(distances, "average", optimal_ordering=True))
    return order[np.argsort(chiefdom[order], kind="stable")]


def draw_heat_map(analysis: Analysis, ax: "Axes | None", is_narrow: bool) -> Figure:
    """Draw the map for a wide screen or, with fewer labels, for a phone."""
    supergraph, count = analysis.stats.supergraph, analysis.stats.n_labels
    shown = busiest_labels(supergraph, MAX_NARROW_LABELS if is_narrow else MAX_MAPPED_LABELS)
    part = f": {len(shown)} of {count:,}" if 0 < len(shown) < count else ""
    side = 3.2 + len(shown) / 6.5
    size = (4.0, 3.6) if is_narrow else (side + 1.4, side)
    ax = canvas.new_axes(ax, ("Mixing" if is_narrow else "Which labels mix") + part, size)
    if not len(shown):
        return canvas.show_message(ax, NO_CONFLICT_TEXT)
    from matplotlib.colors import ListedColormap

    shade = shade_matrix(mixing_of(analysis), shown)
    order = similar_rows_together(shade, chiefdoms_of(analysis)[shown])
    colours = ListedColormap(list(SHADES.values())).with_extremes(bad=SAME_LABEL_SHADE)
    cells = np.where(np.eye(len(shown)), np.nan, shade[order][:, order])
    image = ax.imshow(cells, colours, vmin=-0.5, vmax=len(SHADES) - 0.5, interpolation="none")

    every_name = supergraph.names
    names = short_names((every_name[label] for label in shown[order]), MAX_TICK_LENGTH)
    ax.spines[:].set(visible=True, color=SAME_LABEL_SHADE)
    # With parse_math on, a name with two dollar signs would be set as a formula.
    ax.set_yticks(at := range(len(names)), names, parse_math=False)
    if is_narrow:
        annotate_narrow(ax, names)
    else:
        ax.set_xticks(at, names, parse_math=False, rotation=50, ha="right", rotation_mode="anchor")
        key = ax.figure.colorbar(image, ax=ax, label=KEY_TITLE, shrink=0.7)
        key.set_ticks(range(len(SHADES)), labels=list(SHADES), fontsize=8.5)
    return ax.figure


def annotate_narrow(ax: Axes, names: list[str]) -> None:
    """Add the legend and column headings for a phone. Numbers stand in for all but short names."""
    from matplotlib.patches import Patch

    places = range(len(names))
    if max(map(len, names)) <= MAX_COLUMN_NAME_LENGTH:
        ax.set_xticks(places, names, parse_math=False)
    else:
        numbers = [str(place + 1) for place in places]
        ax.set_xticks(places, numbers)
        ax.secondary_yaxis("right").set_yticks(places, numbers, fontsize=9)
    ax.set_aspect("auto")  # square cells would push the names out of the picture
    patches = [Patch(facecolor=shade, edgecolor=GREY, label=text) for text, shade in SHADES.items()]
    style = {"frameon": False, "fontsize": 9, "ncols": 4, "columnspacing": 1, "handlelength": 1}
    ax.figure.legend(handles=patches, title=KEY_TITLE, loc="outside lower center", **style)


@canvas.public_figure
def plot_supergraph(analysis: Analysis, ax: "Axes | None" = None) -> Figure:
    """Draw how the 30 labels with most conflict edges mix, against what equal mixing would give."""
    return draw_heat_map(analysis, ax, is_narrow=False)
