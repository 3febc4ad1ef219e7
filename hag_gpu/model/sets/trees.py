"""``Trees``: the parameters of many graphs in their general form, as the samplers read them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from hag_gpu.model.expectations import mark_nodes
from hag_gpu.model.params import MAX_LEVELS, AnyParams, TreeParams, as_tree
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.tree import labels_in_groups
from hag_gpu.support.arrays import Array, ranges, starts

PLAIN = -1  # in `detail`, for a model that its columns describe in full
DETAILS = ("tribe_sizes", "tribe_omega", "marks", "chiefdom_sizes")
HUGE_COUNT = 2**40  # counts stop here, far beyond any graph, so that they cannot overflow


@dataclass(frozen=True, eq=False)
class Trees:
    """Holds the fields of many ``TreeParams`` as host arrays, with an entry for each model.

    ``branching`` and ``q`` have a row for each depth, padded to the deepest tree. The fields in
    ``DETAILS`` fit no column, so ``detail`` gives the place in ``detailed`` of a model that has the
    same ones.
    """

    branching: Array
    q: Array
    depth: Array
    label_depth: Array
    simple: Array
    phi: Array
    sigma: Array
    omega: Array
    root_agreement: Array
    detail: Array
    detailed: Sequence[TreeParams]

    @classmethod
    def of(cls, sets: Sequence[AnyParams]) -> "Trees":
        """Convert a ``ParamSets`` by array operations, or any other sequence set by set."""
        if isinstance(sets, ParamSets):
            return cls.of([sets.base]).varied(sets)
        trees = list(map(as_tree, sets))
        depth = np.array([len(tree.q) for tree in trees])
        shape = depth.max(), len(trees)
        branching, q = np.ones(shape, np.int64), np.zeros(shape)
        is_level = np.arange(shape[0]) < depth[:, None]
        branching.T[is_level] = [min(b, HUGE_COUNT) for tree in trees for b in tree.branching]
        q.T[is_level] = [share for tree in trees for share in tree.q]
        names = "label_depth", "simple", "phi", "sigma", "omega", "root_agreement"
        columns = {name: np.array([getattr(tree, name) for tree in trees]) for name in names}
        is_detailed = [any(getattr(tree, name) for name in DETAILS) for tree in trees]
        detail = np.where(is_detailed, np.arange(len(trees)), PLAIN)
        return cls(branching, q, depth, **columns, detail=detail, detailed=trees)

    def arrays(self) -> dict[str, Array]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "detailed"}

    def varied(self, sets: ParamSets) -> "Trees":
        """Repeat this one model for each of the sets, with their columns in place of its own."""

        def column(name: str, own: Array) -> Array:
            return np.broadcast_to(sets.columns.get(name, own), (*own.shape[:-1], len(sets)))

        def by_depth(letter: str, own: Array) -> Array:
            if not any(f"{letter}{depth}" in sets.columns for depth in range(len(own))):
                return column(letter, own)
            return np.array([column(f"{letter}{depth}", row) for depth, row in enumerate(own)])

        arrays: dict[str, Any] = {name: column(name, x) for name, x in self.arrays().items()}
        arrays |= {"branching": by_depth("b", self.branching), "q": by_depth("q", self.q)}
        return replace(self, **arrays)

    def __len__(self) -> int:
        return len(self.depth)

    def __getitem__(self, rows: Any) -> "Trees":
        if (np.diff(rows) == 1).all():  # a slice copies nothing
            rows = slice(rows[0], rows[-1] + 1)
        arrays: dict[str, Any] = {name: x[..., rows] for name, x in self.arrays().items()}
        return replace(self, **arrays)

    def with_own(self, field: str) -> Iterator[tuple[TreeParams, Array]]:
        """Yield each detailed model that sets this field, with the rows that share its details."""
        rows = np.flatnonzero(self.detail != PLAIN)
        if not len(rows):
            return
        rows = rows[np.argsort(self.detail[rows], kind="stable")]
        details, first = np.unique(self.detail[rows], return_index=True)
        for detail, sharing in zip(details, np.split(rows, first[1:]), strict=True):
            if getattr(self.detailed[detail], field):
                yield self.detailed[detail], sharing

    def product(self, first: int = 0, end: Array | int = MAX_LEVELS) -> Array:
        """Multiply each model's branching over the depths [first, end)."""
        is_counted = np.arange(first, len(self.branching))[:, None] < end
        with np.errstate(over="ignore"):
            total = np.multiply.reduce(self.branching[first:], 0, np.float64, where=is_counted)
        return np.minimum(total, HUGE_COUNT).astype(np.int64)

    @cached_property
    def n_labels(self) -> Array:
        count = self.product(0, self.label_depth)
        for tree, rows in self.with_own("chiefdom_sizes"):
            count[rows] = min(tree.n_labels, HUGE_COUNT)
        return count

    @cached_property
    def n_vertices(self) -> Array:
        count = self.product()
        for tree, rows in self.with_own("chiefdom_sizes"):
            in_label = self[rows].product(tree.label_depth)
            count[rows] = np.minimum(1.0 * self.n_labels[rows] * in_label, HUGE_COUNT)
        for tree, rows in self.with_own("tribe_sizes"):
            count[rows] = min(tree.n_vertices, HUGE_COUNT)
        return count

    @cached_property
    def mean_mark(self) -> Array:
        mean = np.exp(self.phi + self.sigma**2 / 2)
        for tree, rows in self.with_own("marks"):
            mean[rows] = np.dot(*mark_nodes(tree))
        return mean

    @cached_property
    def kind(self) -> Array:
        """A number that is the same for models that can be drawn together, in one forest."""
        return (self.depth << 8 | self.label_depth) << 1 | self.simple

    def labels_in_groups(self, depth: int) -> Array:
        """Return how many labels each group has at a depth above them, model by model."""
        n_groups = self.product(0, depth)
        counts = np.repeat(self.n_labels // n_groups, n_groups)
        for tree, rows in self.with_own("chiefdom_sizes"):
            groups = ranges(np, starts(np, n_groups)[rows], n_groups[rows])
            counts[groups] = np.tile(labels_in_groups(tree, depth), len(rows))
        return counts

    def by_label(self, usual: Array, field: str) -> Array:
        """Return a value for each label: its model's ``usual`` one, unless ``field`` lists them."""
        values = np.repeat(usual, self.n_labels)
        for tree, rows in self.with_own(field):
            labels = ranges(np, starts(np, self.n_labels)[rows], self.n_labels[rows])
            values[labels] = np.tile(getattr(tree, field), len(rows))
        return values
