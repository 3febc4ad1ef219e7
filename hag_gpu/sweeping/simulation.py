"""Generates and measures graphs for a fit, and joins tables that have an entry for each graph."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.drawing import DrawnGraphs, draw_each
from hag_gpu.generation.edges import refuse_if_too_large
from hag_gpu.generation.sample import DIRECT
from hag_gpu.measurement.observables import observe
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.params import TreeParams
from hag_gpu.model.sets.trees import Trees
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.wording import quoted

GraphTable: TypeAlias = dict[str, Array]  # host arrays with one entry, or row, for each graph
Summariser: TypeAlias = Callable[[Survey, Array], GraphTable]  # takes each graph's first vertex


def simulate(
    backend: Backend,
    models: Sequence[TreeParams],
    seeds: Sequence[int],
    summary: Summariser = observe,
) -> GraphTable:
    """Draw a graph of each model from each seed, and return their summaries, model by model."""

    def summarise(graphs: DrawnGraphs, _: Array) -> GraphTable:
        return summary(graphs.survey, graphs.vertex_start)

    for model in models:
        refuse_if_too_large(backend, model)
    trees = Trees.of(models)[np.repeat(np.arange(len(models)), len(seeds))]
    each_seed = np.tile(np.array(seeds, np.uint64), len(models))
    return in_given_order(*draw_each(backend, trees, each_seed, DIRECT, summarise))


def in_given_order(tables: Sequence[GraphTable], place: Array) -> GraphTable:
    """Join the forests' tables, given the place among them of each graph."""
    table = concatenate_tables(tables)
    if (np.diff(place) > 0).all():
        return table
    return {name: column[place] for name, column in table.items()}


def concatenate_tables(tables: Sequence[GraphTable]) -> GraphTable:
    for table in tables:
        check_same_names(list(tables[0]), table)
    if len(tables) == 1:
        return tables[0]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def check_same_names(names: Sequence[str], table: GraphTable) -> None:
    if different := table.keys() ^ set(names):
        raise ParameterError(
            f"The statistics gave {quoted(sorted(different)[:3])} for some batches and not for "
            "others. Return the same names, and widths, for every batch."
        )
