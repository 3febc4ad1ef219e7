"""Small jobs that between them launch every kernel.

Each check takes a backend and returns arrays, which ``hag doctor`` compares with NumPy's. Most work
on the trial graph, a small sample of the model. Their numbers are arbitrary unless explained.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from hag_gpu.backends import Backend, get_backend
from hag_gpu.batching.many import generate_many
from hag_gpu.classification.conflicts import ConflictGraph
from hag_gpu.classification.propagation import Messages
from hag_gpu.classification.valency_evidence import own_evidence
from hag_gpu.detagging.evidence import gather_evidence
from hag_gpu.fitting.likelihood.histogram import ClanGuess, ValencyLikelihood
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.level import Level
from hag_gpu.generation.sample import SAMPLERS, generate
from hag_gpu.graph import Graph, collapsed_on, moved_to, vertices_of
from hag_gpu.measurement.matrices import LabelMatrices
from hag_gpu.measurement.mixing import OneRoot
from hag_gpu.measurement.observables import bin_bounds, binned, busy_totals, totals_of
from hag_gpu.measurement.on_disk.whole_labels import flag_conflicts
from hag_gpu.measurement.structure import components, two_core
from hag_gpu.measurement.survey import MemorySurvey
from hag_gpu.model.params import Params
from hag_gpu.model.presets import PRESETS
from hag_gpu.support.arrays import Array, Edges, unpack
from hag_gpu.sweeping.statistics import SUMMARIES
from hag_gpu.sweeping.sweep import sweep
from hag_gpu.twinning.wiring import ROOT_LEVEL, TRIBE_LEVEL, ClanOrder, Wiring, within_groups

Arrays: TypeAlias = list[Array | None]

TRIAL = PRESETS["typical"].replace(b0=5, b1=20, root_agreement=0.5)
BLOCKS = Params.block_model(5, 200, within=20, anywhere=2)


def trial_graph() -> Graph:
    return generate(TRIAL, 1, backend="numpy").graph


def trial_survey(backend: Backend) -> MemorySurvey:
    return MemorySurvey(backend, trial_graph())


def marks_and_uniforms(backend: Backend) -> Arrays:
    forest = Forest.of_one(backend, TRIAL.as_tree(), 1)
    return [forest.mark, forest.wild, forest.uniforms(forest.graph_arguments(5), 1000)]


def half_edge_counts(backend: Backend) -> Arrays:
    means = np.geomspace(1e-6, 1e9, TRIAL.n_vertices)
    return [Level(Forest.of_one(backend, TRIAL.as_tree(), 1, means), 0).half_edge_start]


def permutations(backend: Backend) -> Arrays:
    images = []
    for size in (7, 100, 5000, 2**40 + 1):
        position = backend.xp.arange(min(size, 1000), dtype=np.int64)
        where = {"seed": 1, "level": 0, "group": 0, "size": size}
        backend.launch("shuffle_positions", len(position), **where, position=position)
        images.append(position)
    return images


def paired_edges(backend: Backend) -> Arrays:
    graph = generate(TRIAL, 1, backend=backend.name).graph
    return [graph.source, graph.target]


def direct_edges(backend: Backend) -> Arrays:
    options: dict[str, Any] = {"method": "direct", "backend": backend.name}
    graphs = [generate(TRIAL, 1, hide_ancestry=x, **options).graph for x in (False, True)]
    return [ends for graph in graphs for ends in (graph.source, graph.target)]


def valencies(backend: Backend) -> Arrays:
    """Count edges by vertex, and flag the conflicts that remain if labels merge two by two."""
    survey = trial_survey(backend)
    flags = flag_conflicts(backend, survey.conflicts, survey.label // 2)
    return [*survey.conflicts, *survey.multiplicities(), survey.valency, survey.neighbours, flags]


def as_one_label(backend: Backend) -> list[Array]:
    """Return the arguments of ``Backend.triangles`` for the trial graph, with no row skipped."""
    graph = collapsed_on(trial_graph(), get_backend("numpy"))
    degree = np.bincount(np.append(graph.source, graph.target), minlength=graph.n_vertices)
    arrays = graph.source, graph.target, np.zeros(len(graph.source), bool), degree
    return [backend.asarray(array) for array in arrays]


def whole_graph_routines(backend: Backend) -> Arrays:
    """Run the routines that measure labels too large for a matrix of bits."""
    graph, given = collapsed_on(trial_graph(), backend), as_one_label(backend)
    triangles = backend.triangles(*given), backend.triangles_by_lists(*given)
    return [graph.source, graph.target, graph.weight, *triangles]


def in_matrices(backend: Backend, graph: Graph) -> Arrays:
    """Run the GPU's way of measuring small labels, on any backend. The triangles come first."""
    xp, n = backend.xp, graph.n_vertices
    counts = xp.zeros((n, 2), np.int64), xp.zeros((n, 2), np.int32), xp.zeros(n, np.int64)
    matrices = LabelMatrices(backend, vertices_of(graph).codes(backend), graph.n_labels)
    leftovers, multiplicities = matrices.measure(Edges(graph.source, graph.target), *counts)
    return [*counts[::-1], *leftovers.ends, *multiplicities()]


