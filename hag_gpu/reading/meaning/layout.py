"""The shape of a delimited file, from a sample: its separator, title, header and width."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

from hag_gpu.errors import InputError
from hag_gpu.reading.meaning.roles import NUMBER, Wanted
from hag_gpu.reading.options import DELIMITERS

SAMPLE_ROWS = 1000
MOST_TITLE_ROWS = 30
MOST_COLUMNS = 10_000
MARKERS = ("#", "%")
# A marker with a word straight after it may begin an id, such as a hashtag.
COMMENT = re.compile(r"[ \t]*[#%]+(\s|$)|[ \t]*(##|%%|#-|#=|#!)")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skip: int  # lines before the data
    names: list[str] | None
    width: int
    rows: list[list[str]]  # a sample of the data
    titles: int = 0
    rival: str | None = None  # another separator that fits as well


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s[#%]\s.*", "", line).replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells] or [""]


def filled(row: list[str]) -> int:
    """The width without trailing empty cells."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def infer_layout(name: str, text: str, wanted: Wanted) -> Layout:
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 21))
    lines = text.split("\n")
    content = (
        (i, x) for i, x in enumerate(lines) if x.strip(' \t,;|"\x1a') and not COMMENT.match(x)
    )
    numbered = dict(islice(content, SAMPLE_ROWS))
    if not numbered:
        raise InputError(f"{name} is empty: it has no rows. Check that it is the right file.")
    delimiters = [wanted.delimiter] if wanted.delimiter else list(DELIMITERS.values())
    first, first_line = next(iter(numbered.items()))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', first_line):
        delimiters = [wanted.delimiter or declared[1]]
        numbered = {i: line for i, line in numbered.items() if i != first} or {first: ""}

    scored = []
    for delimiter in (d for d in delimiters if len(delimiters) == 1 or d in text):
        rows = {i: split(line, delimiter) for i, line in numbered.items()}
        scored.append((plausibility(list(rows.values()), wanted), delimiter, rows))
    score, delimiter, rows = max(scored, key=lambda entry: entry[0], default=(0.0, ",", {}))
    if not score:
        raise InputError(
            f"{name} seems to have one column, as in {first_line[:60]!r}, and two are needed. "
            "If it uses an unusual separator, name it with --delimiter."
        )
    layout = find_header(lines, rows, delimiter, wanted)
    if layout.width > MOST_COLUMNS:
        raise InputError(f"{name} has more than {MOST_COLUMNS:,} columns. Keep those that matter.")
    rivals = [d for other, d, _ in scored if other == score and d not in (delimiter, " ")]
    return replace(layout, rival=rivals[0] if rivals else None)


def plausibility(rows: list[list[str]], wanted: Wanted) -> float:
    """Rows split, and alike; a header with the usual names; cells that are known vertices."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    score = (widths.total() + max(widths.values()) / 4) / len(rows)
    header = max(wanted.names_in(row) if len(row) > 1 else 0 for row in rows[:MOST_TITLE_ROWS])
    score += 0.5 * (header >= 2)
    if wanted.known:
        known = wanted.known([cell for row in rows[:100] for cell in row[:20]])
        score += sum(min(2, len(known.intersection(row))) for row in rows[:100]) / len(rows[:100])
    return score


class Opening:
    """The first rows of a table, among which a title and a header may be."""

    def __init__(self, rows: list[list[str]], delimiter: str, wanted: Wanted) -> None:
        self.rows, self.delimiter, self.wanted = rows, delimiter, wanted
        self.width = Counter(filled(row) for row in reversed(rows)).most_common(1)[0][0]
        self.top = rows[:MOST_TITLE_ROWS]
        cells = [cell for row in self.top for cell in row[:50]]
        self.known = wanted.known(cells) if wanted.known else set()
        self.titles = next((i for i, row in enumerate(self.top) if not self.is_title(row)), 0)

    def is_words(self, row: list[str]) -> bool:
        return not any(NUMBER.fullmatch(cell) for cell in row) and not self.known.intersection(row)

    def is_title(self, row: list[str]) -> bool:
        if not self.is_words(row[:1]):
            return False
        if sum(map(bool, row)) < 2:
            return len(row) < 2 or not looks_like(row, self.rows[-1])
        return self.delimiter == " " and filled(row) != self.width and self.is_words(row[:2])

    def names_columns(self, row: list[str]) -> bool:
        if self.known.intersection(row) and min(map(len, row[:2])) < 2:
            return False  # vertices may be called u and v, but hardly source and target
        return self.wanted.names_in(row) >= 2 and filled(row) >= max(2, self.width - 1)

    def has_unusual_header(self) -> bool:
        """Words above known vertices or above numbers; or one usual name, and no label like it."""
        first, *below = self.rows[self.titles :]
        if not below or not self.is_words(first) or first[0].startswith(MARKERS):
            return False
        if self.wanted.known or not first[0] or all(NUMBER.fullmatch(row[0]) for row in below):
            return self.wanted.known is not None or not any(first[-1] in row for row in below)
        return bool(self.wanted.names_in(first[:1])) and not any(first[-1] in row for row in below)

    def header(self) -> int | None:
        if self.wanted.header is False:
            return None
        named = next((i for i, row in enumerate(self.top) if self.names_columns(row)), None)
        # What stands above the usual names is a title, unless it looks like a stretch of data.
        if named is not None and sum(filled(row) == self.width for row in self.top[:named]) < 4:
            return named
        return self.titles if self.wanted.header or self.has_unusual_header() else None


def find_header(
    lines: list[str], numbered: dict[int, list[str]], delimiter: str, wanted: Wanted
) -> Layout:
    numbers, rows = list(numbered), list(numbered.values())
    opening = Opening(rows, delimiter, wanted)
    if (header := opening.header()) is None:
        titles = opening.titles
        skip, data = numbers[titles], rows[titles:]
        names = commented_header(lines, skip, delimiter, opening.width, wanted)
    else:
        titles, skip, data = header, numbers[header] + 1, rows[header + 1 :]
        names = [rows[header][0].lstrip("#% "), *rows[header][1 : filled(rows[header])]]

    widths = [filled(row) for row in data if not row[0].startswith(MARKERS)] or [opening.width]
    if names is None:
        # Some edges may lack a weight; but a longer row of labels has a separator in its label.
        width = max(widths) if wanted.known else max(2, opening.width)
        return Layout(delimiter, skip, None, width, data, titles)
    if set(widths) == {len(names) + 1} and len(data) > 1:
        has_row_names = [row[0] for row in data[:2]] == ["1", "2"]  # as R writes them
        names = ["", *names] if has_row_names else [*names, ""]
    return Layout(delimiter, skip, names, len(names), data, titles)


def looks_like(row: list[str], other: list[str]) -> bool:
    """A lone cell that is as short and plain as an id is an id with the rest of its row missing."""
    return " " not in row[0] and ":" not in row[0] and len(row[0]) <= len(other[0]) + 2


def commented_header(
    lines: list[str], first_data: int, delimiter: str, width: int, wanted: Wanted
) -> list[str] | None:
    """SNAP's last comment names the columns."""
    above = [line for line in lines[:first_data] if line.strip()]
    if wanted.header is False or not above or not COMMENT.match(above[-1]):
        return None
    names = split(above[-1].lstrip("#% \t"), delimiter)
    return names if filled(names) == width and wanted.names_in(names) >= 2 else None
