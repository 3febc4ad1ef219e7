"""``write_report``: fills the templates to make one HTML page that needs no network."""

import base64
import hashlib
import io
import json
import threading
import warnings
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from hag_gpu.detagging.detag import detag
from hag_gpu.detagging.display import percent
from hag_gpu.detagging.ranking import table_of
from hag_gpu.graph.tables import cell
from hag_gpu.model import checks
from hag_gpu.reading.api import as_whole_graph
from hag_gpu.reading.sources.folders import files_read
from hag_gpu.report import classifier_figures, distribution_figures, heat_map
from hag_gpu.report.analysis import Analysis, analysis_of, mixing_of
from hag_gpu.report.canvas import Figure
from hag_gpu.report.findings import findings, follows_model
from hag_gpu.report.labels import label_rows
from hag_gpu.report.meanings import ESTIMATE_MEANINGS, MEASURE_MEANINGS
from hag_gpu.report.names import name_html, name_text, sentence_html, unmark_names
from hag_gpu.report.neighbourhood import MAX_DRAWN_NEIGHBOURS
from hag_gpu.report.suspects import SuspectList, offered_labels, suspect_lists
from hag_gpu.storage.ownership import check_not_inputs
from hag_gpu.storage.writing import check_free, write_text
from hag_gpu.support.errors import require
from hag_gpu.support.places import place_of
from hag_gpu.support.progress import stage
from hag_gpu.support.wording import one_line, printable
from hag_gpu.version import __version__

LISTED_SUSPECTS = 500
MAX_FITTED_VERTICES = 10_000  # the default limit, since a larger real graph takes half a minute
# Matplotlib's settings and the warning filters belong to the whole process. Drawing changes them
# for a while, as pandas and SciPy do the filters, and two threads would restore each other's.
ONE_REPORT_AT_A_TIME = threading.Lock()
FIGURES: dict[str, Callable[[Analysis], Figure]] = {
    "mixing": heat_map.plot_supergraph,
    "narrow mixing": partial(heat_map.draw_heat_map, ax=None, is_narrow=True),
    "valencies": distribution_figures.plot_valencies,
    "multiplicities": distribution_figures.plot_multiplicities,
    "clustering": distribution_figures.plot_clustering,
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
    pred_probs: Any = None,
    known: Any = None,
    reviews: Any = None,
    previous: Any = None,
    truth: Any = None,
    seed: int = 0,
    top: int = LISTED_SUSPECTS,
    fit: bool | None = None,
    force: bool = False,
    backend: str = "auto",
    **options: Any,
) -> list[str]:
    """Write one HTML page of a graph's suspects, labels, twin and model. It needs no network.

    Calls on several threads take turns.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes. Vertices that were kept
        without a label serve as evidence for the lists, as in ``detag``.
    out : str or path
        The file to write.
    title : str
        The graph's name on the page.
    pred_probs, known, reviews, previous : optional
        More evidence for the lists, and an earlier result, as ``detag`` takes them.
    truth : Truth or array of bool, optional
        A sample's ``truth``, or a wild flag for each labelled vertex, to score against.
    seed : int
        The seed of the twin and the fit, from 0 to 2**64 - 1.
    top : int
        The most suspects in each list, at least 1.
    fit : bool, optional
        Whether to fit the model, which is the slowest part. By default it is fitted to a graph
        of up to 10,000 vertices, and to one whose truth is given.
    force : bool
        Overwrite the file if it exists.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.

    Returns
    -------
    list of str
        The sentences with which the page opens.

    Raises
    ------
    InputError
        ``out`` exists or cannot be written, or one of the tables does not match the graph.
    ParameterError
        ``seed`` or ``top`` is out of range.
    BackendError
        The ``plot`` extra is not installed, or the backend does not work.

    Examples
    --------
    >>> import hag_gpu as hag, tempfile
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=0), seed=1).graph
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     findings = hag.write_report(graph, f"{folder}/report.html", fit=False)
    >>> findings[0].split(". ")[0]
    'No vertex is likely mislabelled'
    """
    seed, top = checks.seed(seed), checks.whole("top", top)
    check_free(place_of(out), force)
    evidence = {"pred_probs": pred_probs, "known": known, "reviews": reviews, "previous": previous}
    check_not_inputs([place_of(out)], files_read(graph, labels, *evidence.values()))
    require("matplotlib", "plot", "The report")
    require("jinja2", "plot", "The report")
    with ONE_REPORT_AT_A_TIME:
        graph = as_whole_graph(graph, labels, options, backend)
        if fit is None:
            fit = truth is not None or graph.n_vertices <= MAX_FITTED_VERTICES
        with stage(share=0.12):
            ranking = detag(graph, **evidence, backend=backend)
        table_of(ranking).lists_unlabelled = False
        with stage(share=0.7):
            analysis = analysis_of(ranking, truth, seed, fit, backend)
        with stage("explain", 0.3):
            lists = suspect_lists(table_of(ranking), top)
        with stage("draw"):
            write_text(place_of(out), render(analysis, lists, title))
    return list(map(unmark_names, findings(analysis, lists)))


def figure_url(analysis: Analysis, name: str) -> str:
    """Draw one of ``FIGURES``, and return it as a data URL."""
    from matplotlib import rc_context

    # A heat map keeps the labels as text, so that the browser's fonts cover every script.
    kind, media = ("svg", "svg+xml") if name.endswith("mixing") else ("png", "png")
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": name, "text.usetex": False}
    image = io.BytesIO()
    with stage(share=0.25), warnings.catch_warnings(), rc_context(settings):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = FIGURES[name](analysis).figure
        figure.savefig(image, format=kind, dpi=150, metadata={"Date": None})
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"


def template_text(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text("utf-8")


def render(analysis: Analysis, lists: list[SuspectList], title: str) -> str:
    """Return the page's HTML. Its content policy allows one script, which it knows by its hash."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(template_text),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,  # spares Markup
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "cell": cell,
        "json": json.dumps,
        "name": name_html,
        "name_text": name_text,
        "percent": percent,
        "sentence": sentence_html,
    }
    script = "\n".join(map(template_text, ("page.js", "verdicts.js")))
    classifiers = {"Belief propagation": analysis.bp, "Rapid classifier": analysis.rapid}
    is_scored = analysis.wild is not None and analysis.fit is not None
    return environment.get_template("page.html").render(
        title=one_line(title),
        version=__version__,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        findings=findings(analysis, lists),
        lists=lists,
        offered_labels=offered_labels(table_of(analysis.ranking)),
        max_drawn=MAX_DRAWN_NEIGHBOURS,
        analysis=analysis,
        label_rows=label_rows(analysis),
        mixing=mixing_of(analysis),
        measure_meanings=MEASURE_MEANINGS,
        estimate_meanings=ESTIMATE_MEANINGS,
        follows_model=follows_model(analysis),
        scores={k: x.score(analysis.wild) for k, x in classifiers.items() if is_scored},
        figure=partial(figure_url, analysis),
    )
