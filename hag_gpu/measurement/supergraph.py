"""The label supergraph: how much conflict joins each pair of labels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hag_gpu.arrays import Array, Edges, sums_at, unpack
from hag_gpu.backends import Backend, to_host
from hag_gpu.graph import Vertices
from hag_gpu.measurement.survey import Survey
from hag_gpu.tables import Tabular

BALANCING_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Supergraph(Tabular):
    """One entry for each pair of labels with a conflict edge between them.

    Attributes
    ----------
    source, target : array of int
        The two labels, as positions in ``names``; ``source < target``.
    weight : array of int
        The conflict edges between them.
    expected : array of float
        What equal mixing would give, with every label keeping its total conflict.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
    >>> hag.measure(graph).supergraph.to_pandas()
       source  target  weight  expected  ratio
    0       0       1       1       1.0    1.0
    """

    source: Array
    target: Array
    weight: Array
    expected: Array
    _vertices: Vertices = field(repr=False)

    @property
    def names(self) -> list[Any]:
        """The user's own label for each position."""
        return self._vertices.names_of_labels()

    @property
    def ratio(self) -> Array:
        """``weight / expected``: above 1 where two labels mix more than others do."""
        return self.weight / self.expected

    def to_scipy(self) -> Any:
        """The symmetric matrix of weights.

        Returns
        -------
        scipy.sparse.csr_array
            A row and a column for each of ``names``.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> hag.measure(graph).supergraph.to_scipy().toarray().tolist()
        [[0, 1], [1, 0]]
        """
        from scipy.sparse import csr_array

        ends, size = (to_host(self.source), to_host(self.target)), self._vertices.n_labels
        upper = csr_array((to_host(self.weight), ends), shape=(size, size))
        return upper + upper.T

    def _columns(self) -> dict[str, Any]:
        name = self._vertices.label_column
        ends = {"source": name(self.source), "target": name(self.target)}
        return ends | {"weight": self.weight, "expected": self.expected, "ratio": self.ratio}

    def __repr__(self) -> str:
        return f"<Supergraph: {len(self.weight):,} pairs of {self._vertices.n_labels:,} labels>"


def equal_mixing(
    backend: Backend, source: Array, target: Array, weight: Array, n_labels: int
) -> Array:
    """Labels i and j mix as pull_i pull_j. A label cannot conflict with itself, so the pulls that
    give back each label's total have to be found by balancing: many small steps, for the host."""
    xp = backend.xp
    total = sums_at(xp, source, weight, n_labels) + sums_at(xp, target, weight, n_labels)
    total = backend.to_host(total)
    pull = np.sqrt(total)
    for _ in range(BALANCING_ROUNDS):
        pull = np.sqrt(pull * total / np.maximum(pull.sum() - pull, 1e-12))
    pull = backend.asarray(pull)
    return pull[source] * pull[target]


def with_expected(survey: Survey, pairs: Edges) -> Supergraph:
    expected = equal_mixing(survey.backend, *pairs, survey.vertices.n_labels)
    return Supergraph(*pairs, expected, survey.vertices)


def supergraph_of(survey: Survey) -> Supergraph:
    key, weight = map(survey.backend.asarray, survey.label_pairs)
    return with_expected(survey, Edges(*unpack(key), weight))


def distinct_supergraph(survey: Survey) -> Supergraph:
    """The same pairs of labels in the same order, with each distinct edge counted once."""
    return with_expected(survey, survey.distinct_label_pairs())
