"""Runs every verb on a graph, and gathers the results that the report shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hag_gpu.backends import Backend, running_on
from hag_gpu.classification import classify
from hag_gpu.classification.result import Classification
from hag_gpu.detagging.detag import detag
from hag_gpu.detagging.ranking import Ranking, table_of
from hag_gpu.fitting.chiefdoms.search import likeliest_chiefdoms
from hag_gpu.fitting.fit import fit_survey
from hag_gpu.fitting.result import Fit
from hag_gpu.generation.forest import given_flags
from hag_gpu.graph import AnyGraph, StreamedGraph, stored_edges, without_unlabelled
from hag_gpu.measurement.likeness import Likeness, in_memory, likeness
from hag_gpu.measurement.stats import Stats, measure, stats_of, survey_behind, survey_of
from hag_gpu.model import checks
from hag_gpu.model.params import Params
from hag_gpu.model.presets import MINIMAL_PARAMS
from hag_gpu.reading.api import as_graph
from hag_gpu.report.mixing import LabelMixing
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import HagError
from hag_gpu.support.progress import stage
from hag_gpu.twinning.twin import draw_twin

MAX_TWIN_EDGES = 500_000  # distinct ones; a larger graph gets a smaller twin
BYTES_PER_LOADED_ROW = 100  # to load a streamed graph, and take its measures for the twin
GUESSED_OMEGA = 0.05  # a usual share of wild vertices, for when there is no fit


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results of ``analyse``: a graph, ranked, measured, twinned, fitted and classified.

    Attributes
    ----------
    graph : Graph or StreamedGraph
        The graph, without any unlabelled vertices.
    stats : Stats
        What ``measure`` gives.
    ranking : Ranking
        What ``detag`` gives.
    fit : Fit or None
        What ``fit`` gives, or ``None`` if it failed or was skipped.
    twin : Stats or None
        The statistics of the graph's twin, which has at most about 500,000 distinct edges.
    fit_failure, twin_failure : str or None
        Why the fit or the twin failed, if it did.
    rapid, bp : Classification
        What ``classify`` gives by each method; from rough parameters if there is no fit.
    wild : array of bool, or None
        Whether each vertex is truly wild, on the host, if that is known.
    likeness : Likeness or None
        The comparison of the graph with its twin.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> from hag_gpu import report
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=6, anywhere=1), seed=1).graph
    >>> analysis = report.analyse(graph, fit=False)
    >>> analysis.stats.n_vertices, analysis.twin.n_vertices
    (120, 120)
    """

    graph: AnyGraph
    stats: Stats
    ranking: Ranking
    fit: Fit | None
    twin: Stats | None
    fit_failure: str | None
    rapid: Classification
    bp: Classification
    wild: Array | None
    likeness: Likeness | None = None
    twin_failure: str | None = None

    @cached_property
    def _mixing(self) -> LabelMixing:
        return LabelMixing(self.stats)

    @cached_property
    def _chiefdoms(self) -> Array:
        return likeliest_chiefdoms(survey_behind(self.stats))


def mixing_of(analysis: Analysis) -> LabelMixing:
    return analysis._mixing


def chiefdoms_of(analysis: Analysis) -> Array:
    return analysis._chiefdoms


def rough_params(stats: Stats) -> Params:
    """Guess enough parameters to classify with no fit: a usual omega, and q0 from the edges."""
    # A pair at the root is a conflict edge only if an end is wild, so scale those edges up.
    at_root = stats.d_c / (GUESSED_OMEGA * (2 - GUESSED_OMEGA))
    q0 = at_root / (at_root + stats.d_a) if at_root else 0.0
    shape = MINIMAL_PARAMS.replace(b0=stats.n_labels, b1=max(1, stats.n_vertices // stats.n_labels))
    return shape.replace(q0=q0, q1=1 - q0, q2=0, phi=1, sigma=1.5, omega=GUESSED_OMEGA)


def compare_with_twin(backend: Backend, graph: AnyGraph, seed: int) -> tuple[Stats, Likeness]:
    """Draw a twin, smaller if the graph is large. Return its statistics and its likeness."""
    if isinstance(graph, StreamedGraph):
        what = f"Loading {stored_edges(graph).rows:,} edges"
        backend.require_memory(BYTES_PER_LOADED_ROW * stored_edges(graph).rows, what, "Allow more.")
    original = in_memory(backend, graph)
    scale = min(1.0, MAX_TWIN_EDGES / max(len(original.source), 1))
    twin, _ = draw_twin(backend, original, scale, seed)
    return measure(twin, backend=backend.name), likeness(original, twin, backend=backend.name)


def analyse(
    graph: Any,
    labels: Any = None,
    *,
    truth: Any = None,
    seed: int = 0,
    fit: bool = True,
    backend: str = "auto",
    **options: Any,
) -> Analysis:
    """Rank, measure, twin, fit and classify a graph. A failed twin or fit is recorded, not raised.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    truth : Truth or array of bool, optional
        A sample's ``truth``, or a wild flag for each vertex.
    seed : int
        The seed of the twin and the fit, from 0 to 2**64 - 1.
    fit : bool
        ``False`` skips the fit, which is the slowest part.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.

    Returns
    -------
    Analysis
        What the ``plot_`` functions draw from.

    Raises
    ------
    InputError, ParameterError, BackendError, CapacityError
        As ``measure`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> from hag_gpu import report
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=6, anywhere=1), seed=1).graph
    >>> report.analyse(graph, fit=False).likeness.mean_error < 0.1
    True
    """
    seed = checks.seed(seed)
    ranking = detag(as_graph(graph, labels, options, backend), backend=backend)
    return analysis_of(ranking, truth, seed, fit, backend)


def analysis_of(ranking: Ranking, truth: Any, seed: int, with_fit: bool, backend: str) -> Analysis:
    """Run the other verbs on the labelled part of a ranking's graph."""
    graph = without_unlabelled(table_of(ranking).graph)
    wild = fit = fit_failure = twin = compared = twin_failure = None
    with running_on(backend) as engine:
        if truth is not None:
            flags = given_flags(engine, getattr(truth, "wild", truth), graph.n_vertices)
            wild = engine.to_host(flags)
        with stage("measure", 0.05):
            survey = survey_of(engine, graph, triangles=True, conflicts=True)
            stats = stats_of(survey)
        try:
            with stage("twin", 0.2 if with_fit else 0.8), running_on(backend):
                twin, compared = compare_with_twin(engine, graph, seed)
        except HagError as error:
            twin_failure = str(error)
        try:
            with stage("fit", 0.9):
                fit = fit_survey(survey, "likelihood", {}, seed) if with_fit else None
        except HagError as error:
            fit_failure = str(error)
        params = fit.params if fit else rough_params(stats)
        epsilon = classify.DEFAULT_EPSILON
        steps = classify.by_rapid_steps(survey, params, "formula", epsilon, settle=False, seed=seed)
        beliefs = classify.by_propagation(survey, params.as_tree(), known=None, rates=None)
        rapid = classify.classification_of(survey, params, "rapid", steps, fit)
        bp = classify.classification_of(survey, params, "bp", beliefs, fit)
    return Analysis(
        graph, stats, ranking, fit, twin, fit_failure, rapid, bp, wild, compared, twin_failure
    )
