"""All that a tribe must know of the others: their masses, and the wild vertices."""

import math

import numpy as np

from hag_gpu.arrays import Array, starts
from hag_gpu.generation.forest import Forest
from hag_gpu.kernels.counts import KINDS
from hag_gpu.kernels.inversion import GUIDE_SLOTS

WEIGHT_BITS = 62  # a graph's weights add up to about this many


class Census:
    """Facts by label, and the pairs that each label gets from the levels above it.

    ``first_vertex``, ``graph`` and ``kin_start`` are on the host, and the rest on the backend.
    """

    def __init__(self, forest: Forest) -> None:
        self.forest, self.backend, trees = forest, forest.backend, forest.trees
        self.label_depth, self.depth = trees[0].label_depth, len(trees[0].q)
        self.n_labels, self.first_vertex = len(forest.label_size), starts(np, forest.label_size)
        self.graph = np.repeat(np.arange(len(trees)), [tree.n_labels for tree in trees])
        # For each level above the labels, the first label of each of its groups.
        self.kin_start = [self.groups_of_labels(depth) for depth in range(self.label_depth)]

        on_backend = self.backend.asarray
        self.label_start = on_backend(self.first_vertex, np.int32)
        self.seed = on_backend(np.array(forest.seeds, np.uint64)[self.graph])
        self.place = on_backend(self.first_vertex[:-1] - forest.first_vertex[self.graph], np.int32)
        self.rate = on_backend(np.array([tree.q for tree in trees])[self.graph].T)
        self.agreement_share = on_backend(np.array([t.root_agreement for t in trees])[self.graph])
        self.scale = on_backend(self.scales()[self.graph])
        self.mass = self.label_weights(self.scale)
        self.list_the_wild()
        self.cell_pairs = self.backend.xp.empty((self.label_depth, self.n_labels, KINDS), np.int64)
        for depth in range(self.label_depth):
            self.share_pairs(depth)

    def groups_of_labels(self, depth: int) -> Array:
        sizes = self.forest.for_each_tree(
            lambda tree: np.full(
                math.prod(tree.branching[:depth]),
                math.prod(tree.branching[depth : tree.label_depth]),
            )
        )
        return starts(np, sizes)

    def label_weights(self, scale: Array) -> Array:
        """The running total, by label, of the marks times the scale, each rounded up."""
        total = self.backend.xp.zeros(self.n_labels + 1, np.uint64)
        self.backend.launch(
            "sum_weights",
            self.forest.n_vertices,
            n_labels=self.n_labels,
            label_start=self.label_start,
            label_scale=scale,
            mark=self.forest.mark,
            label_weight=total[1:],
        )
        self.backend.accumulate(total)
        return total

    def scales(self) -> Array:
        """For each graph, a power of two. A sum of floats would depend on the backend's order."""
        backend = self.backend
        total = self.label_weights(backend.asarray(np.ones(self.n_labels)))
        bound = np.diff(backend.to_host(total)[self.kin_start[0]])
        return np.ldexp(1.0, WEIGHT_BITS - np.frexp(bound.astype(np.float64))[1])

    def list_the_wild(self) -> None:
        backend, xp, n = self.backend, self.backend.xp, self.forest.n_vertices
        vertex, mass = xp.empty(n, np.int32), xp.empty(n + 1, np.uint64)
        self.wild_start = xp.empty(self.n_labels + 1, np.int32)
        backend.scan(
            "list_the_wild",
            n,
            n_labels=self.n_labels,
            label_start=self.label_start,
            label_scale=self.scale,
            mark=self.forest.mark,
            wild=self.forest.wild,
            wild_vertex=vertex,
            wild_mass=mass,
            wild_start=self.wild_start,
        )
        # Each graph's wild vertices have one guide.
        start = backend.to_host(self.wild_start)[self.kin_start[0]]
        count = int(start[-1])
        self.wild_vertex = backend.trimmed(vertex, count)
        self.wild_mass = backend.trimmed(mass, count + 1)
        self.wild_section = backend.asarray(start[self.graph[:, None] + [0, 1]])
        self.wild_guide = xp.empty(count * GUIDE_SLOTS, np.int32)
        backend.launch(
            "build_guides",
            count,
            n_sections=len(self.forest.trees),
            section_start=backend.asarray(start),
            total=self.wild_mass,
            guide=self.wild_guide,
        )

    def share_pairs(self, depth: int) -> None:
        backend, kin_start = self.backend, self.kin_start[depth]
        groups = {"n_groups": len(kin_start) - 1, "label_mass": self.mass}
        groups["group_start"] = backend.asarray(kin_start, np.int32)
        chance = backend.xp.zeros(KINDS * self.n_labels + 1, np.uint64)
        backend.launch(
            "weigh_cells",
            self.n_labels,
            **groups,
            wild_start=self.wild_start,
            wild_mass=self.wild_mass,
            chance=chance[1:],
        )
        backend.accumulate(chance)
        backend.launch(
            "share_pairs",
            self.n_labels,
            **groups,
            level=depth,
            label_seed=self.seed,
            label_place=self.place,
            label_rate=self.rate[depth],
            label_scale=self.scale,
            chance=chance,
            pairs=self.cell_pairs[depth].reshape(-1),
        )
