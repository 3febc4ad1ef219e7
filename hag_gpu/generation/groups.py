"""Finds where each group of the tree (tribe, clan and so on) begins among the vertices. The host
counts each label's groups, and a kernel cuts the labels evenly into them."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.model.tree import count_parts, split_evenly
from hag_gpu.support.arrays import Array, starts


class Groups(NamedTuple):
    start: Array  # on the backend: the first vertex of each group of a level, and then their end
    largest: int  # the size of the largest group

    @classmethod
    def beginning_at(cls, backend: Backend, start: Array) -> "Groups":
        return cls(backend.asarray(start, np.int32), int(np.diff(start).max()))

    @property
    def n_groups(self) -> int:
        return len(self.start) - 1


class LabelGroups:
    """The groups of some consecutive labels, in ``levels`` from the labels down.

    ``group_start`` joins the ``start`` arrays of the levels below the labels. For such a level d
    and label k, ``nominal[d][k]`` is the size that a group should have, and ``first_group[d, k]``,
    on the host, is the index in ``group_start`` of the label's first group.
    """

    def __init__(self, backend: Backend, label_start: Array, nominal: list[Array]) -> None:
        self.levels, sizes = [Groups.beginning_at(backend, label_start)], np.diff(label_start)
        self.first_group = np.empty((len(nominal), len(label_start)), np.int32)
        first_of_label, plans, length = None, [], 0
        for below, usual in enumerate(nominal):
            if first_of_label is not None:  # each label has several groups to split
                usual = np.repeat(usual, np.diff(first_of_label))
            parts = count_parts(sizes, usual)
            first_part = starts(np, parts)
            first_of_label = first_part if first_of_label is None else first_part[first_of_label]
            self.first_group[below] = length + first_of_label
            plans.append((first_part, int(np.ceil((sizes / parts).max()))))
            length += int(first_part[-1]) + 1
            if below + 1 < len(nominal):  # no later level needs the sizes of the deepest groups
                sizes = split_evenly(sizes, parts)

        self.group_start = backend.xp.empty(length, np.int32)
        for (first_part, largest), first in zip(plans, self.first_group, strict=True):
            parents = {"n_parents": self.levels[-1].n_groups, "parent_start": self.levels[-1].start}
            groups = Groups(self.group_start[first[0] : first[-1] + 1], largest)
            split = {"first_part": backend.asarray(first_part, np.int32), "start": groups.start}
            backend.launch("split_groups", groups.n_groups, **parents, **split)
            self.levels.append(groups)
