"""Draws a whole graph in memory. ``generate`` draws the vertices, and hands them to a sampler."""

from dataclasses import dataclass
from typing import Any

from hag_gpu.backends import running_on
from hag_gpu.generation import half_edges
from hag_gpu.generation.direct import cutting as direct
from hag_gpu.generation.edges import refuse_if_too_large
from hag_gpu.generation.forest import Forest, given_marks
from hag_gpu.generation.level import Level
from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Graph, unchecked_graph
from hag_gpu.graph.checks import numbers
from hag_gpu.graph.tables import Tabular, columns_of
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams, TreeParams, as_tree
from hag_gpu.model.seeds import Seed
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError, ParameterError

SAMPLERS = HALF_EDGES, DIRECT = "half_edges", "direct"


@dataclass(frozen=True, eq=False)
class Sample(Tabular):
    """A generated graph, and how it came about. Its table is the edges.

    Attributes
    ----------
    graph : Graph
        The labels and edges, which are all that an observer sees.
    truth : Truth
        Each vertex's hidden mark, clan and wild flag.
    params, seed, method
        The arguments that draw this graph again.
    backend : str
        The backend that drew it, and that holds its arrays.
    edge_level : array of int, or None
        The depth of the group that made each edge, if ``levels`` was asked for.
    max_labels : int or None
        For a graph of a ``GraphBatch``, the most labels that any parameter set of its call has.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> sample = hag.generate(params, seed=1)
    >>> sample.seed, sample.method, sample.truth
    (1, 'half_edges', <Truth: 28 wild among 500 vertices>)
    """

    graph: Graph
    truth: Truth
    params: AnyParams
    seed: int
    backend: str
    edge_level: Array | None
    method: str = HALF_EDGES
    max_labels: int | None = None

    def _columns(self) -> dict[str, Any]:
        levels = {} if self.edge_level is None else {"level": self.edge_level}
        return columns_of(self.graph) | levels

    def to_pyg(self, *, n_labels: int | None = None, one_hot: bool = True) -> Any:
        """Return the graph with its truth, as ``Graph.to_pyg`` does: ``y`` flags the wild vertices.

        Parameters
        ----------
        n_labels : int, optional
            The width of ``x``. The default is ``max_labels``, so that a ``DataLoader`` can join the
            graphs of one call; or else this graph's number of labels.
        one_hot : bool
            ``False`` leaves out ``x``, which is vertices × labels.

        Returns
        -------
        torch_geometric.data.Data
            On the host.

        Raises
        ------
        BackendError, CapacityError, ParameterError
            As ``Graph.to_pyg`` does.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
        >>> sample = hag.generate(params, seed=1)
        >>> data = sample.to_pyg()  # doctest: +SKIP
        """
        width = self.max_labels if n_labels is None else n_labels
        return self.graph.to_pyg(self.truth, n_labels=width, one_hot=one_hot)

    def __repr__(self) -> str:
        origin = origin_in_words(self.seed, self.method)
        return f"<Sample from {origin} on {self.backend}: {self.graph}, {self.truth}>"


def origin_in_words(seed: int, method: str) -> str:
    return f"seed {seed}" + ("" if method == HALF_EDGES else f" by the {method} method")


