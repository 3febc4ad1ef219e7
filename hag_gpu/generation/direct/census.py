"""All that a tribe must know of the others: their masses, and the wild vertices."""

import math

import numpy as np

from hag_gpu.arrays import Array, starts
from hag_gpu.generation.direct.masses import Masses, rounded_totals, scale_for, weigh
from hag_gpu.generation.forest import Outline
from hag_gpu.kernels.counts import KINDS
from hag_gpu.kernels.inversion import GUIDE_SLOTS


class Census:
    """Facts by label, and the pairs that each label gets from the levels above it.

    ``first_vertex``, ``graph`` and ``kin_start`` are on the host, and the rest on the backend.
    Unless the masses are given, it weighs all the vertices at once.
    """

    def __init__(self, forest: Outline, masses: Masses | None = None) -> None:
        self.forest, self.backend, trees = forest, forest.backend, forest.trees
        self.label_depth, self.depth = trees[0].label_depth, len(trees[0].q)
        self.n_labels, self.first_vertex = len(forest.label_size), forest.label_start
        self.graph = np.repeat(np.arange(len(trees)), [tree.n_labels for tree in trees])
        # For each level above the labels, the first label of each of its groups.
        self.kin_start = [self.groups_of_labels(depth) for depth in range(self.label_depth)]

        on_backend = self.backend.asarray
        self.seed = on_backend(np.array(forest.seeds, np.uint64)[self.graph])
        self.place = on_backend(self.first_vertex[:-1] - forest.first_vertex[self.graph], np.int32)
        self.rate = on_backend(np.array([tree.q for tree in trees])[self.graph].T)
        self.agreement_share = on_backend(np.array([t.root_agreement for t in trees])[self.graph])
        masses = masses.on(self.backend) if masses else self.weigh_all()
        self.scale, self.mass, self.wild_vertex, self.wild_mass, self.wild_start = masses
        self.build_wild_guide()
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

    def weigh_all(self) -> Masses:
        backend, marks = self.backend, self.forest.marks_between(0, self.forest.n_vertices)
        label_start = backend.asarray(self.first_vertex, np.int32)
        by_graph = np.diff(rounded_totals(backend, label_start, marks.mark)[self.kin_start[0]])
        return weigh(backend, label_start, marks, backend.asarray(scale_for(by_graph)[self.graph]))

    def build_wild_guide(self) -> None:
        """Each graph's wild vertices have one guide."""
        backend, xp, count = self.backend, self.backend.xp, len(self.wild_vertex)
        start = backend.to_host(self.wild_start)[self.kin_start[0]]
        self.wild_section = backend.asarray(start[self.graph[:, None] + [0, 1]])
        self.wild_guide = xp.empty(count * GUIDE_SLOTS, np.int32)
        backend.launch(
            "build_table_guides",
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
