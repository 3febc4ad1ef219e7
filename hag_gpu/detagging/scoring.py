"""Scores a ranking against the truth: average precision, ROC AUC, precision and recall."""

from dataclasses import asdict, dataclass

import numpy as np

from hag_gpu.detagging.table import PlainValues, RankingTable
from hag_gpu.graph.tables import text_table
from hag_gpu.graph.truth import DAMAGE_KINDS, truth_flags
from hag_gpu.model import checks
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError


@dataclass(frozen=True)
class RankingScore:
    """How well a ranking finds the damaged vertices. Tied scores count as one threshold.

    Attributes
    ----------
    on : str
        What was looked for: ``"mislabelled"``, ``"wild"`` or ``"either"``.
    average_precision, roc_auc : float or None
        How good the order is. Both are ``None`` if no vertex is damaged; ``roc_auc`` if all are.
    precision : float
        The share of the flagged vertices that are damaged; 1 if none is flagged.
    recall : float
        The share of the damaged vertices that are flagged; 1 if none is damaged.
    n_vertices, n_damaged, n_flagged : int
        The counts that these rest on.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
    >>> score = hag.detag(damaged).score(truth)
    >>> score.on, score.n_damaged, score.recall
    ('mislabelled', 5, 1.0)
    """

    on: str
    average_precision: float | None
    roc_auc: float | None
    precision: float
    recall: float
    n_vertices: int
    n_damaged: int
    n_flagged: int

    def to_dict(self) -> PlainValues:
        """Return every attribute as a plain value.

        Returns
        -------
        dict
            Ready for JSON.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
        >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
        >>> hag.detag(damaged).score(truth).to_dict()["n_vertices"]
        120
        """
        return asdict(self)

    def __str__(self) -> str:
        return text_table(self.to_dict().items())


def score_against(table: RankingTable, truth: object, on: str | None) -> RankingScore:
    """Score how well a ranking finds damage of the kind ``on``: by default, any in the truth."""
    flags = truth_flags(truth, table.vertices)  # flags of no stated kind come under "either"
    held = [kind for kind in flags if flags[kind].any()] or list(flags)
    default = held[0] if len(held) == 1 else "either"
    on = checks.one_of("on", on or default, (*DAMAGE_KINDS, "either"))
    kinds, host = DAMAGE_KINDS if on == "either" else (on,), table.backend.to_host
    relevant = [flags[kind] for kind in (*kinds, "either") if kind in flags]
    if not relevant:
        raise InputError(f"The truth does not say who is {on}. Leave out on=, or add that column.")
    score = np.max([host(table.of_kind[kind].score) for kind in kinds], axis=0)
    judged = host(table.is_open & table.is_labelled)
    return score_of(on, score[judged], np.any(relevant, axis=0)[judged])


def score_of(on: str, log_odds: Array, is_damaged: Array) -> RankingScore:
    """Score log odds against true flags. A vertex is flagged if its log odds are above 0."""
    threshold = np.unique(-log_odds, return_inverse=True)[1]  # 0 for the highest score, and so on
    sizes, hits = np.bincount(threshold), np.bincount(threshold, is_damaged)
    damaged = int(is_damaged.sum())
    pairs = damaged * (len(is_damaged) - damaged)
    precisions, damaged_above = np.cumsum(hits) / np.cumsum(sizes), np.cumsum(hits) - hits / 2
    flagged, found = int((log_odds > 0).sum()), int(is_damaged[log_odds > 0].sum())
    return RankingScore(
        on,
        float(hits @ precisions / damaged) if damaged else None,
        float((sizes - hits) @ damaged_above / pairs) if pairs else None,
        precision=found / flagged if flagged else 1.0,
        recall=found / damaged if damaged else 1.0,
        n_vertices=len(log_odds),
        n_damaged=damaged,
        n_flagged=flagged,
    )
