"""Estimating how many vertices each tribe has.

A *visible* vertex has an edge. The *listed* vertices are those that the graph names, with or
without an edge. The model has invisible vertices too, which the graph may not list. The user may
*hold* (fix) the tree's shape: b0 tribes, of b1 clans, of b2 vertices, or else each tribe's size.
"""

import numpy as np

from hag_gpu.measurement.survey import Survey
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.tree import label_sizes
from hag_gpu.support.arrays import Array

MIN_VISIBLE = 0.1  # the least share of the vertices that is believed to be visible
MOSTLY_INVISIBLE = 3  # a model with so many times the listed vertices is mostly invisible
MAX_MISPLACED = 0.05  # the share of the vertices that held tribes may put in the wrong label
MAX_SIZE_ROUNDING = 0.02  # how far equal tribes may be rounded, to hold a whole number of clans


class LabelSizes:
    """The sizes of the graph's labels, largest first so that their numbering does not matter, and
    what the user has held of the tree's shape. With a ``chiefdom`` for each label, they come
    chiefdom by chiefdom."""

    def __init__(self, survey: Survey, held: ParamValues, chiefdom: Array | None = None) -> None:
        backend, count = survey.backend, survey.vertices.n_labels
        listed, visible = backend.count_values(survey.label, count), survey.visible_sizes
        if chiefdom is None:
            self.listed, self.visible = -np.sort(-listed), -np.sort(-visible[visible > 0])
        else:
            order = np.lexsort((-listed, -visible, chiefdom))
            self.listed, self.visible = listed[order], visible[order].clip(1)
        self.b0, self.b1, self.b2 = (held.get(name) for name in ("b0", "b1", "b2"))
        self.given, self.n_visible = held.get("tribe_sizes"), int(visible.sum())
        self.are_held = self.held_sizes(total=1) is not None

    def held_sizes(self, total: float) -> Array | None:
        """Share about ``total`` vertices among tribes of the held shape. None means it is free."""
        if self.given:
            return np.array(self.given)
        b0 = self.b0 or len(self.listed)
        if self.b1 and self.b2:
            return np.full(b0, self.b1 * self.b2)
        if self.b1:
            return np.full(b0, self.b1 * max(1, round(total / (b0 * self.b1))))
        if b0 != len(self.listed):
            return np.full(b0, max(1, round(total / b0)))
        return None

    def listed_or_held(self) -> Array:
        held = self.held_sizes(self.listed.sum())
        return self.listed if held is None else held

    def with_invisible(self, visible_share: float) -> Array:
        """Estimate the tribes' sizes, given the chance that a vertex is visible."""
        share = float(np.clip(visible_share, MIN_VISIBLE, 1))
        if (held := self.held_sizes(self.n_visible / share)) is not None:
            return held
        # Tribes count as equal unless a chi-square test says no, at four standard deviations.
        # It allows twice the binomial variance, since siblings tend to be visible together.
        count, mean = len(self.visible), self.visible.mean()
        chi_square = ((self.visible - mean) ** 2).sum() / (2 * mean * max(1 - share, 0.01))
        could_be_equal = chi_square <= count + 4 * np.sqrt(2 * count)
        sizes = np.full(count, mean) if could_be_equal else self.visible
        return np.diff(np.rint(np.cumsum(sizes / share)), prepend=0).astype(np.int64).clip(1)

    def for_search(self, params: Params, sizes: Array) -> Params:
        """Return the model with only its largest tribe, which is cheap for the optimiser to copy.

        That tribe limits the size of a clan. The simulator is given all the sizes separately.
        """
        b2 = max(1, round(sizes.mean() / self.b1)) if self.b1 and not self.b2 else params.b2
        return params.replace(b2=b2, tribe_sizes=[sizes.max()])

    def faults_of(self, params: Params) -> list[str]:
        """Return a fault if held tribes are too small, or divide the vertices unlike the labels."""
        if not (self.b0 or self.b1 or self.given):
            return []
        sizes = label_sizes(params.as_tree())
        is_like = (
            self.are_divided_like(sizes) and sizes.sum() >= (1 - MAX_MISPLACED) * self.n_visible
        )
        return [] if is_like else ["its labels' number or sizes are not those that were held"]

    def are_divided_like(self, sizes: Array) -> bool:
        """Say whether tribes of these sizes have about the labels' shares of the vertices."""
        count = max(len(sizes), len(self.visible))
        seen, held = (
            np.pad(-np.sort(-x) / x.sum(), (0, count - len(x))) for x in (self.visible, sizes)
        )
        # This is the total variation distance, less what sampling alone would give.
        misplaced = np.abs(seen - held).sum() / 2 - np.sqrt(count / self.n_visible) / 2
        return bool(misplaced <= MAX_MISPLACED)

    def is_mostly_invisible(self, n_vertices: int) -> bool:
        return n_vertices > MOSTLY_INVISIBLE * self.listed.sum() and not self.are_held

    def with_final_sizes(self, params: Params, sizes: Array, margin: float = 0) -> Params:
        """Write the estimated sizes into the model, as a number of clans if all tribes are alike.

        The listed sizes win if they include isolated vertices and differ by ``margin`` at most.
        """
        if self.given:
            return params.replace(b0=len(self.given), tribe_sizes=self.given)
        gap = abs(self.listed.sum() - sizes.sum())
        if not self.are_held and gap <= margin and self.listed.sum() > self.n_visible:
            sizes = self.listed
        b1 = self.b1 or max(1, round(sizes.mean() / params.b2))
        are_whole_clans = abs(b1 * params.b2 / sizes.mean() - 1) <= MAX_SIZE_ROUNDING
        if self.b1 or (np.ptp(sizes) <= 1 and are_whole_clans):
            return params.replace(b0=len(sizes), b1=b1, tribe_sizes=None)
        return params.replace(b0=len(sizes), tribe_sizes=sizes.tolist())
