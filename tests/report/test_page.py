import base64
import re
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

import hag_gpu as hag
from hag_gpu import report
from hag_gpu.report.page import render
from tests.helpers import SMALL

NASTY = [
    "<script>document.title='run'</script>",
    "$5 and $\\bad{",
    "</td><img src=x>",
    "日本",
    "a\x07b",
    "_x & y",
]
PROBE = """<script>onload = () => document.body.dataset.found = JSON.stringify([
  [...document.images].filter(image => image.naturalWidth > 100).length, document.images.length,
  document.scripts.length, document.documentElement.scrollWidth <= innerWidth])</script>"""


pytestmark = pytest.mark.usefixtures("hasty")


def test_a_browser_shows_every_figure_and_runs_no_name(cpu, browser, tmp_path):
    sample = hag.generate(SMALL, 1)
    ids = [f"<b>{i}" for i in range(SMALL.n_vertices)]
    graph = hag.Graph(
        sample.graph.source, sample.graph.target, sample.graph.labels, ids=ids, label_names=NASTY
    )
    page = tmp_path / "page.html"
    hag.write_report(graph, page, title=NASTY[0], truth=sample.truth)
    html = page.read_text()
    assert len(html) < 3e6
    assert set(re.findall(r'(?:src|href)="(\w+)', html)) == {"data"}
    assert NASTY[1] in base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", html)[1]).decode()

    # Without its content policy, so that escaping alone has to protect it.
    page.write_text(re.sub(r"<meta http-equiv.*", PROBE, html))
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [
        browser,
        "--headless",
        "--no-sandbox",
        *offline,
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    shown = subprocess.run(
        [*command, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert 'data-found="[9,9,1,true]"' in shown
    assert "<td>&lt;b&gt;" in shown


def test_the_rest_appears_when_the_fit_fails(backend):
    html = render(report.analyse(hag.Graph([], [], [0, 1, 1]), backend=backend), "Empty")
    assert "could not be fitted" in html
    assert "Conflict between labels" in html


@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_each_figure_draws_on_the_callers_axes(backend):
    sample = hag.generate(SMALL.replace(b1=3), 1, backend=backend)
    analysis = report.analyse(sample.graph, truth=sample.truth, backend=backend)
    for name in filter(lambda name: name.startswith("plot_"), report.__all__):
        ax = Figure().add_subplot()
        assert getattr(report, name)(analysis, ax) is ax.figure
        assert ax.has_data()
    drawn = report.plot_valencies(analysis).axes[0].lines[0].get_xydata()
    valency = analysis.stats.to_pandas().agreement_valency
    assert drawn[:, 1] == pytest.approx([np.mean(valency[valency > 0] >= x) for x in drawn[:, 0]])