def generate(
    params: AnyParams,
    seed: Seed = None,
    *,
    method: str = HALF_EDGES,
    backend: str = "auto",
    marks: Any = None,
    wild: Any = None,
    levels: bool = False,
    hide_ancestry: bool = False,
) -> Sample:
    """Draw a hidden ancestor graph. A seed gives the same edges on every backend.

    Parameters
    ----------
    params : Params or TreeParams
        The model to draw from.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        A number from 0 to 2**64 - 1, or a source of one. ``None`` draws one. The sample records it.
    method : {"half_edges", "direct"}
        ``"half_edges"`` shuffles and pairs half-edges, as the paper does. ``"direct"`` draws only
        the edges that survive, several times as fast. Both sample the same distribution. For one
        seed they give the same marks and wild flags, but different edges.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.
    marks : array or distribution, optional
        Your own marks, in tree order and at least 0; or a SciPy distribution of them.
    wild : array of bool, optional
        Your own wild flags, in tree order.
    levels : bool
        Also give the level of each edge: 0 for the root, 1 for a tribe, 2 for a clan.
    hide_ancestry : bool
        Show the graph as the paper's observer sees it: vertices and labels in random order, rows in
        an order that tells nothing, and no isolated vertices. The truth follows the new order.

    Returns
    -------
    Sample
        The graph, and the truth that it hides.

    Raises
    ------
    ParameterError
        An option is out of range.
    InputError
        ``marks`` or ``wild`` is of the wrong length or range.
    BackendError
        The named backend does not work here.
    CapacityError
        The graph would not fit in memory.

    Notes
    -----
    The manual's page on the model lists where we depart from the paper.

    References
    ----------
    R. W. R. Darling, Gregory S. Clark and J. D. Tucker, *Hidden Ancestor Graphs: Models for
    Detagging Property Graphs*.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> sample = hag.generate(params, seed=1)
    >>> sample.graph
    <Graph: 500 vertices, 5 labels, 10,923 edges>
    """
    tree, seed = checked_tree(params, levels, method), checks.seed_or_random(seed)
    with running_on(backend) as engine:
        if marks is None:
            refuse_if_too_large(engine, tree)
        forest = Forest.of_one(engine, tree, seed, marks, wild)
        sampler = direct if method == DIRECT else half_edges
        (source, target, edge_level), view = sampler.whole_graph(forest, levels, hide_ancestry)
        graph = unchecked_graph(source, target, None, view.vertices())
        return Sample(graph, view.truth(), params, seed, engine.name, edge_level, method)


def checked_tree(params: AnyParams, levels: bool, method: str) -> TreeParams:
    tree = as_tree(params)
    checks.one_of("method", method, SAMPLERS)
    if levels and tree.simple:
        raise ParameterError("A simple graph merges edges of different levels. Drop one option.")
    return tree


def generate_edges(
    marks: Any, rate: float = 1.0, *, seed: int, keep_loops: bool = True, backend: str = "auto"
) -> tuple[Array, Array]:
    """Run the paper's ``edgeGenerator``: draw Poisson half-edges, then shuffle and pair them.

    Parameters
    ----------
    marks : array of float
        Each vertex's mark, at least 0.
    rate : float
        Half-edges expected for a unit of mark, at least 0.
    seed : int
        From 0 to 2**64 - 1.
    keep_loops : bool
        Whether to keep loops, as the paper's script does.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.

    Returns
    -------
    source, target : array of int
        The smaller and the larger end of each edge, as positions in ``marks``.

    Raises
    ------
    ParameterError, InputError, BackendError, CapacityError
        As ``generate`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> source, target = hag.generate_edges([5, 5, 0, 5], seed=1, keep_loops=False)
    >>> sorted({*source.tolist(), *target.tolist()})  # a mark of 0 gets no edge
    [0, 1, 3]
    """
    rate, seed = checks.number("rate", rate), checks.seed(seed)
    with running_on(backend) as engine:
        marks = numbers(engine, "marks", marks)
        if not marks.size:
            raise InputError("marks is empty. Give one for each vertex.")
        one_group = TreeParams(
            branching=(marks.size,), q=(1.0,), label_depth=1, phi=0, sigma=0, omega=1
        )
        means = rate * given_marks(engine, marks, marks.size)
        forest = Forest.of_one(engine, one_group, seed, means)
        level = Level(forest, 0, keep_loops)
        one, other, _ = half_edges.collect(engine, [(level, 0, level.n_pairs)])
        return engine.xp.minimum(one, other), engine.xp.maximum(one, other)