def triangles_of_a_tree(backend: Backend) -> Arrays:
    """Count a tree's triangles. cuGraph counts them in the 2-core, and a tree's is empty."""
    child = np.arange(1, 100, dtype=np.int32)
    parent, skip = child // 3, np.zeros(len(child), bool)
    degree = np.bincount(np.append(parent, child))
    return [backend.triangles(*map(backend.asarray, (parent, child, skip, degree)))]


def merging_and_listing(backend: Backend) -> Arrays:
    """Merge repeated pairs, and list and count flags, by kernels that host backends override."""
    graph = moved_to(trial_graph(), backend)
    merged = Backend.collapse(backend, graph.source, graph.target, None, graph.n_vertices)
    flags = backend.asarray(np.arange(5000) % 7 < 2)
    return [*merged, Backend.flagged(backend, flags), np.array(Backend.count_flags(backend, flags))]


def histograms(backend: Backend) -> Arrays:
    """Bin the valencies and sum over the busy vertices, as if the trial were two graphs."""
    survey, starts = trial_survey(backend), np.array([0, 1000, TRIAL.n_vertices])
    bins = bin_bounds(ratio=1.5)
    return [*binned(survey, starts, bins), *busy_totals(survey, starts, min_valency=20)]


def many_graphs(backend: Backend) -> Arrays:
    """Draw a few small graphs together by each sampler, and measure them tribe by tribe."""
    sets, found = TRIAL.replace(b1=3).vary(phi=[1, 2, 0.5], b0=[2, 4, 3]), Arrays()
    for method in SAMPLERS:
        options: dict[str, Any] = {"seed": 1, "method": method, "backend": backend.name}
        rows = sweep(sets, statistics=SUMMARIES, **options).drop(columns="method")
        [batch] = generate_many(sets, **options)
        found += [rows.to_numpy(float), batch.source, batch.labels]
    return found


def beliefs(backend: Backend) -> Arrays:
    graph = ConflictGraph.of(trial_survey(backend))
    messages, own_log_odds = Messages(graph, -5.0), backend.asarray(np.linspace(-5, 1, len(graph)))
    for _ in range(3):
        messages.pass_on(own_log_odds)
    messages.update_beliefs(own_log_odds)
    return [messages.log_odds, messages.chance]


def likelihoods(backend: Backend) -> Arrays:
    """Find each vertex's evidence of being wild, and estimate the wild part of each label."""
    survey = MemorySurvey(backend, trial_graph(), triangles=False)
    key, count = survey.label_pairs
    root = OneRoot(backend, *unpack(key), count, np.ones(TRIAL.b0))
    return [own_evidence(survey, TRIAL.as_tree(), np.full(TRIAL.b0, TRIAL.omega)), root.wild]


