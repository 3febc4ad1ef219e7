"""A graph as a sequence of chunks of edges, any of which can be computed alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hag_gpu.arrays import Array, cut_by_load, starts
from hag_gpu.backends import get_backend, running_on
from hag_gpu.generation.edges import Chunk, Stretch, collect, each_pair_once
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.level import Level
from hag_gpu.generation.sample import checked_options
from hag_gpu.generation.truth import HiddenView, OpenView, Truth
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams

PAIRS_PER_CHUNK = 1 << 23
SMALL_FOREST = 1 << 22  # vertices; every level of such a one is kept


class Chunks:
    """A graph's edges as a sequence of ``Chunk``: it has a length, an index and an iterator.

    End to end the chunks are the rows of ``generate``. Under ``hide_ancestry`` rows are shuffled
    only within a chunk. It pickles as its recipe alone.

    Attributes:
        params, seed: What gives this graph again.
        pairs: The pairs of half-edges that go into a chunk.
    """

    def __init__(
        self,
        params: AnyParams,
        seed: int,
        backend: str,
        levels: bool,
        hide_ancestry: bool,
        pairs: int | None = None,
    ) -> None:
        self._recipe = params, seed, backend, levels, hide_ancestry, pairs or PAIRS_PER_CHUNK
        self.params, self.seed, self._backend, self._with_levels, self._hidden, self.pairs = (
            self._recipe
        )
        self._tree = checked_options(params, levels)
        self._levels: dict[int, Level] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunks, self._recipe

    @cached_property
    def _forest(self) -> Forest:
        with running_on(self._backend) as engine:
            return Forest(engine, [self._tree], [self.seed])

    def _level(self, depth: int) -> Level:
        level = self._levels.get(depth)
        if level is None:
            if self._forest.n_vertices > SMALL_FOREST:
                self.release()
            level = self._levels[depth] = Level(self._forest, depth)
        return level

    def release(self) -> None:
        """Free what is held to compute chunks quickly. It is rebuilt if it is needed again."""
        self._levels = {}

    @cached_property
    def _first_pair(self) -> Array:
        """Pairs are numbered through all the levels."""
        return starts(np, np.array([self._level(d).n_pairs for d in range(len(self._tree.q))]))

    @cached_property
    def _vertex_ranges(self) -> list[tuple[int, int]]:
        """A simple graph is cut by its edges' smaller ends, so that all copies of a pair meet."""
        return cut_by_load(self._forest.backend.to_host(self._forest.mark) / 2, 4 * self.pairs)

    @cached_property
    def _view(self) -> OpenView:
        if not self._hidden:
            return OpenView(self._forest)
        return HiddenView(self._forest, map(self._in_tree_order, range(len(self))))

    def _in_tree_order(self, index: int) -> Chunk:
        if self._tree.simple:
            return self._distinct_from(*self._vertex_ranges[index])
        bounds = np.array([index, index + 1])[:, None] * self.pairs - self._first_pair[:-1]
        firsts, ends = np.clip(bounds, 0, np.diff(self._first_pair)).tolist()
        spans = enumerate(zip(firsts, ends, strict=True))
        stretches = [
            Stretch(self._level(d), first, end) for d, (first, end) in spans if first < end
        ]
        return collect(self._forest.backend, stretches, self._with_levels)

    def _distinct_from(self, first: int, end: int) -> Chunk:
        backend, sources, targets = self._forest.backend, [], []
        for level in map(self._level, range(len(self._tree.q))):
            for joined in level.join(*level.pairs_touching(first, end)):
                source, target = joined.edges()
                smaller = backend.xp.minimum(source, target)
                ours = (smaller >= first) & (smaller < end)
                sources.append(source[ours])
                targets.append(target[ours])
        chunk = Chunk(backend.joined(sources), backend.joined(targets))
        return each_pair_once(backend, chunk, self._forest.n_vertices)

    @property
    def labels(self) -> Array:
        """The label of each vertex."""
        return self._view.vertices().labels

    @property
    def truth(self) -> Truth:
        """What is hidden, one entry a vertex."""
        return self._view.truth()

    def __len__(self) -> int:
        if self._tree.simple:
            return len(self._vertex_ranges)
        return max(1, -(-int(self._first_pair[-1]) // self.pairs))

    def __getitem__(self, index: int) -> Chunk:
        index = range(len(self))[index]
        with running_on(self._backend):
            return self._view.show(self._in_tree_order(index), index)

    def __iter__(self) -> Iterator[Chunk]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<Chunks: {len(self):,} of a graph from seed {self.seed}>"


def generate_chunks(
    params: AnyParams,
    seed: int | None = None,
    *,
    pairs: int | None = None,
    levels: bool = False,
    hide_ancestry: bool = False,
    backend: str = "auto",
) -> Chunks:
    """The graph of ``generate``, a chunk at a time, in memory that grows only with its vertices.

    Args:
        params, seed, levels, hide_ancestry, backend: As for ``generate``. Hiding the ancestry
            costs one more pass, to learn which vertices are isolated.
        pairs: Pairs of half-edges in a chunk, and so its most edges. At least 1; 2**23 by default.

    Raises:
        ParameterError, BackendError, CapacityError: As ``generate`` does.
    """
    get_backend(backend)
    pairs = None if pairs is None else checks.whole("pairs", pairs)
    return Chunks(params, checks.seed_or_random(seed), backend, levels, hide_ancestry, pairs)
