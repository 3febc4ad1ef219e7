"""What both samplers need in order to cut a graph into chunks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

from hag_gpu.generation.edges import Chunk, each_pair_once
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.views import HiddenView, OpenView


class Cutter(ABC):
    """One graph as chunks of at most ``size`` rows, any of which can be computed alone."""

    def __init__(self, forest: Forest, size: int, with_levels: bool, hidden: bool) -> None:
        self.forest, self.size, self.with_levels, self.hidden = forest, size, with_levels, hidden

    @cached_property
    def view(self) -> OpenView:
        if self.hidden:
            return HiddenView(self.forest, self.in_tree_order())
        return OpenView(self.forest)

    @abstractmethod
    def in_tree_order(self) -> Iterable[Chunk]:
        """Every edge, with nothing hidden."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def chunk(self, index: int) -> Chunk: ...

    @abstractmethod
    def release(self) -> None:
        """Free what can be rebuilt."""


def distinct_within(forest: Forest, candidates: Iterable[Chunk], first: int, end: int) -> Chunk:
    """Each pair once, of those whose smaller end is in [first, end)."""
    backend, sources, targets = forest.backend, [], []
    for source, target, _ in candidates:
        smaller = backend.xp.minimum(source, target)
        ours = (smaller >= first) & (smaller < end)
        sources.append(source[ours])
        targets.append(target[ours])
    chunk = Chunk(backend.joined(sources), backend.joined(targets))
    return each_pair_once(backend, chunk, forest.n_vertices)
