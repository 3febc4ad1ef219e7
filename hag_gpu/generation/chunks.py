"""Presents a graph as a sequence of chunks of edges, any of which can be computed alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from hag_gpu.backends import backend_for_client, get_backend, running_on
from hag_gpu.generation.cutting import Cutter
from hag_gpu.generation.direct import by_tribe
from hag_gpu.generation.direct.cutting import HiddenCutter, SimpleCutter
from hag_gpu.generation.edges import Chunk
from hag_gpu.generation.forest import Forest, check_forest_fits
from hag_gpu.generation.half_edges import HalfEdgeCutter
from hag_gpu.generation.sample import DIRECT, HALF_EDGES, checked_tree, origin_in_words
from hag_gpu.generation.truth import Truth
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams
from hag_gpu.model.seeds import Seed
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.support.arrays import Array
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import option

PAIRS_PER_CHUNK = 1 << 23  # halved for the direct method, whose pairs are all edges


class ChunkedGraph:
    """The recipe of a generated graph, with the ``Cutter`` that computes its chunks and vertices.

    Other packages work with this. Users get it inside ``Chunks``, whose attributes cannot change.
    """

    def __init__(
        self,
        params: AnyParams,
        seed: int,
        backend: str,
        levels: bool,
        hide_ancestry: bool,
        pairs: int | None = None,
        method: str = HALF_EDGES,
    ) -> None:
        self.tree = checked_tree(params, levels, method)
        self.params, self.seed, self.method = params, seed, method
        self.backend = self.workers_backend = backend
        self.pairs = pairs or (PAIRS_PER_CHUNK // 2 if method == DIRECT else PAIRS_PER_CHUNK)
        self.levels, self.hidden = levels, hide_ancestry
        # Such a graph is drawn a few tribes at a time. Any other holds all of its vertices.
        self.is_by_tribe = method == DIRECT and not hide_ancestry and not self.tree.simple
        self.summary: by_tribe.Summary | None = None  # set by prepare_on

    def __reduce__(self) -> tuple[object, ...]:
        view = self.levels, self.hidden
        recipe = self.params, self.seed, self.workers_backend, *view, self.pairs, self.method
        return ChunkedGraph, recipe, {"summary": self.summary}

    def choose_client_backend(self, client: OptionalClient) -> None:
        """Choose the backend for this process, which only plans what a cluster will draw."""
        self.backend = backend_for_client(self.workers_backend, client)

    def check_fits(self) -> None:
        if self.is_by_tribe:
            by_tribe.check_fits(self.backend, self.tree)
        else:
            check_forest_fits(get_backend(self.backend), self.tree.n_vertices)

    def prepare_on(self, client: OptionalClient) -> None:
        """Work out the labels' masses and row counts once, so that no worker has to repeat it."""
        if self.is_by_tribe:
            source = by_tribe.TribeSource(self.workers_backend, self.tree, self.seed)
            self.summary = by_tribe.summarise(source, client)

    @cached_property
    def cutter(self) -> Cutter:
        self.check_fits()
        if self.is_by_tribe:
            source = by_tribe.TribeSource(self.backend, self.tree, self.seed)
            return by_tribe.TribeCutter(source, self.pairs, self.levels, self.summary)
        with running_on(self.backend) as engine:
            forest = Forest.of_one(engine, self.tree, self.seed)
        direct = SimpleCutter if self.tree.simple else HiddenCutter
        kind = direct if self.method == DIRECT else HalfEdgeCutter
        return kind(forest, self.pairs, self.levels, self.hidden)

    @contextmanager
    def cutting(self) -> Iterator[Cutter]:
        """Yield the cutter with its backend running, so that a lack of memory is explained."""
        with running_on(self.backend):
            yield self.cutter


class Chunks:
    """A graph's edges as a sequence of ``Chunk``: it has a length, an index and an iterator.

    End to end the chunks are the rows of ``generate``; but the half-edge method, under
    ``hide_ancestry``, shuffles rows only within a chunk. A pickle holds arguments, and no edges.

    Attributes
    ----------
    params, seed, method
        The arguments that give this graph again.
    pairs : int
        The pairs that go into a chunk: of half-edges, or for the direct method of ends.
    """

    def __init__(self, graph: ChunkedGraph) -> None:
        self._graph, self.params, self.seed = graph, graph.params, graph.seed
        self.method, self.pairs = graph.method, graph.pairs

    def release(self) -> None:
        """Free what is held to compute chunks quickly. It is rebuilt if it is needed again."""
        self._graph.cutter.release()

    @property
    def labels(self) -> Array:
        """The label of each vertex."""
        with self._graph.cutting() as cutter:
            return cutter.labels(0, cutter.count_vertices())

    @property
    def truth(self) -> Truth:
        """The wild flag, the mark and the clan of each vertex."""
        with self._graph.cutting() as cutter:
            return cutter.truth(0, cutter.count_vertices())

    def __len__(self) -> int:
        with self._graph.cutting() as cutter:
            return len(cutter)

    def __getitem__(self, index: int) -> Chunk:
        with self._graph.cutting() as cutter:
            return cutter.chunk(range(len(cutter))[index])

    def __iter__(self) -> Iterator[Chunk]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<Chunks: {len(self):,} of a graph from {origin_in_words(self.seed, self.method)}>"


def generate_chunks(
    params: AnyParams,
    seed: Seed = None,
    *,
    method: str = HALF_EDGES,
    pairs: int | None = None,
    levels: bool = False,
    hide_ancestry: bool = False,
    backend: str = "auto",
) -> Chunks:
    """Return the graph of ``generate`` as a sequence of chunks, without holding its edges.

    The direct method holds a few tribes and the wild vertices. A simple or hidden graph, or one
    from half-edges, holds every vertex.

    Parameters
    ----------
    params, seed, method, levels, hide_ancestry, backend
        As for ``generate``. Hiding the ancestry costs one more pass, to learn which vertices are
        isolated.
    pairs : int, optional
        The most edges in a chunk, at least 1. The half-edge method takes this many pairs of
        half-edges, 2**23 by default. The direct method takes up to 2**22 edges by default, and
        whole labels where they fit. A simple graph's chunks follow it only roughly.

    Returns
    -------
    Chunks
        A sequence whose items have ``source``, ``target`` and ``level``. It also has the graph's
        ``labels`` and ``truth``.

    Warns
    -----
    InputWarning
        The ancestry is to be hidden with half-edges, whose chunks give it away.

    Raises
    ------
    ParameterError, BackendError, CapacityError
        As ``generate`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> chunks = hag.generate_chunks(params, seed=1, method="direct", pairs=2000)
    >>> whole = hag.generate(params, seed=1, method="direct").graph
    >>> sum(len(chunk.source) for chunk in chunks) == len(whole.source)
    True
    """
    get_backend(backend)  # so that a wrong backend fails here, and not at the first chunk
    pairs = None if pairs is None else checks.whole("pairs", pairs)
    seed = checks.seed_or_random(seed)
    graph = ChunkedGraph(params, seed, backend, levels, hide_ancestry, pairs, method)
    warn_if_hidden_badly(method, hide_ancestry)
    return Chunks(graph)


def warn_if_hidden_badly(method: str, hide_ancestry: bool) -> None:
    if hide_ancestry and method == HALF_EDGES:
        warn(
            "Half-edges are shuffled only within a part, so the parts of a large graph give its "
            f"ancestry away. To hide it, use {option('method', DIRECT)}."
        )
