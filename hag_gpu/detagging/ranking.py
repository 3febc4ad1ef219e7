"""Holds ``Ranking``, the result of ``detag``. Its methods leave the work to a ``RankingTable``."""

from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.backends import to_host
from hag_gpu.detagging.display import section_html, section_text, sections
from hag_gpu.detagging.explanation import Explainer, Explanation, number_of
from hag_gpu.detagging.reviewing.to_review import review_columns
from hag_gpu.detagging.scoring import RankingScore, score_against
from hag_gpu.detagging.table import PlainValues, RankingTable, Suspicion
from hag_gpu.graph.tables import Tabular, arrow_table
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 15


@dataclass(frozen=True, eq=False)
class Ranking(Tabular):
    """How suspect each vertex is. The arrays are in vertex order; the table puts the worst first.

    Attributes
    ----------
    mislabelled_score, p_mislabelled : array of float
        The log odds, and the chance, that the vertex belongs under another label.
    wild_score, p_wild : array of float
        The log odds, and the chance, that it connects regardless of label.
    likely_mislabelled, likely_wild : array of bool
        Whether that chance is above a half, for a vertex that has not been reviewed.
    suggested_label : array of int
        The vertex's own label, numbered as in ``graph.labels``; or the best fit, if its own is
        likely wrong or missing. It is -1 if there is no label and nothing to go by.
    p_suggested : array of float
        The chance that the suggested label is the right one.
    information : float
        The share of the labels' entropy that the evidence explains, from 0 to 1.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
    >>> ranking = hag.detag(damaged)
    >>> ranking.p_mislabelled.shape, int(ranking.likely_mislabelled.sum())
    ((120,), 5)
    """

    wild_score: Array
    mislabelled_score: Array
    suggested_label: Array
    p_wild: Array
    p_mislabelled: Array
    p_suggested: Array
    likely_wild: Array
    likely_mislabelled: Array
    information: float
    _table: RankingTable

    def __post_init__(self) -> None:
        """Have the table show these fields, which ``dataclasses.replace`` may have changed."""
        table = copy(self._table)
        table.wild = Suspicion(self.wild_score, self.p_wild, self.likely_wild)
        table.mislabelled = Suspicion(
            self.mislabelled_score, self.p_mislabelled, self.likely_mislabelled
        )
        table.p_suggested = self.p_suggested
        table.evidence = table.evidence._replace(information=self.information)
        object.__setattr__(self, "_table", table)

    def _columns(self) -> dict[str, Any]:
        return self._table.columns(self._table.order())

    def top(self, rows: int = SHOWN_ROWS) -> list[PlainValues]:
        """Return the table's first rows, as plain values.

        Parameters
        ----------
        rows : int
            The number of rows, at least 0.

        Returns
        -------
        list of dict
            One for each vertex, the most suspect first.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> [row["likely_mislabelled"] for row in hag.detag(damaged).top(2)]
        [True, True]
        """
        return self._table.first_rows(self._table.order(), rows)

    def mislabelled(self) -> "pd.DataFrame":
        """Return the table's rows for the vertices that are likely mislabelled.

        Returns
        -------
        pandas.DataFrame
            The likeliest first.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> suspects = hag.detag(damaged).mislabelled().set_index("vertex")
        >>> suspects.loc[48, ["label", "suggested_label"]].to_dict()
        {'label': 0, 'suggested_label': 1}
        """
        return arrow_table(self._table.columns(self._table.likely("mislabelled"))).to_pandas()

    def wild(self) -> "pd.DataFrame":
        """Return the table's rows for the vertices that are likely wild.

        Returns
        -------
        pandas.DataFrame
            The likeliest first.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(9, 40, within=20, anywhere=0), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "roam", rate=0.01, seed=1)
        >>> truth.wild[hag.detag(damaged).wild().vertex].tolist()
        [True, True]
        """
        return arrow_table(self._table.columns(self._table.likely("wild"))).to_pandas()

    def unlabelled(self) -> "pd.DataFrame":
        """Return the table's rows for the vertices that have no label.

        Returns
        -------
        pandas.DataFrame
            The surest suggestion first.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 3, 4], [1, 2, 4, 5], [0, 0, -1, 1, 1, 1], keep_unlabelled=True)
        >>> hag.detag(graph).unlabelled()[["vertex", "suggested_label"]]
           vertex  suggested_label
        0       2                0
        """
        return arrow_table(self._table.columns(self._table.unlabelled())).to_pandas()

    def to_review(self, n: int, on: str = "mislabelled") -> "pd.DataFrame":
        """Return the likeliest vertices that have no verdict yet, whatever their chances.

        Fill in ``verdict``, and ``label`` for a correction. ``detag`` takes it as ``reviews``.

        Parameters
        ----------
        n : int
            How many vertices you will check, at least 0.
        on : {"mislabelled", "wild", "either"}
            What to look for.

        Returns
        -------
        pandas.DataFrame
            The likeliest first. ``was`` is the present label, ``suggested_label`` the likeliest
            other one, and ``reason`` the evidence in words.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> reviews = hag.detag(damaged).to_review(3)
        >>> reviews["verdict"], reviews["label"] = "wrong", reviews.suggested_label
        >>> len(hag.detag(damaged, reviews=reviews).mislabelled())
        2
        """
        return arrow_table(review_columns(self._table, n, on)).to_pandas()

    def changes(self) -> "pd.DataFrame":
        """Return the suspects of this run and of the ``previous`` one, and how each has changed.

        Returns
        -------
        pandas.DataFrame
            ``vertex``, ``label`` and ``change``, which is "new", "persists" or "gone". A suspect
            that has left the graph is gone too.

        Raises
        ------
        ParameterError
            ``detag`` was given no ``previous``.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> hag.detag(damaged, previous=hag.detag(graph)).changes().change.tolist()
        ['new', 'new', 'new', 'new', 'new']
        """
        if not self._table.earlier:
            raise ParameterError("There is no earlier run to compare with. Give detag previous=.")
        return self._table.changed_rows().to_pandas()

    def by_label(self) -> "pd.DataFrame":
        """Count each label's flagged vertices, and how many are expected to be damaged.

        Returns
        -------
        pandas.DataFrame
            A row for each label, the most affected first. Vertices with no evidence are left out.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> hag.detag(damaged).by_label()[["label", "vertices", "n_likely_mislabelled"]]
           label  vertices  n_likely_mislabelled
        0      0        44                     4
        1      1        40                     1
        2      2        36                     0
        """
        return arrow_table(self._table.columns_by_label()).to_pandas()

    def to_dict(self, rows: int = SHOWN_ROWS) -> PlainValues:
        """Return the counts, in all and by label, and the first rows of the table and its lists.

        ``n_likely_wild`` counts the flags. ``expected_wild`` adds up the chances, small ones too.
        ``is_rate_known`` is false where ``expected_mislabelled`` may be far too low.

        Parameters
        ----------
        rows : int
            The number of rows to give of each, at least 0.

        Returns
        -------
        dict
            What ``hag detag --json`` prints.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> hag.detag(damaged).to_dict()["n_likely_mislabelled"]
        5
        """
        return self._table.summary(rows)

    def explain(self, vertex: object) -> str:
        """Say why a vertex is suspect or not, in a sentence that names its neighbours.

        This takes two passes over the edges, so a streamed graph is read again.

        Parameters
        ----------
        vertex : id
            The vertex's id, as in the table.

        Returns
        -------
        str
            The verdict, and the reasons for it.

        Raises
        ------
        InputError
            The graph has no such vertex.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> ranking = hag.detag(damaged)
        >>> ranking.explain(98).partition(":")[0]
        "98, labelled '1', is likely mislabelled (>99%) and fits '2' best (>99%)"
        """
        number = number_of(self._table.graph, vertex)
        return Explanation(Explainer(self._table, np.array([number])), number).sentence()

    def score(self, truth: object, on: str | None = None) -> RankingScore:
        """Compare the ranking with the truth, on the labelled vertices that there is evidence on.

        Those that have been reviewed are left out.

        Parameters
        ----------
        truth
            From ``plant`` or a sample, also as a frame or a dict; or a flag for each vertex. Where
            it has ids, its order does not matter.
        on : str, optional
            ``"mislabelled"``, ``"wild"`` or ``"either"``. The default is the kind of damage that
            the truth holds, and ``"either"`` for flags.

        Returns
        -------
        RankingScore
            How well the order and the flags find the damage.

        Raises
        ------
        InputError
            The truth lacks a flag for some vertex.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> hag.detag(damaged).score(truth).average_precision
        1.0
        """
        return score_against(self._table, truth, on)

    def summary(self, rows: int = SHOWN_ROWS) -> str:
        """Return the two lists of suspects and the most affected labels, as text.

        Parameters
        ----------
        rows : int
            The number of rows to show of each, at least 0.

        Returns
        -------
        str
            What ``hag detag`` prints.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> "Likely mislabelled" in hag.detag(damaged).summary(rows=3)
        True
        """
        return "\n\n".join(map(section_text, sections(self._table, rows)))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        inside = "".join(map(section_html, sections(self._table, SHOWN_ROWS)))
        # Without these classes, a notebook would set text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{inside}</div>'


def ranking_of(table: RankingTable) -> Ranking:
    # This turns a label's code into its number in the graph. Code -1 picks the appended NO_LABEL.
    graph_label = np.append(to_host(table.vertices.used_labels), NO_LABEL)
    return Ranking(
        wild_score=table.wild.score,
        mislabelled_score=table.mislabelled.score,
        suggested_label=table.backend.asarray(graph_label)[table.suggested],
        p_wild=table.wild.chance,
        p_mislabelled=table.mislabelled.chance,
        p_suggested=table.p_suggested,
        likely_wild=table.wild.is_likely,
        likely_mislabelled=table.mislabelled.is_likely,
        information=table.evidence.information,
        _table=table,
    )


def table_of(ranking: Ranking) -> RankingTable:
    """Return a ranking's table. Other packages use this, and none of its private attributes."""
    return ranking._table
