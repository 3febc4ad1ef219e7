"""``GraphBatch``: many graphs end to end, as users get them."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from hag_gpu.backends import running_on
from hag_gpu.batching.graphs import Graphs
from hag_gpu.batching.pyg import pyg_batch
from hag_gpu.batching.schedule import Origins
from hag_gpu.generation.sample import Sample
from hag_gpu.graph.tables import Tabular
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT
from hag_gpu.support.arrays import Array
from hag_gpu.support.caching import unlocked_property
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted

NOT_OBSERVABLE = "An observed graph has no {}. Give summarise a statistic that does without."


class GraphBatch(Tabular):
    """Many graphs end to end, in arrays on the backend that drew them.

    ``generate_many`` and ``open_batch`` yield these, and a statistic of your own is given one.
    Vertices are numbered through the whole batch. Graph i has those from ``vertex_start[i]`` up to
    ``vertex_start[i + 1]``, and likewise its edges. ``batch[i]`` is that graph as a ``Sample``. The
    counts at the vertices are worked out when they are first asked for. Each array is your own
    copy, so changing it changes no other, nor any sample or conversion.

    Its table has a row for each edge: ``graph``, which counts through all the batches of a call,
    and ``source`` and ``target``, numbered within that graph.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> sets = hag.PRESETS["typical"].replace(b1=4).vary(b0=[2, 3, 4])
    >>> [batch] = hag.generate_many(sets, seed=1)
    >>> len(batch), batch.vertex_start.tolist()
    (3, [0, 200, 500, 900])
    >>> batch[1].graph.n_labels
    3
    """

    def __init__(self, _graphs: Graphs, _origins: Origins | None) -> None:
        self._graphs, self._origins, self._backend = _graphs, _origins, _graphs.backend

    def _get(self, name: str) -> Any:
        """Read an attribute of the graphs, which may have to be drawn or counted first."""
        with running_on(self._backend.name):
            return operator.attrgetter(name)(self._graphs)

    def _known_origins(self, what: str) -> Origins:
        if self._origins is None:
            raise InputError(NOT_OBSERVABLE.format(what))
        return self._origins

    def __len__(self) -> int:
        return len(self._graphs)

    def __reduce__(self) -> tuple[object, ...]:
        with running_on(self._backend.name):
            return GraphBatch, (self._graphs.held(), self._origins and self._origins.trimmed())

    def __getitem__(self, index: int) -> Sample:
        if not hasattr(index, "__index__"):
            raise TypeError(f"A batch takes one graph's number, not a {type(index).__name__}.")
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no graph {index} in a batch of {len(self):,}.")
        index = operator.index(index) % len(self)
        with running_on(self._backend.name):
            graph, truth = self._graphs.graph(index)
        facts: dict[str, Any] = {"truth": truth, "params": None, "seed": None}
        if origins := self._origins:
            params, seed = origins.sets[int(origins.set[index])], int(origins.seed[index])
            facts |= {"params": params, "seed": seed, "method": origins.method}
            facts["max_labels"] = origins.max_labels
        return Sample(graph, backend=self._backend.name, edge_level=None, **facts)

    def __iter__(self) -> Iterator[Sample]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        vertices = counted(int(self._graphs.vertex_start[-1]), "vertex", "vertices")
        return f"<GraphBatch on {self._backend.name}: {counted(len(self), 'graph')}, {vertices}>"

    @unlocked_property
    def source(self) -> Array:
        """One end of each edge. A pair of vertices has a row for each of its edges."""
        return self._get("edges.source").copy()

    @unlocked_property
    def target(self) -> Array:
        """The other end of each edge."""
        return self._get("edges.target").copy()

    @unlocked_property
    def labels(self) -> Array:
        """Each vertex's label, numbered from 0 in each graph."""
        return self._get("labels").copy()

    @unlocked_property
    def wild(self) -> Array:
        """Whether each vertex is wild."""
        self._known_origins("wild flags")
        return self._get("truth.wild").copy()

    @unlocked_property
    def vertex_start(self) -> Array:
        """Each graph's first vertex, and then the number of vertices."""
        return self._backend.asarray(self._graphs.vertex_start.copy())

    @unlocked_property
    def edge_start(self) -> Array:
        """Each graph's first edge, and then the number of edges."""
        return self._backend.asarray(self._get("edges.start").copy())

    @unlocked_property
    def seeds(self) -> Array:
        """The seed from which ``generate`` draws each graph again."""
        return self._backend.asarray(self._known_origins("seed").seed.copy())

    @unlocked_property
    def sets(self) -> Array:
        """The index of each graph's parameters, among the sets that were given."""
        return self._backend.asarray(self._known_origins("parameters").set.copy())

    @unlocked_property
    def agreement_valency(self) -> Array:
        """Each vertex's edges to its own label, counting every copy."""
        return self._get("survey.valency")[:, AGREEMENT].copy()

    @unlocked_property
    def conflict_valency(self) -> Array:
        """Each vertex's edges to other labels, counting every copy."""
        return self._get("survey.valency")[:, CONFLICT].copy()

    @unlocked_property
    def agreement_neighbours(self) -> Array:
        """Each vertex's distinct neighbours of its own label."""
        return self._get("survey.neighbours")[:, AGREEMENT].copy()

    @unlocked_property
    def clustering(self) -> Array:
        """Each vertex's local clustering in the agreement graph; 0 below two neighbours."""
        return self._get("survey.clustering").copy()

    def to_pyg(self, n_labels: int | None = None, *, one_hot: bool = True) -> Any:
        """Convert the graphs to one PyTorch Geometric ``Batch``, without leaving the backend.

        It equals ``Batch.from_data_list`` of each sample's ``to_pyg``, so ``y`` flags the wild
        vertices. On a GPU, torch's current stream waits for CuPy's.

        Parameters
        ----------
        n_labels : int, optional
            The width of ``x``. The default is the most labels that any parameter set of the call
            has, and so is the same for all its batches.
        one_hot : bool
            ``False`` leaves out ``x``, which is vertices × labels.

        Returns
        -------
        torch_geometric.data.Batch
            On the device that holds this batch.

        Raises
        ------
        BackendError
            The ``pyg`` extra is not installed, or torch cannot use the batch's GPU.
        ParameterError
            A graph has more labels than ``n_labels``.
        CapacityError
            The result would not fit in memory.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> sets = hag.PRESETS["typical"].replace(b1=4).vary(b0=[2, 3, 4])
        >>> batches = hag.generate_many(sets, seed=1, batch_size=2)
        >>> [batch.to_pyg().num_features for batch in batches]  # doctest: +SKIP
        [4, 4]
        """
        if n_labels is None and self._origins:
            n_labels = self._origins.max_labels
        with running_on(self._backend.name):
            return pyg_batch(self._graphs, n_labels, one_hot)

    def _columns(self) -> dict[str, Any]:
        backend, counts = self._backend, np.diff(self._get("edges.start"))
        with running_on(backend.name):
            source, target = self._graphs.local_ends()
            graph = backend.numbered(counts)
            if self._origins:  # in a sweep, a batch's graphs need not be consecutive
                graph = backend.asarray(self._origins.graph, np.int32)[graph]
        return {"graph": graph, "source": source, "target": target}
