"""The report as one page that needs no network."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

from hag_gpu.errors import require
from hag_gpu.model.observables import MEANINGS
from hag_gpu.places import place_of
from hag_gpu.reading.sources.folders import files_read
from hag_gpu.report import classifier_figures, distribution_figures, graph_figures
from hag_gpu.report.analysis import Analysis, analyse
from hag_gpu.report.findings import findings
from hag_gpu.storage.ownership import check_not_inputs
from hag_gpu.storage.writing import check_free, write_text
from hag_gpu.tables import cell, shortened
from hag_gpu.version import __version__
from hag_gpu.wording import one_line, printable

SUSPECTS = 15
# The heat map keeps its text as text, so that the browser's fonts cover every script. A drawing of
# thousands of lines would be too large as PNG.
IMAGE_FORMATS = {"supergraph": "svg", "agreement": "jpeg", "conflict": "jpeg"}
FIGURES: dict[str, Callable[[Analysis], Any]] = {
    "valencies": distribution_figures.plot_valencies,
    "multiplicities": distribution_figures.plot_multiplicities,
    "clustering": distribution_figures.plot_clustering,
    "supergraph": graph_figures.plot_supergraph,
    "agreement": graph_figures.plot_agreement_graph,
    "conflict": graph_figures.plot_conflict_graph,
    "predictor": classifier_figures.plot_predictor,
    "outcomes": classifier_figures.plot_outcomes,
    "separation": classifier_figures.plot_separation,
}


def write_report(
    graph: Any,
    out: str | Path,
    *,
    labels: Any = None,
    title: str = "The graph",
    truth: Any = None,
    seed: int = 0,
    force: bool = False,
    backend: str = "auto",
    **options: Any,
) -> list[str]:
    """Write one self-contained HTML page about a graph, for someone who has not read the paper.

    Args:
        graph, labels, truth, seed, backend, **options: As for ``hag_gpu.report.analyse``.
        out: The file to write.
        title: The graph's name on the page.
        force: Overwrite the file if it exists.

    Returns:
        The sentences with which the page opens.

    Raises:
        InputError: ``out`` exists or cannot be written, or ``truth`` is not one flag a vertex.
        BackendError: The ``plot`` extra is not installed, or the backend does not work.
    """
    check_free(place_of(out), force)
    check_not_inputs([place_of(out)], files_read(graph, labels))
    require("matplotlib", "plot", "The report")
    require("jinja2", "plot", "The report")
    analysis = analyse(graph, labels, truth=truth, seed=seed, backend=backend, **options)
    write_text(place_of(out), render(analysis, title))
    return findings(analysis)


def embedded(analysis: Analysis, name: str) -> str:
    from matplotlib import rc_context

    kind, buffer = IMAGE_FORMATS.get(name, "png"), io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "text.usetex": False}):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        FIGURES[name](analysis).savefig(buffer, format=kind, dpi=180)
    media = "image/svg+xml" if kind == "svg" else f"image/{kind}"
    return f"data:{media};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def render(analysis: Analysis, title: str) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,  # not markup
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["cell"] = lambda value: shortened(cell(value))
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    results = {"Rapid classifier": analysis.rapid, "Belief propagation": analysis.bp}
    return template.render(
        title=one_line(title),
        version=__version__,
        analysis=analysis,
        findings=findings(analysis),
        meanings=MEANINGS,
        parameters=analysis.fit._rows() if analysis.fit else [],
        suspects=analysis.ranking._sections(SUSPECTS)[:3],
        scores={}
        if analysis.wild is None
        else {k: x.score(analysis.wild) for k, x in results.items()},
        drawable=graph_figures.is_drawable(analysis),
        figure=lambda name: embedded(analysis, name),
    )
