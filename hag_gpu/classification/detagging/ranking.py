"""``detag``, and the ranking that it gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hag_gpu.arrays import Array, sums_at
from hag_gpu.backends import running_on
from hag_gpu.classification.detagging.inference import MISLABELLED, WILD, Inference
from hag_gpu.classification.detagging.neighbourhoods import Neighbourhoods
from hag_gpu.measurement.stats import survey_of
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey
from hag_gpu.model import checks
from hag_gpu.reading.api import as_graph
from hag_gpu.tables import Tabular, arrow_table, text_table

WORTH_SUGGESTING = np.log(0.1 / 0.9).item()
DECIMALS = 8
SHOWN_ROWS = 15


@dataclass(frozen=True, eq=False)
class Ranking(Tabular):
    """How suspect each vertex is. The arrays are in vertex order; the table puts the worst first.

    Attributes:
        wild_score: Log odds that the vertex connects regardless of label.
        mislabelled_score: Log odds that it belongs under another label.
        suggested_label: That label, numbered as in ``graph.labels``, where the chance is above 10%.
            Elsewhere it is the vertex's own.
    """

    wild_score: Array = field(repr=False)
    mislabelled_score: Array = field(repr=False)
    suggested_label: Array = field(repr=False)
    _suggested: Array = field(repr=False)
    _most_met: list[tuple[Array, Array]] = field(repr=False)
    _survey: Survey = field(repr=False)

    def _columns(self, rows: int | None = None) -> dict[str, Any]:
        survey, xp = self._survey, self._survey.backend.xp
        worst = xp.maximum(self.wild_score, self.mislabelled_score)
        worst = xp.where(survey.total_valency > 0, worst, -xp.inf)
        order = xp.argsort(-worst, kind="stable")[:rows]
        columns = survey.vertices.columns(order) | {
            "wild_score": self.wild_score[order],
            "mislabelled_score": self.mislabelled_score[order],
            "suggested_label": survey.vertices.label_column(self._suggested[order]),
            "agreement_valency": survey.valency[:, AGREEMENT][order],
            "conflict_valency": survey.valency[:, CONFLICT][order],
        }
        for rank, (label, count) in enumerate(self._most_met, 1):
            columns[f"meets_{rank}"] = survey.vertices.label_column(label[order])
            columns[f"meets_{rank}_neighbours"] = count[order]
        return columns

    def top(self, rows: int = SHOWN_ROWS) -> list[dict[str, Any]]:
        """The table's first ``rows`` rows (at least 0), as plain values."""
        return arrow_table(self._columns(checks.whole("rows", rows, 0))).to_pylist()

    def by_label(self) -> Any:
        """A pandas frame of each label's vertices with an edge, and how many of them are expected
        to be wild and mislabelled. The most affected labels come first."""
        survey, backend = self._survey, self._survey.backend
        active, count = survey.total_valency > 0, survey.vertices.n_labels
        each = {
            "vertices": active.astype(np.int64),
            "expected_wild": backend.special.expit(self.wild_score) * active,
            "expected_mislabelled": backend.special.expit(self.mislabelled_score) * active,
        }
        sums = {name: sums_at(backend.xp, survey.label, x, count) for name, x in each.items()}
        frame = arrow_table(
            {"label": survey.vertices.label_column(np.arange(count))} | sums
        ).to_pandas()
        worst = np.argsort(
            -(frame.expected_wild + frame.expected_mislabelled).to_numpy(), kind="stable"
        )
        return frame.iloc[worst].reset_index(drop=True)

    def to_dict(self, rows: int = SHOWN_ROWS) -> dict[str, Any]:
        """The expected counts, in all and by label, and the table's first rows."""
        labels = self.by_label()
        totals = {
            name: float(labels[name].sum()) for name in ("expected_wild", "expected_mislabelled")
        }
        return totals | {"top": self.top(rows), "by_label": labels.to_dict("records")}

    def summary(self, rows: int = SHOWN_ROWS) -> str:
        """The first ``rows`` vertices and labels, as text."""
        found = self.to_dict(rows)
        header = (
            "vertex",
            "label",
            "wild",
            "mislabelled",
            "suggested",
            "agree",
            "conflict",
            "meets",
        )
        suspects = [(str(row["vertex"]), str(row["label"]), *evidence(row)) for row in found["top"]]
        labels = [
            (str(label), vertices, round(wild, 1), round(mislabelled, 1))
            for label, vertices, wild, mislabelled in map(dict.values, found["by_label"][:rows])
        ]
        more = len(found["by_label"]) - len(labels)
        return "\n\n".join(
            [
                f"Expect {found['expected_wild']:,.0f} wild and "
                f"{found['expected_mislabelled']:,.0f} mislabelled vertices. Scores are log odds.",
                text_table(suspects, header),
                text_table(labels, ("label", "vertices", "wild", "mislabelled"))
                + (f"\nand {more:,} more labels" if more else ""),
            ]
        )

    def __repr__(self) -> str:
        return self.summary()


def evidence(row: dict[str, Any]) -> tuple:
    """Scores, suggestion, valencies and the labels met, from a row of the table."""
    met = [name for name in row if name.startswith("meets") and not name.endswith("neighbours")]
    return (
        round(row["wild_score"], 1),
        round(row["mislabelled_score"], 1),
        "" if row["suggested_label"] == row["label"] else str(row["suggested_label"]),
        row["agreement_valency"],
        row["conflict_valency"],
        ", ".join(f"{row[k]} ({row[k + '_neighbours']})" for k in met if row[k] is not None),
    )


def detag(
    graph: Any, labels: Any = None, *, backend: str = "auto", client: Any = None, **options: Any
) -> Ranking:
    """Rank the vertices of a real graph by how wild or mislabelled they look.

    It learns from the graph which labels normally mix, so tame vertices may conflict. A pair counts
    once, whatever its multiplicity.

    Args:
        graph, labels, **options: A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"numpy"``.
        client: A ``dask.distributed.Client``, to read a streamed graph with.

    Raises:
        InputError, BackendError, CapacityError: As ``measure`` does.
    """
    graph = as_graph(graph, labels, options, backend)
    with running_on(backend) as engine:
        return ranking_of(survey_of(engine, graph, client, asked=backend, conflicts=True))


def ranking_of(survey: Survey) -> Ranking:
    xp, near = survey.backend.xp, Neighbourhoods(survey)
    inference = Inference(near)
    # A device adds floats in any order, and the last bits must not part vertices that are tied.
    wild, mislabelled = (xp.around(inference.log_odds(x), DECIMALS) for x in (WILD, MISLABELLED))
    suggested = xp.where(
        mislabelled > WORTH_SUGGESTING, inference.likeliest_other_label(), near.label
    )
    met = xp.concatenate([near.met, xp.zeros(1)]).astype(np.int32)
    most_met = [(xp.where(c.possible, c.label, -1), met[c.meeting]) for c in near.candidates]
    as_given = survey.backend.asarray(survey.vertices.used_labels)[suggested]
    return Ranking(wild, mislabelled, as_given, suggested, most_met, survey)
