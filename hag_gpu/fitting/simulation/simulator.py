"""Simulating the moments of a model at a bounded *load*, which is work in pairs of half-edges.

An *effort* multiplies the number of graphs that are simulated. A *pool* of graphs is averaged.
"""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.fitting.chiefdoms.inwardness import conflict_ends
from hag_gpu.fitting.chiefdoms.model import chiefdom_sizes_of
from hag_gpu.fitting.simulation import moments
from hag_gpu.fitting.simulation.miniature import Miniature, load_on
from hag_gpu.fitting.simulation.moments import Moments
from hag_gpu.measurement.observables import observe
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.params import Params
from hag_gpu.model.seeds import replicate_seeds
from hag_gpu.support.arrays import Array
from hag_gpu.sweeping.simulation import GraphTable, Summariser, simulate

MIN_SIMULATED_PAIRS, MAX_SIMULATED_PAIRS = 3e5, 4.5e6  # the load of one evaluation
MAX_POOLED = 24  # at most this many small graphs are averaged, to reach MIN_SIMULATED_PAIRS
MANY_TRIBES = 32  # with this many tribes, simulating a quarter tells nearly as much as all
SPARSE_LOAD = 30  # however few its edges, a simulated vertex costs about this many pairs
REPLICATES = 24  # graphs from which a mean and a spread are estimated, at an effort of 1
SEARCH_BUDGET = 2.5e8  # a search that has spent this load takes no further step
MAX_LOAD_GROWTH = 6  # times the starting model's load; a search never moves to a dearer model
MAX_ENLARGEMENT, ENLARGED_EFFORT = 8, 0.25  # `with_whole_tribes` draws larger graphs, and fewer

# Each phase has seeds of its own, so the check shares no noise with what chose the parameters.
SEARCH, REFINEMENT, PROBES, CHECK = range(4)


def pairs_to_simulate(params: Params, sizes: Array) -> float:
    """Return the load to allow one simulated graph of this model, on tribes of these sizes."""
    load = load_on(params, sizes)
    pairs = min(MAX_SIMULATED_PAIRS, load * MAX_SIMULATED_PAIRS / (SPARSE_LOAD * sizes.sum()))
    # Fewer tribes in a chiefdom would make its wild mass swing more, and that biases omega.
    if sizes.sum() >= MANY_TRIBES * sizes.max() and not chiefdom_sizes_of(params):
        return min(pairs, max(load / 4, MAX_SIMULATED_PAIRS / 6))
    return pairs


class SimulatedMoments(NamedTuple):
    """The estimated distribution of each moment over the graphs of one model."""

    params: Params
    mean: Moments
    spread: Moments  # the standard deviation among graphs of the full size
    standard_error: Moments  # of the mean
    miniature: Miniature  # what was simulated


class Simulator:
    """Simulates models near ``start`` on tribes of the given sizes, in miniature if they are large.

    ``summary`` measures each graph, and ``to_moments`` turns pools of those measures into moments.
    """

    def __init__(
        self,
        backend: Backend,
        start: Params,
        sizes: Array,
        seed: int,
        summary: Summariser = observe,
        to_moments: Callable[[GraphTable], GraphTable] = moments.observable_moments,
        pairs: float = np.inf,
    ) -> None:
        self.backend, self.seed, self.sizes, self.effort = backend, seed, sizes, 1.0
        self.summary, self.to_moments = summary, to_moments
        self.choose_miniature(start, min(pairs, pairs_to_simulate(start, sizes)))

    def choose_miniature(self, start: Params, pairs: float) -> None:
        """Choose the tribes to simulate, at a load of about ``pairs``, and reset ``spent``."""
        self.miniature = Miniature(start, self.sizes, pairs)
        self.start_load, self.spent = self.load_of(start), 0.0
        self.pooled = int(np.clip(MIN_SIMULATED_PAIRS / self.miniature.full_load, 1, MAX_POOLED))

    def with_whole_tribes(self, params: Params) -> "Simulator":
        """Return a simulator that shrinks tribes as little as it can afford, with fewer graphs."""
        if not self.miniature.is_shrunk:
            return self
        larger, growth = copy.copy(self), min(1 / self.miniature.tribe_share, MAX_ENLARGEMENT)
        larger.choose_miniature(params, growth * self.load_of(params))
        larger.effort = ENLARGED_EFFORT
        return larger

    @property
    def is_over_budget(self) -> bool:
        return self.spent > SEARCH_BUDGET

    def load_of(self, params: Params) -> float:
        return load_on(params, self.miniature.sizes)

    def can_afford(self, params: Params) -> bool:
        return self.load_of(params) <= MAX_LOAD_GROWTH * self.start_load

    def run(self, models: Sequence[Params], phase: int, count: int, pool: int) -> GraphTable:
        """Simulate ``count`` graphs of each model, and return the moments of every ``pool`` graphs.
        All models get the same seeds, so that their differences are due to the parameters."""
        seeds = replicate_seeds(self.seed, phase, count)
        min_load = SPARSE_LOAD * self.miniature.sizes.sum()
        self.spent += count * sum(max(self.load_of(params), min_load) for params in models)
        trees = [self.miniature.of(params).as_tree() for params in models]
        table = simulate(self.backend, trees, seeds, self.measure)
        return self.to_moments(moments.in_pools(table, pool))

    def measure(self, survey: Survey, first_vertex: Array) -> GraphTable:
        table, counts = self.summary(survey, first_vertex), self.miniature.chiefdom_sizes
        return (
            table | conflict_ends(survey, np.repeat(range(len(counts)), counts))
            if counts
            else table
        )

    def evaluate(self, *models: Params) -> list[Moments]:
        """Return each model's moments for a search, which always reuses the same seeds."""
        return moments.split_into_moments(self.run(models, SEARCH, self.pooled, self.pooled))

    def replicates(self, params: Params, phase: int, effort: float = 1) -> GraphTable:
        """Return the moments of each of about ``effort * REPLICATES`` independent graphs."""
        return self.run([params], phase, max(2, round(effort * self.effort * REPLICATES)), 1)

    def check(self, params: Params, effort: float = 1) -> SimulatedMoments:
        """Estimate each moment's mean and spread from graphs that no search has seen."""
        draws = self.replicates(params, CHECK, effort)
        deviation = {name: float(values.std(ddof=1)) for name, values in draws.items()}
        return SimulatedMoments(
            params,
            mean={name: float(values.mean()) for name, values in draws.items()},
            spread={name: x * float(self.miniature.share) ** 0.5 for name, x in deviation.items()},
            standard_error={name: x / len(draws[name]) ** 0.5 for name, x in deviation.items()},
            miniature=self.miniature,
        )
