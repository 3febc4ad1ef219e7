"""The statistics that a sweep adds to its rows, and ``summarise``, which takes the same ones of an
observed graph."""

import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hag_gpu.batching.graph_batch import GraphBatch
from hag_gpu.batching.graphs import Graphs
from hag_gpu.batching.observed import ObservedGraph
from hag_gpu.batching.schedule import Origins
from hag_gpu.kernels.measuring.tally import Totals
from hag_gpu.measurement.observables import totals_of
from hag_gpu.measurement.stats import running_for
from hag_gpu.measurement.summaries import summaries_of
from hag_gpu.model.sets.tables import host_array
from hag_gpu.reading.api import as_graph
from hag_gpu.storage.encoding import FORMULA
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError
from hag_gpu.sweeping.simulation import GraphTable

if TYPE_CHECKING:
    import pandas as pd

SUMMARIES = "summaries"
Statistic: TypeAlias = str | Callable[[GraphBatch], Any]
GivenStatistics: TypeAlias = Statistic | list[Statistic] | tuple[Statistic, ...] | None


class Statistics:
    """Holds a user's choice of statistics, and works them out for any graphs."""

    def __init__(self, given: GivenStatistics) -> None:
        listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
        for one in listed:
            if not (callable(one) or (isinstance(one, str) and one == SUMMARIES)):
                raise ParameterError(
                    f'statistics must be "{SUMMARIES}", a function of a GraphBatch, or a list of '
                    f"those, not {one!r:.60}."
                )
        self.chosen, self.has_functions = list(listed), any(map(callable, listed))
        self.one_at_a_time = threading.Lock()  # a user's function need not be safe for threads

    def __reduce__(self) -> tuple[object, ...]:
        return Statistics, (self.chosen,)

    def of(
        self, graphs: Graphs, totals: Totals, origins: Origins | None, taken: Collection[str] = ()
    ) -> GraphTable:
        """Return a column for each statistic. None may have a name that is ``taken``."""
        table = GraphTable()
        for statistic in self.chosen:
            if callable(statistic):
                with self.one_at_a_time:
                    results = statistic(GraphBatch(graphs, origins))
                    columns = list(checked_results(results, len(graphs)))
            else:
                columns = list(summaries_of(graphs.survey, graphs.vertex_start, totals).items())
            for name, column in columns:
                if name in table or name in taken:
                    raise ParameterError(f"Two columns would be called {name!r}. Rename yours.")
                table[name] = column
        return table


def checked_results(results: Any, n_graphs: int) -> Iterator[tuple[str, Array]]:
    """Yield the columns that a user's function gave, as doubles on the host."""
    if not isinstance(results, Mapping) and not hasattr(results, "columns"):
        raise ParameterError(
            f"A statistic must return a dict of arrays, not {type(results).__name__}. "
            'Name its result, as in {"my_statistic": values}.'
        )
    for name in getattr(results, "columns", results):
        if not (isinstance(name, str) and name and name.isprintable()) or re.match(FORMULA, name):
            raise ParameterError(
                f"A statistic cannot be called {name!r:.60}. Use text that begins with a letter."
            )
        values = host_array(results[name])
        if values.dtype.kind not in "biuf" or values.ndim > 2 or values.shape[:1] != (n_graphs,):
            raise ParameterError(
                f"The statistic {name!r} needs a number, or a row of them, for each of the batch's "
                f"{n_graphs:,} graphs. It has {values.dtype} in the shape {values.shape}."
            )
        values = values.astype(np.float64)
        if values.ndim == 1:
            yield name, values
        else:
            yield from ((f"{name}_{i}", column) for i, column in enumerate(values.T))


def summarise(
    graph: Any,
    labels: Any = None,
    *,
    statistics: GivenStatistics = SUMMARIES,
    backend: str = "auto",
    **options: Any,
) -> "pd.Series":
    """Work out, for a graph that was observed, the statistics that ``sweep`` adds to its rows.

    The same code serves both, so a generated graph gets exactly the numbers of its row. The
    summaries do not change if its vertices are renumbered, or the isolated ones dropped.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    statistics : "summaries", function or list of those
        As for ``sweep``. A function gets a ``GraphBatch`` of this one graph, with a row for each
        copy of an edge. It has no ``wild``, ``seeds`` or ``sets``.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.

    Returns
    -------
    pandas.Series
        The statistics by name. ``rows[seen.index]`` selects the same ones from a sweep.

    Raises
    ------
    ParameterError
        ``statistics`` is none of those, or a function's result is not an entry for each graph.
    InputError, BackendError, CapacityError
        As ``measure`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1, 1])
    >>> seen = hag.summarise(graph)
    >>> len(seen), float(seen.seen_vertices), float(seen.seen_d_a)
    (31, 5.0, 1.6)
    """
    import pandas as pd

    if not (chosen := Statistics(statistics)).chosen:
        raise ParameterError(f'statistics is empty. Give "{SUMMARIES}", or a function.')
    graph = as_graph(graph, labels, options, backend)
    with running_for(graph, backend, None) as engine:
        observed = ObservedGraph(engine, graph)
        table = chosen.of(observed, totals_of(observed.survey, observed.vertex_start), None)
    return pd.Series({name: column.item() for name, column in table.items()}, dtype=float)
