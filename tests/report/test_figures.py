import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import hag_gpu as hag
from bench.chiefdoms import hidden
from hag_gpu import report
from hag_gpu.report.canvas import plain_ticks
from hag_gpu.report.heat_map import draw_heat_map
from tests.helpers import SMALL, THREE_CHIEFDOMS

PLOTS = [getattr(report, name) for name in report.__all__ if name.startswith("plot_")]


def analysed(backend):
    sample = hag.generate(SMALL.replace(b1=2), 1, backend=backend)
    return report.analyse(sample.graph, truth=sample.truth, fit=False, backend=backend)


@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_each_figure_draws_on_the_callers_axes(backend):
    analysis = analysed(backend)
    for plot in PLOTS:
        ax = Figure().add_subplot()
        assert plot(analysis, ax) is ax.figure
        assert ax.has_data()
    drawn = report.plot_valencies(analysis).axes[0].lines[0].get_xydata()
    valency = analysis.stats.to_pandas().agreement_valency
    assert drawn[:, 1] == pytest.approx([np.mean(valency[valency > 0] >= x) for x in drawn[:, 0]])


def test_a_legend_is_in_the_picture_and_covers_nothing(cpu):
    analysis = analysed("cpu")
    for figure in report.plot_valencies(analysis), report.plot_predictor(analysis):
        FigureCanvasAgg(figure).draw()
        [ax] = figure.axes
        box = ax.get_legend().get_window_extent()
        assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0
        assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_the_heat_map_keeps_each_chiefdom_together(cpu):
    graph, chiefdom = hidden(THREE_CHIEFDOMS, 1)
    ax = report.plot_supergraph(report.analyse(graph, fit=False)).axes[0]
    in_order = chiefdom[[int(text.get_text()) for text in ax.get_xticklabels()]]
    assert in_order.tolist() == [0] * 5 + [1] * 4 + [2] * 3


def test_the_heat_map_darkens_with_the_edges_from_none_upwards(cpu):
    copies = {(0, 1): 400, (2, 3): 400, (4, 5): 9, (0, 2): 1, (1, 3): 40, (0, 4): 9, (1, 2): 90}
    graph = hag.Graph(*np.transpose(list(copies)), range(6), list(copies.values()))
    analysis = report.analyse(graph, fit=False)
    ax = report.plot_supergraph(analysis).axes[0]
    labels, [image] = [int(text.get_text()) for text in ax.get_xticklabels()], ax.images
    lightness = image.to_rgba(image.get_array())[..., :3].mean(axis=-1)
    table = analysis.stats.supergraph.to_pandas().sort_values("ratio")
    pairs = [(0, 3), *zip(table.source, table.target, strict=True)]
    shades = [lightness[labels.index(one), labels.index(other)] for one, other in pairs]
    assert shades == sorted(shades, reverse=True)
    assert shades[0] > shades[1] > shades[-1]


@pytest.mark.parametrize("high", [2.2, 6, 17, 90, 250, 4000])
def test_a_logarithmic_axis_can_be_read_however_short(high):
    ax = Figure().add_subplot(xscale="log", xlim=(1.9, high))
    plain_ticks(ax.xaxis)
    ticks = [(x.get_position()[0], x.get_text()) for x in ax.get_xticklabels()]
    shown = {place: float(text.replace(",", "")) for place, text in ticks if 1.9 <= place <= high}
    assert 2 <= len(shown) <= 10
    assert list(shown) == pytest.approx(list(shown.values()))


@pytest.mark.parametrize("form", ["{}", "United Arab Emirates {}"])
def test_the_phones_heat_map_has_whole_names_inside_the_picture(cpu, form):
    names = [form.format(10 * label) for label in range(10)]
    graph = hag.Graph(*np.triu_indices(10, 1), range(10), label_names=names)
    figure = draw_heat_map(report.analyse(graph, fit=False), None, is_narrow=True)
    FigureCanvasAgg(figure).draw()
    [ax] = figure.axes
    assert {text.get_text() for text in ax.get_yticklabels()} == set(names)
    assert 0 <= ax.get_tightbbox().x0 < ax.get_tightbbox().x1 <= figure.bbox.x1
