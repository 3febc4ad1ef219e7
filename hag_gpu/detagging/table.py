"""Computes the table behind a ``Ranking``: its columns, the order of its rows, and its totals.

A *kind* of damage is "mislabelled" or "wild". Vertices are given by number, on the backend.
A vertex is *judged* if it has an edge or a prediction, and *open* if it also awaits a reviewer's
verdict. Only open ones are suspects. ``evidence.py`` describes the evidence.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.detagging.evidence import Evidence
from hag_gpu.detagging.label_model.fitting import USUAL_MISLABELLED_RATE
from hag_gpu.detagging.reviewing.changes import CHANGES, NEVER_SUSPECT, EarlierSuspects
from hag_gpu.detagging.reviewing.verdicts import VERDICT_WORDS
from hag_gpu.graph import AnyGraph, vertices_of
from hag_gpu.graph.tables import Named, arrow_table
from hag_gpu.graph.truth import DAMAGE_KINDS
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.model import checks
from hag_gpu.model.odds import expit, logit
from hag_gpu.support.arrays import Array
from hag_gpu.support.caching import unlocked_property

if TYPE_CHECKING:
    import pyarrow as pa

LOW_INFORMATION, HIGH_INFORMATION = 0.25, 0.6  # shares of the labels' entropy
PlainValues = dict[str, Any]  # a row of the table, or a summary, that is ready for JSON


class Suspicion(NamedTuple):
    """Holds how strongly each vertex is suspected of one kind of damage."""

    score: Array  # the log odds
    chance: Array
    is_likely: Array


class RankingTable:
    """Holds the chances, flags and suggested labels that follow from the evidence on a graph."""

    earlier: EarlierSuspects | None = None  # older pickles lack it

    def __init__(
        self, backend: Backend, graph: AnyGraph, evidence: Evidence, earlier: EarlierSuspects | None
    ) -> None:
        self.backend, self.graph, self.evidence, self.earlier = backend, graph, evidence, earlier
        self.vertices = vertices_of(graph)
        self.is_labelled = self.vertices.codes(backend) != NO_LABEL
        self.lists_unlabelled = True  # The command turns off the rows of unlabelled vertices.
        self.mislabelled, self.wild = (
            Suspicion(score, backend.special.expit(score), (score > 0) & self.is_open)
            for score in (evidence.mislabelled_score, evidence.wild_score)
        )
        where, has_alternative = backend.xp.where, evidence.likeliest != NO_LABEL
        is_changed = ((self.mislabelled.score > 0) & has_alternative) | (evidence.label == NO_LABEL)
        self.suggested = where(is_changed, evidence.likeliest, evidence.label)
        self.p_suggested = where(is_changed, evidence.likeliest_chance, 1 - self.mislabelled.chance)

    @unlocked_property
    def is_open(self) -> Array:
        is_judged, verdicts = self.evidence.is_judged, self.evidence.verdicts
        return is_judged & self.backend.asarray(~verdicts.is_reviewed) if verdicts else is_judged

    @property
    def of_kind(self) -> dict[str, Suspicion]:
        return {"mislabelled": self.mislabelled, "wild": self.wild}

    @property
    def has_evidence(self) -> bool:
        return self.backend.count_flags(self.evidence.is_judged) > 0

    @property
    def is_listed(self) -> Array:
        return self.is_labelled | self.lists_unlabelled

    def highest_first(self, among: Array, score: Array) -> Array:
        """Return the listed vertices of the mask ``among``, in descending order of score."""
        vertex = self.backend.flagged(among & self.is_listed)
        return vertex[self.backend.xp.argsort(-score[vertex], kind="stable")]

    def likely(self, kind: str) -> Array:
        """Return the vertices that likely have this kind of damage, the likeliest first."""
        return self.highest_first(self.of_kind[kind].is_likely, self.of_kind[kind].score)

    def unlabelled(self) -> Array:
        """Return the vertices with no label, the surest suggestion first."""
        return self.highest_first(~self.is_labelled, self.p_suggested)

    def order(self) -> Array:
        """Return the labelled vertices by the higher of their two scores, and then the rest."""
        xp = self.backend.xp
        worst = xp.maximum(self.wild.score, self.mislabelled.score)
        worst = xp.where(self.is_open, worst, -np.inf)
        return xp.concatenate([self.highest_first(self.is_labelled, worst), self.unlabelled()])

    def columns(self, vertex: Array, **more: object) -> dict[str, Any]:
        """Return the table's columns for these vertices, followed by ``more``."""
        evidence, label_column = self.evidence, self.vertices.label_column
        results = {
            "wild_score": self.wild.score[vertex],
            "mislabelled_score": self.mislabelled.score[vertex],
            "suggested_label": label_column(self.suggested[vertex]),
            "agreement_valency": evidence.agreement_valency[vertex],
            "conflict_valency": evidence.conflict_valency[vertex],
        }
        for rank in range(len(evidence.most_met)):
            results[f"meets_{rank + 1}"] = label_column(evidence.most_met[rank][vertex])
            results[f"meets_{rank + 1}_neighbours"] = evidence.most_met_neighbours[rank][vertex]
        results |= {
            "p_wild": self.wild.chance[vertex],
            "p_mislabelled": self.mislabelled.chance[vertex],
            "p_suggested": self.p_suggested[vertex],
            "likely_wild": self.wild.is_likely[vertex],
            "likely_mislabelled": self.mislabelled.is_likely[vertex],
        }
        results["neighbours"] = evidence.degree[vertex]
        if evidence.verdicts:
            verdict = evidence.verdicts.foremost[self.backend.to_host(vertex)]
            results["verdict"] = Named(np.array(VERDICT_WORDS, object), verdict)
        return self.vertices.columns(vertex, **results, **self.change_column(vertex), **more)

    def changes(self) -> Array:
        """Return, on the host, how each vertex has changed since the earlier run."""
        assert self.earlier
        is_suspect = (self.mislabelled.is_likely | self.wild.is_likely) & self.is_listed
        return self.earlier.changes(self.backend.to_host(is_suspect))

    def change_column(self, vertex: Array) -> dict[str, Named]:
        """Return the column "change", or no column if there was no earlier run."""
        if not self.earlier:
            return {}
        return {
            "change": Named(np.array(CHANGES, object), self.changes()[self.backend.to_host(vertex)])
        }

    def changed_rows(self) -> "pa.Table":
        """Return the id, label and change of each suspect of either run, the new ones first."""
        assert self.earlier
        order = self.backend.to_host(self.order())
        change = self.changes()[order]
        rows = np.argsort(change, kind="stable")[np.count_nonzero(change == NEVER_SUSPECT) :]
        columns = self.columns(self.backend.asarray(order[rows]))
        here = arrow_table({name: columns[name] for name in ("vertex", "label", "change")})
        return self.earlier.with_departed(here)

    def changed_ids(self) -> dict[str, list]:
        changed = self.changed_rows().to_pandas()
        return {change: changed.vertex[changed.change == change].tolist() for change in CHANGES}

    def first_rows(self, vertex: Array, rows: int) -> list[PlainValues]:
        return arrow_table(self.columns(vertex[: checks.whole("rows", rows, 0)])).to_pylist()

    def columns_by_label(self) -> dict[str, Any]:
        """Return each label's counts of vertices and of suspects, the most affected label first."""
        host, count = self.backend.to_host, self.vertices.n_labels
        judged = host(self.evidence.has_judged_label)
        label = host(self.evidence.label)[judged]
        sums: dict[str, Array] = {"vertices": np.bincount(label, minlength=count)}
        for kind in reversed(DAMAGE_KINDS):
            chance = (host(self.of_kind[kind].chance) * host(self.is_open))[judged]
            sums[f"expected_{kind}"] = np.bincount(label, chance, count).astype(float)
        for kind in reversed(DAMAGE_KINDS):
            flagged = host(self.of_kind[kind].is_likely)[judged]
            sums[f"n_likely_{kind}"] = np.bincount(label[flagged], minlength=count)
        worst = np.argsort(-sums["expected_wild"] - sums["expected_mislabelled"], kind="stable")
        columns = {name: values[worst] for name, values in sums.items()}
        return {"label": self.vertices.label_column(worst)} | columns

    def expected(self, kind: str) -> float:
        """Return how many of the open vertices are expected to have this kind of damage."""
        chance = self.of_kind[kind].chance[self.is_open & self.is_listed]
        return float(self.backend.to_host(chance).sum())

    def expected_at_usual_rate(self) -> float:
        """Return how many wrong labels the vertices that are not flagged would be expected to hide,
        if the graph had had the usual rate of them before the glaring ones were corrected."""
        host, suspicion = self.backend.to_host, self.mislabelled
        score = host(suspicion.score[self.is_open & self.is_labelled & ~suspicion.is_likely])
        return float(expit(score + logit(USUAL_MISLABELLED_RATE) - logit(self.evidence.rate)).sum())

    def tells_rate(self) -> bool:
        """Say whether the graph tells the rate of wrong labels. That is learnt from glaring ones.
        If those are few, the others may be few too, or may be left over from a clean-up."""
        hidden = self.expected_at_usual_rate()
        is_informed = self.evidence.information >= LOW_INFORMATION
        return is_informed and hidden <= 2 * self.expected("mislabelled") + 1

    def summary(self, rows: int) -> PlainValues:
        """Return the totals, and the first ``rows`` of the table and of each of its lists."""
        found: PlainValues = {
            "expected_wild": self.expected("wild"),
            "expected_mislabelled": self.expected("mislabelled"),
            "is_rate_known": self.tells_rate(),
            "top": self.first_rows(self.order(), rows),
            "by_label": arrow_table(self.columns_by_label()).to_pandas().to_dict("records"),
        }
        for kind in DAMAGE_KINDS:
            found[f"n_likely_{kind}"] = len(likely := self.likely(kind))
            found[f"top_{kind}"] = self.first_rows(likely, rows)
        if verdicts := self.evidence.verdicts:
            counts = np.bincount(
                verdicts.foremost[verdicts.is_reviewed], minlength=len(VERDICT_WORDS)
            )
            found["verdicts"] = dict(zip(VERDICT_WORDS, counts.tolist(), strict=True))
        if self.earlier:
            found["changes"] = self.changed_ids()
        return found | {
            "n_unlabelled": self.vertices.n_unlabelled,
            "top_unlabelled": self.first_rows(self.unlabelled(), rows),
            "information": self.evidence.information,
        }
