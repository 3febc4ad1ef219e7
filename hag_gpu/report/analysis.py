"""Everything that the report shows."""

from dataclasses import dataclass
from typing import Any

from hag_gpu.arrays import Array
from hag_gpu.backends import running_on
from hag_gpu.classification.classify import (
    DEFAULT_EPSILON,
    by_propagation,
    by_rapid_steps,
    concluded,
)
from hag_gpu.classification.detagging.detag import detag
from hag_gpu.classification.detagging.ranking import Ranking
from hag_gpu.classification.result import Classification
from hag_gpu.errors import HagError
from hag_gpu.fitting.fit import fit_survey
from hag_gpu.fitting.result import Fit, doubts_about
from hag_gpu.fitting.simulation.miniature import miniature
from hag_gpu.generation.forest import given_flags
from hag_gpu.generation.sample import generate
from hag_gpu.graph import AnyGraph
from hag_gpu.measurement.stats import Stats, measure, stats_of, survey_of
from hag_gpu.model import checks
from hag_gpu.model.params import Params
from hag_gpu.reading.api import as_graph

TWIN_PAIRS = 3e7
GUESSED_OMEGA = 0.05


@dataclass(frozen=True, eq=False)
class Analysis:
    """A graph, measured, fitted, classified and ranked.

    Attributes:
        graph, stats, ranking: The graph, and what ``measure`` and ``detag`` give.
        fit, twin: The fit, and the statistics of a graph drawn from it. ``None`` if it failed.
        fit_failure: Why it failed.
        rapid, bp: What ``classify`` gives by each method; from rough parameters if the fit failed.
        wild: The true state of each vertex, on the host, if it is known.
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


def rough_params(stats: Stats) -> Params:
    """Enough for the logistic predictor: a usual omega, and q0 from the edge counts."""
    root = stats.d_c / (GUESSED_OMEGA * (2 - GUESSED_OMEGA))
    q0 = root / (root + stats.d_a) if root else 0.0
    size = max(1, stats.n_vertices // stats.n_labels)
    return Params(
        b0=stats.n_labels,
        b1=size,
        b2=1,
        q0=q0,
        q1=1 - q0,
        q2=0,
        phi=1,
        sigma=1.5,
        omega=GUESSED_OMEGA,
    )


def analyse(
    graph: Any,
    labels: Any = None,
    *,
    truth: Any = None,
    seed: int = 0,
    backend: str = "auto",
    **options: Any,
) -> Analysis:
    """Measure, fit, classify and rank a graph. A failed fit is recorded and not raised.

    Args:
        graph, labels, **options: A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
        truth: A sample's ``truth``, or a wild flag for each vertex.
        seed: For the fit and its twin, from 0 to 2**64 - 1.
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"numpy"``.

    Raises:
        InputError, ParameterError, BackendError, CapacityError: As ``measure`` does.
    """
    seed = checks.whole("seed", seed, 0, 2**64 - 1)
    graph = as_graph(graph, labels, options, backend)
    with running_on(backend) as engine:
        survey = survey_of(engine, graph, triangles=True, conflicts=True)
        stats, wild = stats_of(survey), None
        if truth is not None:
            wild = engine.to_host(
                given_flags(engine, getattr(truth, "wild", truth), stats.n_vertices)
            )
        fit = twin = failure = None
        try:
            fit = fit_survey(survey, "likelihood", {}, seed)
            sample = generate(miniature(fit.params, TWIN_PAIRS), seed, backend=engine.name)
            twin = measure(sample.graph, backend=engine.name)
        except HagError as error:
            fit, failure = None, str(error)
        params = fit.params if fit else rough_params(stats)
        doubts = doubts_about(fit)
        steps = by_rapid_steps(survey, params, "formula", DEFAULT_EPSILON, False, seed)
        beliefs = by_propagation(survey, params.as_tree(), None, None)
        rapid = concluded(survey, params, "rapid", steps, doubts)
        bp = concluded(survey, params, "bp", beliefs, doubts)
        ranking = detag(graph, backend=backend)
        return Analysis(graph, stats, ranking, fit, twin, failure, rapid, bp, wild)
