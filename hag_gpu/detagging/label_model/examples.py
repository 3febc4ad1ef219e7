"""Computes the likelihood of the examples: the vertices that the label model learns from."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.kernels import constants as const
from hag_gpu.support.arrays import Array


class Chances(NamedTuple):
    """Holds each candidate's chance of being the true label, and the terms of the loss."""

    before: Array  # each candidate's chance before its vertex's label is seen
    after: Array  # the same once it is seen
    terms: Array  # each vertex's gradient, and the other terms that examples.cuh names


class Examples(NamedTuple):
    """Holds a row of features for each candidate label. Those of vertex i begin at ``start[i]``."""

    backend: Backend
    rows: Array
    start: Array
    checked: Array

    def used_features(self) -> Array:
        """Return, on the host, the numbers of the features that some candidate has."""
        used = self.backend.xp.zeros(const.FEATURES, bool)
        self.backend.launch("flag_used_features", len(self.rows), examples=self.rows, used=used)
        return np.flatnonzero(self.backend.to_host(used))

    def chances(self, parameters: Array) -> Chances:
        """Evaluate the model. ``parameters`` has each feature's weight, and then the odds of two
        causes of noise: that a label is wrong, and that a vertex's edges are stray and mislead."""
        xp, n_vertices, n_rows = self.backend.xp, len(self.checked), len(self.rows)
        terms = xp.empty((n_vertices, const.EXAMPLE_TERMS))
        found = Chances(xp.empty(n_rows), xp.empty(n_rows), terms)
        given = {"start": self.start, "examples": self.rows, "checked": self.checked}
        given["parameters"] = self.backend.asarray(parameters)
        self.backend.launch("weigh_examples", n_vertices, **given, **found._asdict())
        return found

    def total(self, rows: Array, weight: Array) -> Array:
        """Return the weighted sum of some rows, on the host."""
        n_rows, width = rows.shape
        out = self.backend.xp.empty((-(-n_rows // const.ROWS_IN_A_SUM), width))
        given = {"n_rows": n_rows, "width": width, "rows": rows, "weight": weight}
        self.backend.launch("sum_rows", out.size, **given, out=out)
        return self.backend.to_host(out).sum(axis=0)

    def curvature(self, chances: Chances, presence: Array, totals: Array) -> Array:
        """Return, on the host, the Hessian of the loss. Each vertex has a weight from 0 to 1, its
        ``presence``, and ``totals`` is the sum of the vertices' terms with those weights."""
        backend, xp, n_vertices = self.backend, self.backend.xp, len(self.checked)
        n_rows = len(self.rows) + 2 * n_vertices
        listed = {"rows": xp.empty((n_rows, const.PARAMETERS)), "weight": xp.empty(n_rows)}
        given = chances._asdict() | {"start": self.start, "examples": self.rows}
        backend.launch("list_curvature_rows", n_vertices, **given, presence=presence, **listed)
        parts = xp.empty((-(-n_rows // const.ROWS_IN_A_PRODUCT), const.PARAMETERS**2))
        items = len(parts) * const.PARAMETERS
        backend.launch("sum_outer_products", items, n_rows=n_rows, **listed, out=parts)
        matrix = self.total(parts, backend.asarray(np.ones(len(parts))))
        matrix = matrix.reshape(const.PARAMETERS, const.PARAMETERS)
        wrong, stray, joint = totals[const.WRONG_CURVATURE : const.JOINT_CURVATURE + 1]
        matrix[const.FEATURES :, const.FEATURES :] = [[wrong, joint], [joint, stray]]
        return matrix
