"""Makes the list that people review, which comes back filled in as a table of reviews."""

import textwrap
from copy import copy
from typing import Any

from hag_gpu.backends import to_host
from hag_gpu.detagging.display import as_name, percent
from hag_gpu.detagging.explanation import Explainer, Explanation
from hag_gpu.detagging.table import PlainValues, RankingTable
from hag_gpu.graph.tables import text_table
from hag_gpu.graph.truth import DAMAGE_KINDS
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.model import checks
from hag_gpu.support.arrays import Array
from hag_gpu.support.notices import counted
from hag_gpu.support.progress import progress

REVIEWED_KINDS = ("mislabelled", "wild", "either")


def likeliest_unreviewed(table: RankingTable, count: int, on: str) -> Array:
    """Return the first ``count`` labelled vertices that await a verdict, whatever their chances."""
    kinds = DAMAGE_KINDS if checks.one_of("on", on, REVIEWED_KINDS) == "either" else (on,)
    score = table.backend.xp.maximum(table.of_kind[kinds[0]].score, table.of_kind[kinds[-1]].score)
    among = table.is_open & table.is_labelled
    if (checked := table.evidence.checked) is not None and on != "wild":
        among &= table.backend.asarray(~checked)
    return table.highest_first(among, score)[: checks.whole("n", count, 0)]


def with_rivals_suggested(table: RankingTable) -> RankingTable:
    """Return the table with the likeliest other label as every suggestion, however unlikely."""
    table, evidence, where = copy(table), table.evidence, table.backend.xp.where
    has_rival = evidence.likeliest != NO_LABEL
    table.suggested = where(has_rival, evidence.likeliest, table.suggested)
    table.p_suggested = where(has_rival, evidence.likeliest_chance, table.p_suggested)
    return table


def review_columns(table: RankingTable, count: int, on: str) -> dict[str, Any]:
    """Return the columns of a table of reviews, and then what helps to fill them in."""
    import pyarrow as pa

    vertex = likeliest_unreviewed(table, count, on)
    table = table if on == "wild" else with_rivals_suggested(table)
    explainer, empty = Explainer(table, to_host(vertex)), pa.nulls(len(vertex))
    reasons = [Explanation(explainer, x).reasons() for x in progress(to_host(vertex), "explain")]
    helps = {
        "suggested_label": table.vertices.label_column(table.suggested[vertex]),
        "p_mislabelled": table.mislabelled.chance[vertex],
        "p_wild": table.wild.chance[vertex],
        "reason": pa.array(reasons, pa.string()),
    }
    helps |= table.change_column(vertex)
    columns = table.vertices.columns(vertex, verdict=empty, was=empty, **helps)
    first = {"vertex": columns["vertex"], "verdict": empty, "label": empty, "was": columns["label"]}
    return first | {name: column for name, column in columns.items() if name not in first}


def review_text(rows: list[PlainValues], total: int, on: str) -> str:
    """Lay out the first ``rows`` of a list to review, each with its reason beneath it."""
    if not total:
        return "No vertex that has any evidence awaits a verdict."
    names = ["vertex", "was", *["suggested_label"] * (on != "wild")]
    chances = [f"p_{kind}" for kind in DAMAGE_KINDS if on in (kind, "either")]
    cells = [[as_name(x[k]) for k in names] + [percent(x[k]) for k in chances] for x in rows]
    header, *lines = text_table(cells, ["vertex", "label", *names[2:], *chances]).splitlines()
    reasons = (textwrap.indent(textwrap.fill(row["reason"], 96), "    ") for row in rows)
    listed = [header, *map("{}\n{}".format, lines, reasons)] if rows else []
    more = [f"and {total - len(rows):,} more"] if 0 < len(rows) < total else []
    return "\n".join([f"To review: {counted(total, 'vertex', 'vertices')}.", *listed, *more])