def maxima(backend: Backend) -> Arrays:
    """Maximise the likelihood of the trial graph's valencies, as a multigraph and a simple one."""
    whole, sizes, found = trial_survey(backend), np.array([2000, 300, 200]), Arrays()
    for survey in (whole, whole.with_valencies_collapsed()):
        likelihood = ValencyLikelihood(backend, 60, sizes, simple=survey is not whole)
        _, histogram = binned(survey, np.array([0, TRIAL.n_vertices]), likelihood.edges)
        found += likelihood.maximise(histogram, [ClanGuess(25, 0.8)], np.zeros(5))
    return found


def suspects(backend: Backend) -> Arrays:
    """Run detag on a graph that needs all its kernels, with some labels marked as checked."""
    graph = generate(TRIAL.replace(b0=12, b1=2), 1, backend="numpy").graph
    number = np.arange(graph.n_vertices)
    # With only one vertex in six labelled, detag also takes votes from distant vertices.
    labels = np.where(number % 6, -1, graph.labels)
    # An edge between two new labels that nothing tells apart makes detag break a tie.
    ends = np.append(graph.source, len(number)), np.append(graph.target, len(number) + 1)
    graph = Graph(*ends, np.append(labels, [12, 13]), keep_unlabelled=True)
    evidence = gather_evidence(backend, graph, checked=np.append(number % 42 == 0, [False, False]))
    return [evidence.mislabelled_score, evidence.wild_score, evidence.likeliest, evidence.most_met]


def twins(backend: Backend) -> Arrays:
    """Pair half-edges in both of the orders that twins use, and find the largest k of a k-core."""
    vertex, wiring = np.arange(300), Wiring(backend, seed=1)
    group, half_edges, key = vertex // 100, 1 + vertex % 17, wiring.no_edges()
    for level, order in ((TRIBE_LEVEL, None), (ROOT_LEVEL, ClanOrder(vertex // 25, share=0.75))):
        key = wiring.edges(level, group, half_edges, within_groups(group, half_edges), key, order)
    return [key, np.array(backend.top_core(*unpack(key), len(vertex)))]


CHECKS: dict[str, Callable[[Backend], Arrays]] = {
    "marks": marks_and_uniforms,
    "Poisson arrivals": half_edge_counts,
    "permutations": permutations,
    "pairing and filtering": paired_edges,
    "direct sampling and hiding": direct_edges,
    "collapsing and valencies": valencies,
    "totals": lambda backend: [*totals_of(trial_survey(backend), np.array([0, TRIAL.n_vertices]))],
    "triangles": lambda backend: [trial_survey(backend).clustering],
    "matrices of bits": lambda backend: in_matrices(backend, trial_graph()),
    "triangles of a tree": triangles_of_a_tree,
    "merging and listing": merging_and_listing,
    "histograms": histograms,
    "many graphs": many_graphs,
    "belief propagation": beliefs,
    "likelihoods": likelihoods,
    "maximum likelihood": maxima,
    "wrong labels": suspects,
    "twins": twins,
    "large labels": whole_graph_routines,
    "components": lambda backend: [components(trial_graph().conflict(), backend=backend.name)],
    "2-core": lambda backend: [two_core(trial_graph().conflict(), backend=backend.name)],
}
# These kernels round differently from NumPy. Every other check is exact.
TOLERANCES: dict[Callable, float] = {likelihoods: 1e-6, maxima: 1e-4}


def triangles_by_lists_and_matrices(backend: Backend) -> Arrays:
    graph = trial_graph()
    one_label = Graph(graph.source, graph.target, np.zeros(graph.n_vertices, np.int32))
    return [backend.triangles_by_lists(*as_one_label(backend)), in_matrices(backend, one_label)[0]]


def triangles_by_the_backend(backend: Backend) -> Arrays:
    return [backend.triangles(*as_one_label(backend))]


def triangles_by_scipy() -> Arrays:
    adjacency = trial_graph().simple().to_scipy()
    return [(adjacency @ adjacency).multiply(adjacency).sum(axis=1) // 2]


def edge_counts(backend: Backend) -> Arrays:
    """Count the edges that each sampler draws for a block model."""
    samples = (generate(BLOCKS, 1, method=name, backend=backend.name) for name in SAMPLERS)
    return [np.array([len(sample.graph.source) for sample in samples])]
