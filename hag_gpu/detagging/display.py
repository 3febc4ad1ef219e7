"""Shows a ranking's summary as text for a terminal, or as HTML for a notebook."""

import html
import textwrap
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

from hag_gpu.detagging.label_model.fitting import USUAL_MISLABELLED_RATE
from hag_gpu.detagging.table import HIGH_INFORMATION, LOW_INFORMATION, PlainValues, RankingTable
from hag_gpu.graph.tables import short_cells, short_names, text_table
from hag_gpu.support.notices import counted
from hag_gpu.support.wording import joined_with_and, python_or_cli

NO_EDGES = "The graph has no edges, so no vertex could be checked. That does not make it clean."
SHOWN_GONE = 5


class Section(NamedTuple):
    """Holds a sentence, and the first ``rows`` of a table that has ``total`` rows in all."""

    text: str
    rows: list[PlainValues]
    total: int = 0

    @property
    def footer(self) -> str:
        more = self.total - len(self.rows)
        return f"and {more:,} more" if self.rows and more > 0 else ""


def percent(chance: float) -> str:
    """Format a chance. Below 1% and above 99% its calibration is untested, so give a bound."""
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"


def as_name(value: object) -> str:
    return "" if value is None else str(value)


def naming_columns(names: list[str]) -> list[str]:
    """Return the table's leading columns: the vertex, its label and those that the user kept."""
    return list(takewhile(lambda name: name != "wild_score", names))


def display_row(row: PlainValues, chance: str) -> PlainValues:
    """Return a row's cells to show: id, label, the column ``chance`` and its neighbours' labels."""
    cells = {name: as_name(row[name]) for name in naming_columns(list(row))}
    cells[chance] = percent(row[chance])
    if chance != "p_wild":
        cells["suggested_label"] = as_name(row["suggested_label"])
    ranks = [f"meets_{rank}" for rank in (1, 2, 3) if row.get(f"meets_{rank}_neighbours")]
    others = ", ".join(f"{row[rank]} ({row[rank + '_neighbours']:,})" for rank in ranks)
    cells |= {"change": as_name(row["change"])} if "change" in row and "change" not in cells else {}
    return cells | {"neighbours": row["neighbours"], "other labels among them": others}


def information_in_words(information: float, has_model: bool) -> str:
    who = "The graph and the model say" if has_model else "The graph says"
    rest = f"about the labels, removing {information:.0%} of the uncertainty."
    if information < LOW_INFORMATION:
        return f"{who} little {rest} So few vertices can be called mislabelled."
    return f"{who} {'much' if information > HIGH_INFORMATION else 'something'} {rest}"


def doubt_about_rate(table: RankingTable) -> str:
    """Say why the graph cannot tell how many labels are wrong."""
    if table.evidence.information < LOW_INFORMATION:
        return "The graph cannot tell how many labels are wrong in all."
    return (
        "The graph cannot tell how many labels are wrong in all, since too few are glaring. Expect "
        f"about {table.expected('mislabelled'):,.0f} if none was ever corrected, but about "
        f"{table.expected_at_usual_rate():,.0f} if {USUAL_MISLABELLED_RATE:.0%} were wrong before "
        "a clean-up that the reviews do not record."
    )


def verdicts_in_words(counts: dict[str, int]) -> str:
    if not (kinds := [f"{count:,} {verdict}" for verdict, count in counts.items() if count]):
        return "No verdict of the reviews applies to a vertex as it is labelled now."
    total = counted(sum(counts.values()), "vertex", "vertices")
    return f"Reviewed, and left out below: {total} ({joined_with_and(kinds)})."


def changes_in_words(ids: dict[str, list], mark: Callable[[str], str] = str) -> str:
    new, persists, gone = ids.values()
    some = [*map(mark, short_names(gone[:SHOWN_GONE])), *["others"] * (len(gone) > SHOWN_GONE)]
    such = f" ({joined_with_and(some)})" if gone else ""
    return (
        f"Suspects since the previous run: {len(new):,} new, {len(persists):,} persisting and "
        f"{len(gone):,} gone{such}."
    )


def sections(table: RankingTable, rows: int) -> Iterator[Section]:
    """Yield the opening sentences, the lists of vertices, and the labels with most suspects."""
    found, has_model = table.summary(rows), table.evidence.predictions is not None
    if not table.has_evidence:
        yield Section(NO_EDGES, [])
        return
    yield Section(information_in_words(found["information"], has_model), [])
    if "verdicts" in found:
        yield Section(verdicts_in_words(found["verdicts"]), [])
    if "changes" in found:
        yield Section(changes_in_words(found["changes"]), [])
    for kind in table.of_kind:
        count, expected = found[f"n_likely_{kind}"], found[f"expected_{kind}"]
        where = "Among those not reviewed" if "verdicts" in found else "In the whole graph"
        in_all = f"{where}, expect about {expected:,.0f}."
        if kind == "mislabelled" and not found["is_rate_known"]:
            in_all = doubt_about_rate(table)
        if kind == "mislabelled" and not count and (expected >= 1 or not found["is_rate_known"]):
            in_all += f" {python_or_cli('to_review(20)', '--review 20')} lists the likeliest."
        text = f"Likely {kind}: {counted(count, 'vertex', 'vertices')} with a chance above 50%."
        shown = [display_row(row, f"p_{kind}") for row in found[f"top_{kind}"]]
        yield Section(f"{text} {in_all}", shown, count)
    if count := found["n_unlabelled"]:
        suggestions = [display_row(row, "p_suggested") for row in found["top_unlabelled"]]
        text = f"No label: {counted(count, 'vertex', 'vertices')}, used as evidence."
        yield Section(text, suggestions, count)
    affected = [
        {"label": as_name(row["label"]), "vertices": row["vertices"]}
        | {f"likely {kind}": row[f"n_likely_{kind}"] for kind in table.of_kind}
        for row in found["by_label"]
        if row["n_likely_mislabelled"] or row["n_likely_wild"]
    ]
    affected.sort(key=lambda row: -row["likely mislabelled"] - row["likely wild"])
    if affected and rows:
        yield Section("By label:", affected[:rows], len(affected))


def section_text(section: Section) -> str:
    rows = [list(row.values()) for row in section.rows]
    table = text_table(rows, header=list(section.rows[0])) if rows else ""
    return "\n".join(filter(None, [textwrap.fill(section.text, 100), table, section.footer]))


def row_html(tag: str, cells: list[str]) -> str:
    inside = "".join(f'<{tag} style="text-align:left">{html.escape(x)}</{tag}>' for x in cells)
    return f"<tr>{inside}</tr>"


def section_html(section: Section) -> str:
    text = f"<p>{html.escape(section.text)}</p>"
    if not section.rows:
        return text
    header, *rows = short_cells([section.rows[0], *(row.values() for row in section.rows)])
    body = "".join(row_html("td", cells) for cells in rows)
    table = f"<table><thead>{row_html('th', header)}</thead><tbody>{body}</tbody></table>"
    return f"{text}{table}<p>{section.footer}</p>"
