"""``twin``: draws a stand-in for a graph, at its own size or another, and says what it missed."""

from typing import Any

import numpy as np

from hag_gpu.backends import Backend, running_on
from hag_gpu.graph import Graph, Vertices, unchecked_graph, vertices_of
from hag_gpu.measurement.likeness import GraphProfile, in_memory, relative
from hag_gpu.measurement.stats import Stats, stats_of
from hag_gpu.measurement.survey import MemorySurvey
from hag_gpu.model import checks
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.model.seeds import Seed
from hag_gpu.reading.api import as_graph
from hag_gpu.support.arrays import unpack
from hag_gpu.support.errors import CapacityError, InputError, ParameterError
from hag_gpu.support.notices import counted, notice
from hag_gpu.support.wording import option
from hag_gpu.twinning.multiplicities import multiplicities
from hag_gpu.twinning.search import MAX_EXCESS, Search
from hag_gpu.twinning.wiring import Wiring

TWIN_BYTES_PER_EDGE, TWIN_BYTES_PER_VERTEX = 150, 200
MAX_TWIN_SIZE = 2**30 // MAX_EXCESS  # of edges or vertices, so that half-edges have 32-bit numbers
NOTABLE_ERROR = 0.1  # a notice reports any error above this


def twin(
    graph: Any,
    scale: float = 1.0,
    seed: Seed = None,
    *,
    labels: Any = None,
    backend: str = "auto",
    **options: Any,
) -> Graph:
    """Draw a stand-in for a graph from its summaries. A seed gives one twin on every backend.

    It keeps the labels' names and sizes, the degrees in each label, the edges between each two
    labels, the multiplicities and the clustering. It uses no id, order or edge of the original,
    but that is no guarantee of privacy: a label and two degrees often identify a vertex.

    Parameters
    ----------
    graph, labels, **options
        A graph, or what ``read_graph`` takes. A streamed one is loaded.
    scale : float
        The twin's number of vertices, as a multiple of the graph's. It must be above 0.
    seed : int, optional
        From 0 to 2**64 - 1. ``None`` draws one, which a notice gives.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.

    Returns
    -------
    Graph
        One row for each pair, with weights if the graph repeats any. ``likeness`` judges it.

    Raises
    ------
    ParameterError
        ``scale`` or ``seed`` is out of range, or the scale leaves no edge.
    InputError
        The graph has no edges; and as ``read_graph`` does.
    BackendError
        The named backend does not work here.
    CapacityError
        The twin would not fit in memory.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> twin = hag.twin(graph.simple(), scale=2, seed=1)
    >>> twin.n_vertices, twin.n_labels
    (240, 3)
    """
    scale, given_seed = checks.positive("scale", scale), seed
    seed, graph = checks.seed_or_random(seed), as_graph(graph, labels, options, backend)
    with running_on(backend) as engine:
        original = in_memory(engine, graph)
        drawn, misses = draw_twin(engine, original, scale, seed)
    if misses:
        notice(misses)
    if given_seed is None:
        notice(f"The twin was drawn with seed {seed}.")
    if lost := original.n_labels - drawn.n_labels:
        notice(f"The twin is too small to have a vertex for {counted(lost, 'label')}.")
    return drawn


def checked_twin_size(backend: Backend, original: Graph, scale: float) -> int:
    """Return the twin's number of vertices, or raise if it would be empty or too large."""
    if not len(original.source):
        raise InputError("The graph has no edges, so there is nothing for a twin to be like.")
    vertices, edges = scale * original.n_vertices, scale * len(original.source)
    advice = f"Lower {option('scale')}."
    if max(vertices, edges) > MAX_TWIN_SIZE:
        raise CapacityError(f"A twin has at most {MAX_TWIN_SIZE:,.0f} edges or vertices. {advice}")
    size = TWIN_BYTES_PER_EDGE * edges + TWIN_BYTES_PER_VERTEX * vertices
    backend.require_memory(size, f"A twin of {edges:.3g} edges", advice)
    if round(vertices) < 2:
        raise too_small_error()
    return round(vertices)


def too_small_error() -> ParameterError:
    return ParameterError(f"So small a twin has no edge. Raise {option('scale')}.")


def draw_twin(backend: Backend, original: Graph, scale: float, seed: int) -> tuple[Graph, str]:
    """Return a twin of a collapsed graph, and a text that names any statistics that are off."""
    wiring, n_vertices = Wiring(backend, seed), checked_twin_size(backend, original, scale)
    search = Search(wiring, original, n_vertices)
    if not len(key := search.run()):
        raise too_small_error()

    source, target = unpack(key)
    weight = None
    if search.survey.records_multiplicities:
        weight = multiplicities(wiring, search.survey, source, target, search.label)
    # The vertices were sorted by label and degree, so they are renumbered at random.
    order = np.argsort(search.uniforms.vertex_order, kind="stable")
    name = backend.asarray(np.argsort(order), np.int32)
    labels = vertices_of(original).used_labels[search.label[backend.asarray(order)]]
    source, target, copies = backend.collapse(name[source], name[target], weight, n_vertices)
    vertices = Vertices(labels, label_names=original.label_names)
    drawn = unchecked_graph(source, target, None if weight is None else copies, vertices)
    distance = search.profile.degree_distance(GraphProfile(backend, *unpack(key), search.label))
    return drawn, describe_misses(search.stats, stats_of(MemorySurvey(backend, drawn)), distance)


def describe_misses(original: Stats, drawn: Stats, degree_distance: float) -> str:
    """Say which of the twin's statistics are far from the original's; "" if none is."""
    rows = {name: relative(getattr(original, name), getattr(drawn, name)) for name in OBSERVABLES}
    misses = [
        f"{name} is {row.other:.3g} where the graph's is {row.original:.3g}"
        for name, row in rows.items()
        if row.error > NOTABLE_ERROR
    ]
    if degree_distance > NOTABLE_ERROR:
        misses.append(f"degrees differ in distribution, by a distance of {degree_distance:.2f}")
    if not misses:
        return ""
    is_cramped = drawn.n_vertices < original.n_vertices and drawn.d_a < 0.9 * original.d_a
    cause = "Its labels are too small for their degrees. " if is_cramped else ""
    return f"The twin's {'; '.join(misses)}. {cause}Check that it suits your purpose."
