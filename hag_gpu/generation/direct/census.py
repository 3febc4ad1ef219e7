"""Takes the census: all that the direct sampler must know of the other labels to draw one's edges.

It holds each label's mass (the total of its marks, as whole-number weights), the wild vertices, and
how many pairs of half-edges each label gets from each level above it. A label has three *cells* of
pairs: with a wild vertex of a later label, with one of an earlier label, and within the label.
"""

import numpy as np

from hag_gpu.generation.direct.masses import Masses, build_guides, rounded_totals, weigh
from hag_gpu.generation.forest import Outline
from hag_gpu.kernels.constants import GUIDE_SLOTS, KINDS
from hag_gpu.support.arrays import Array


class Census:
    """Holds the labels' masses, which it computes unless they are given, and the drawn counts
    ``cell_pairs``. Its host arrays are ``first_vertex`` and ``ancestor_start``."""

    def __init__(self, forest: Outline, masses: Masses | None = None) -> None:
        self.forest, self.backend, trees = forest, forest.backend, forest.trees
        self.label_depth, self.depth = forest.label_depth, forest.depth
        self.n_labels, self.first_vertex = len(forest.label_size), forest.label_start
        self.ancestor_start = [forest.first_labels_at(depth) for depth in range(self.label_depth)]

        on_backend, for_each_label = self.backend.asarray, forest.for_each_label
        self.seed = on_backend(for_each_label(forest.seeds))
        # A label's place is the number of its first vertex within its own graph.
        place = self.first_vertex[:-1] - for_each_label(forest.first_vertex[:-1])
        self.place = on_backend(place, np.int32)
        self.rate = on_backend(for_each_label(trees.q[: self.depth], axis=1))
        self.agreement_share = on_backend(for_each_label(trees.root_agreement))
        self.ancestor_on_backend = [on_backend(start, np.int32) for start in self.ancestor_start]
        masses = masses or self.weigh_all()
        moved = map(on_backend, masses)
        self.scale, self.mass, self.wild_vertex, self.wild_mass, self.wild_start = moved
        self.build_wild_guide(masses.wild_start[self.ancestor_start[0]])
        self.cell_pairs = self.backend.xp.empty((self.label_depth, self.n_labels, KINDS), np.int64)
        for depth in range(self.label_depth):
            self.share_pairs(depth)

    def weigh_all(self) -> Masses:
        """Choose each graph's scale from marks to weights, and return all the labels' masses."""
        backend, marks = self.backend, self.forest.marks_between(0, self.forest.n_vertices)
        label_start = self.forest.groups_between(0, self.n_labels).levels[0].start
        scale = backend.xp.empty(self.n_labels)
        graphs = {"n_graphs": len(self.forest.trees), "first_label": self.ancestor_on_backend[0]}
        rounded = rounded_totals(backend, label_start, marks.mark)
        backend.launch("choose_scales", self.n_labels, **graphs, rounded=rounded, label_scale=scale)
        return weigh(backend, label_start, marks, scale)

    def build_wild_guide(self, start: Array) -> None:
        """Build a search guide to each graph's wild vertices, which begin at ``start``."""
        backend = self.backend
        sections = np.column_stack([start[:-1], start[1:]])
        self.wild_section = backend.asarray(self.forest.for_each_label(sections))
        self.wild_guide = backend.xp.empty(len(self.wild_vertex) * GUIDE_SLOTS, np.int32)
        build_guides(backend, backend.asarray(start), self.wild_mass, self.wild_guide)

    def share_pairs(self, depth: int) -> None:
        """Draw how many pairs each group at this depth has, and share them among its cells."""
        backend, start = self.backend, self.ancestor_on_backend[depth]
        groups = {"n_groups": len(start) - 1, "group_start": start, "label_mass": self.mass}
        wild = {"wild_start": self.wild_start, "wild_mass": self.wild_mass}
        chance = backend.xp.zeros(KINDS * self.n_labels + 1, np.uint64)
        backend.launch("weigh_cells", self.n_labels, **groups, **wild, chance=chance[1:])
        backend.accumulate(chance)
        keys = {"level": depth, "label_seed": self.seed, "label_place": self.place}
        rates = {"label_rate": self.rate[depth], "label_scale": self.scale}
        cells = {"chance": chance, "pairs": self.cell_pairs[depth].reshape(-1)}
        backend.launch("share_pairs", self.n_labels, **groups, **keys, **rates, **cells)
