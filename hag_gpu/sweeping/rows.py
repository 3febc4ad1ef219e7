"""The rows of a sweep's table, any range of which can be worked out alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.backends import get_backend, running_on
from hag_gpu.batching.costs import RunningCost, loads_of
from hag_gpu.batching.graphs import Graphs
from hag_gpu.batching.parameter_table import parameter_frame
from hag_gpu.batching.schedule import Origins, Schedule
from hag_gpu.measurement.observables import OBSERVED, observables_of, totals_of
from hag_gpu.model.params import PARAMETER_MEANINGS, SHARED_FIELDS
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.parallel.workers import run_tasks
from hag_gpu.storage.encoding import NamedColumns
from hag_gpu.storage.folder import SWEEP_FORMAT
from hag_gpu.support.progress import progress
from hag_gpu.sweeping.simulation import GraphTable, in_given_order
from hag_gpu.sweeping.statistics import Statistics

if TYPE_CHECKING:
    import pandas as pd

# A task's load, in pairs of half-edges, is about a second's work for a thread. A GPU takes more.
PAIRS_PER_TASK, THREADS_LIKE_A_DEVICE, MAX_ROWS_PER_TASK = 1 << 26, 32, 1 << 15
TREE_FIELDS = ("branching", "q", "label_depth", "chiefdom_sizes")
OWN_COLUMNS = {"set", "replicate", "seed", "method", *OBSERVED}
OWN_COLUMNS |= {*PARAMETER_MEANINGS, *SHARED_FIELDS, *TREE_FIELDS}


class Rows:
    """A sweep's rows, one for each graph of a schedule."""

    def __init__(
        self, schedule: Schedule, statistics: Statistics, backend: str, client: OptionalClient
    ) -> None:
        self.schedule, self.statistics = schedule, statistics
        self.backend, self.client = backend, client

    def __reduce__(self) -> tuple[object, ...]:
        return Rows, (self.schedule, self.statistics, self.backend, None)

    def __len__(self) -> int:
        return len(self.schedule)

    def refuse_oversized(self) -> None:
        """Name any set that is too large to draw, judging on a worker if there is a cluster."""
        list(run_tasks(refuse_oversized, self, [None], self.client, None))

    @cached_property
    def first_row(self) -> GraphTable:
        """The statistics of row 0. Only by running them can we know their names."""
        [table] = run_tasks(Rows.observe, self, [range(1)], self.client, None)
        return table

    @property
    def added_names(self) -> list[str]:
        """The names of the statistics that the user chose."""
        return list(self.first_row)[len(OBSERVED) :] if self.statistics.chosen else []

    def plan(self) -> dict[str, Any]:
        added = {"statistics": self.added_names or None}
        return {"format": SWEEP_FORMAT} | self.schedule.plan() | added

    def tasks(self, first: int, threads: int) -> Iterator[range]:
        """Cut the rows from ``first`` on into ranges of about equal work for this many threads."""
        budget, schedule = PAIRS_PER_TASK * threads, self.schedule
        load = np.maximum(loads_of(schedule.trees), budget / MAX_ROWS_PER_TASK)
        running = RunningCost(load, schedule.replicates, budget)
        while first < len(self):
            yield range(first, first := running.end_from(first))

    def count_threads(self) -> int:
        """Return how many host threads a task is cut for."""
        if self.client is not None:
            return THREADS_LIKE_A_DEVICE if self.backend == "cuda" else 1
        engine = get_backend(self.backend)
        return THREADS_LIKE_A_DEVICE if engine.is_device else engine.count_threads()

    def observe(self, rows: range) -> GraphTable:
        """Generate the graphs of these rows, and return their statistics."""
        origins, needs_edges = self.schedule.origins(rows), self.statistics.has_functions
        with running_on(self.backend) as engine:
            return in_given_order(*self.schedule.draw(engine, origins, self.measure, needs_edges))

    def measure(self, graphs: Graphs, origins: Origins) -> GraphTable:
        totals = totals_of(graphs.survey, graphs.vertex_start)
        observed = observables_of(totals, np.diff(graphs.vertex_start))
        return observed | self.statistics.of(graphs, totals, origins, OWN_COLUMNS)

    def observe_from(self, first: int) -> Iterator[GraphTable]:
        """Yield the statistics of the rows from ``first`` on, a task at a time."""
        tasks = self.tasks(first, self.count_threads())
        tables = run_tasks(Rows.observe, self, tasks, self.client, None)
        return progress(tables, "sweep", len(self) - first, size=count_graphs)

    def index_columns(self, rows: range) -> GraphTable:
        origins = self.schedule.origins(rows)
        replicate = origins.graph - origins.set * self.schedule.replicates
        return {"set": origins.set, "replicate": replicate, "seed": origins.seed}

    def frame(self, observed: GraphTable) -> "pd.DataFrame":
        """Return the whole table, given the statistics of all the rows."""
        import pandas as pd

        index, parameters = (
            self.index_columns(range(len(self))),
            parameter_frame(self.schedule.sets),
        )
        if self.schedule.replicates > 1:
            parameters = parameters.iloc[index["set"]].reset_index(drop=True)
        columns = index | dict(parameters.items()) | observed | {"method": self.schedule.method}
        frame = pd.DataFrame(columns, copy=False)
        frame.attrs["seed"] = self.schedule.seed
        return frame

    @cached_property
    def parameter_columns(self) -> NamedColumns:
        """Return each set's parameters in Arrow, typed once so that all parts share a schema."""
        import pyarrow as pa

        columns = parameter_frame(self.schedule.sets).assign(method=self.schedule.method).items()
        return {name: pa.array(column, from_pandas=True) for name, column in columns}

    def columns(self, first: int, observed: GraphTable) -> NamedColumns:
        """Return the table's columns for the rows from ``first`` on, given their statistics."""
        index = self.index_columns(range(first, first + count_graphs(observed)))
        parameters = {name: x.take(index["set"]) for name, x in self.parameter_columns.items()}
        method = {"method": parameters.pop("method")}
        return index | parameters | observed | method


def refuse_oversized(rows: Rows, _: None) -> None:
    rows.schedule.refuse_oversized(get_backend(rows.backend))


def count_graphs(table: GraphTable) -> int:
    return len(table["n_edges"])
