"""Hidden ancestor graphs: generate them, measure a graph, fit the model, find wild vertices.

The names here and in ``hag_gpu.report`` are the public interface. All else may change.
"""

from hag_gpu.backends.cpu import get_threads, set_threads
from hag_gpu.batching.graph_batch import GraphBatch
from hag_gpu.batching.many import generate_many
from hag_gpu.batching.stored.generating import generate_batch
from hag_gpu.batching.stored.opening import open_batch
from hag_gpu.classification.classify import classify
from hag_gpu.classification.result import Classification, Score
from hag_gpu.combining.combine import combine
from hag_gpu.detagging.detag import detag
from hag_gpu.detagging.planting import Damage, plant
from hag_gpu.detagging.ranking import Ranking
from hag_gpu.detagging.scoring import RankingScore
from hag_gpu.fitting.fit import fit
from hag_gpu.fitting.ordering.params_for import params_for
from hag_gpu.fitting.paper.quartiles import fit_quartiles
from hag_gpu.fitting.result import Fit
from hag_gpu.generation.chunks import generate_chunks
from hag_gpu.generation.sample import Sample, generate, generate_edges
from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Graph, StreamedGraph
from hag_gpu.inference.posterior import posterior
from hag_gpu.inference.result import Posterior
from hag_gpu.measurement.likeness import Likeness, likeness
from hag_gpu.measurement.stats import Stats, measure
from hag_gpu.measurement.structure import components, two_core
from hag_gpu.measurement.supergraph import Supergraph
from hag_gpu.model.observables import Observables
from hag_gpu.model.params import Params, TreeParams
from hag_gpu.model.presets import PRESETS
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.tribes import chinese_restaurant
from hag_gpu.projection.project import project
from hag_gpu.reading.api import open_graph, read_graph
from hag_gpu.reading.parameter_files import read_params
from hag_gpu.report.page import write_report
from hag_gpu.storage.generating import generate_folder
from hag_gpu.storage.saving import read_truth, write_graph
from hag_gpu.support.errors import (
    BackendError,
    CapacityError,
    HagError,
    InputError,
    InputWarning,
    ParameterError,
)
from hag_gpu.sweeping.statistics import summarise
from hag_gpu.sweeping.sweep import sweep
from hag_gpu.twinning.twin import twin
from hag_gpu.version import __version__

__all__ = [
    "PRESETS",
    "BackendError",
    "CapacityError",
    "Classification",
    "Damage",
    "Fit",
    "Graph",
    "GraphBatch",
    "HagError",
    "InputError",
    "InputWarning",
    "Likeness",
    "Observables",
    "ParamSets",
    "ParameterError",
    "Params",
    "Posterior",
    "Ranking",
    "RankingScore",
    "Sample",
    "Score",
    "Stats",
    "StreamedGraph",
    "Supergraph",
    "TreeParams",
    "Truth",
    "__version__",
    "chinese_restaurant",
    "classify",
    "combine",
    "components",
    "detag",
    "fit",
    "fit_quartiles",
    "generate",
    "generate_batch",
    "generate_chunks",
    "generate_edges",
    "generate_folder",
    "generate_many",
    "get_threads",
    "likeness",
    "measure",
    "open_batch",
    "open_graph",
    "params_for",
    "plant",
    "posterior",
    "project",
    "read_graph",
    "read_params",
    "read_truth",
    "set_threads",
    "summarise",
    "sweep",
    "twin",
    "two_core",
    "write_graph",
    "write_report",
]
