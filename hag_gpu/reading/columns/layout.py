"""Infers the separator, the header and the width of delimited text from a sample of its lines."""

import csv
import re
from collections import Counter
from dataclasses import replace

from hag_gpu.reading.columns.evidence import Profile, Wanted
from hag_gpu.reading.columns.headers import MAX_TITLE_ROWS, HeaderFinder, filled_width
from hag_gpu.reading.formats.delimited import MARKERS, DelimitedText, Layout
from hag_gpu.reading.formats.quoting import single_byte, with_single_byte, with_stray_quotes_kept
from hag_gpu.reading.formats.table import TextRows, sampled_rows
from hag_gpu.reading.formats.unread import without_preamble
from hag_gpu.reading.options import DELIMITERS
from hag_gpu.support.errors import InputError

MAX_COLUMNS, MAX_CELL_LENGTH = 10_000, 1 << 21
SEPARATORS = [*DELIMITERS.values(), "::"]  # of two that fit equally well, the earlier is taken
SCORED_ROWS, SCORED_CELLS = 100, 20  # the part of the sample in which ids are looked up
EVEN_WIDTH_BONUS, HEADER_BONUS = 0.25, 0.5  # in ``plausibility``, where an id in each row adds 1
# A # or % with a word straight after it is no comment: it may begin an id, such as a hashtag.
COMMENT = re.compile(r"[ \t]*[#%]+(\s|$)|[ \t]*(##|%%|#-|#=|#!)")
# This matches a quoted cell, or a comment, in which a quote opens nothing.
QUOTED_LINES = re.compile(r'"(?<![^\s,;|:]")(?:[^"]++|"")*+"(?![^\s,;|:])|[#%] .*')


class OneColumn(InputError):
    """No separator splits the text. A caller may catch this and read each line as one label."""


def split(line: str, delimiter: str) -> list[str]:
    """Return the line's trimmed cells, of which there is at least one."""
    line, separator = with_single_byte(line.replace("\r", " "), delimiter), single_byte(delimiter)
    if delimiter == " ":  # a comment may follow the cells
        line = re.sub(r"\s[#%]\s.*", "", line).replace("\t", " ").strip()
    elif '"' in line:
        line = with_stray_quotes_kept(line, separator)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells] or [""]


def is_content(line: str) -> bool:
    """Return whether the line is no comment, and holds more than blanks and separators."""
    return bool(line.strip(' \t,;|"\x1a')) and not COMMENT.match(line)


def infer_layout(content: DelimitedText, wanted: Wanted) -> Layout:
    """Return the text's layout, by trying each separator on a sample and taking the likeliest."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_LENGTH))
    name, (text, is_all) = content.name, content.opening()
    text = without_preamble(content.source, text)
    # A line break within a cell becomes \r, which the text has nowhere else.
    lines = (
        QUOTED_LINES.sub(lambda cell: cell[0].replace("\n", "\r"), text).rstrip("\n").split("\n")
    )
    if (start := next((i for i, line in enumerate(lines) if is_content(line)), None)) is None:
        raise InputError(f"{name} is empty: it has no rows. Check that it is the right file.")
    picked = (sampled_rows(len(lines) - start) + start).tolist()
    is_all &= len(picked) == len(lines) - start
    sample = {i: lines[i] for i in picked if is_content(lines[i])}
    delimiters = [wanted.delimiter] if wanted.delimiter else [x for x in SEPARATORS if x in text]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[start]):  # Excel's hint
        delimiters = [wanted.delimiter or declared[1]]
        sample = {i: line for i, line in sample.items() if i != start} or {start: ""}
    try:
        rows = {x: {i: split(line, x) for i, line in sample.items()} for x in delimiters}
    except csv.Error as error:
        raise content.malformed(str(error)) from error
    scores = {x: plausibility(list(rows[x].values()), wanted) for x in delimiters}
    if not any(scores.values()):
        raise OneColumn(
            f"{name} seems to have one column, as in {sample[min(sample)][:60]!r}, and two are "
            "needed. If it uses an unusual separator, name it with "
            f"{content.request.option('delimiter')}."
        )
    best, *rivals = (x for x in delimiters if scores[x] == max(scores.values()))
    finder = HeaderFinder(content, list(rows[best].values()), best, wanted, is_all)
    layout = layout_of(finder, lines, list(sample))
    if layout.width > MAX_COLUMNS and len(layout.rows) not in (2, 3):  # unless a column is an edge
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} columns. Keep those that matter.")
    return replace(layout, rival=next((x for x in rivals if x != " "), None))


def plausibility(rows: TextRows, wanted: Wanted) -> float:
    """Score a separator from the rows as it splits them. It gains for rows of several cells, for
    equal widths, for a header, and for cells that are ids in the labels' table."""
    rows = [row for row in rows if not row[0].startswith(MARKERS)] or rows
    if not (widths := Counter(len(row) for row in rows if len(row) > 1)):
        return 0.0
    score = (widths.total() + EVEN_WIDTH_BONUS * max(widths.values())) / len(rows)
    if any(len(row) > 1 and wanted.names_in(row) >= 2 for row in rows[:MAX_TITLE_ROWS]):
        score += HEADER_BONUS
    if wanted.known:
        rows = rows[:SCORED_ROWS]
        known = wanted.known(cells := [cell for row in rows for cell in row[:SCORED_CELLS]])
        score += sum(min(2, len(known.intersection(row))) for row in rows) / len(rows)
        # A wrong separator may leave two ids a row and cut up others, so characters count too.
        score += sum(len(cell) for cell in cells if cell in known) / max(1, sum(map(len, cells)))
    return score


def layout_of(finder: HeaderFinder, lines: list[str], numbers: list[int]) -> Layout:
    """Find the columns' names, their count and the first line of data. ``numbers`` gives the index
    in ``lines`` of each of the finder's rows."""
    rows, top = finder.rows, range(1, min(len(numbers), MAX_TITLE_ROWS))
    if (header := finder.header([i for i in top if numbers[i] > numbers[i - 1] + 1])) is None:
        titles, skip, data = finder.titles, numbers[finder.titles], rows[finder.titles :]
        names = commented_header(finder, lines[:skip])
        if not skip:
            finder.warn_about_first_row()
    else:
        titles, skip, data = header, numbers[header] + 1, rows[header + 1 :]
        names = [rows[header][0].lstrip("#% "), *rows[header][1 : filled_width(rows[header])]]
        if finder.is_counts(header):
            titles, names = header + 1, None
    widths = {filled_width(row) for row in data if not row[0].startswith(MARKERS)} or {finder.width}
    if names and max(widths) == len(names) + 1 and len(data) > 1:  # the header is a cell short
        is_matrix, is_quoted = finder.heads_matrix(header or 0), lines[numbers[-1]][:1] == '"'
        if is_matrix or len(widths) == 1:
            names = with_blank_name(names, data, is_matrix or is_quoted)
    # Edges take the widest row's width, as some may lack a weight. Labels take the commonest.
    width = len(names) if names else max(2, max(widths) if finder.wanted.known else finder.width)
    skip += sum(line.count("\r") for line in lines[:skip])
    return Layout(finder.delimiter, skip, names, width, data, titles, sample_is_all=finder.is_all)


def with_blank_name(names: list[str], data: TextRows, is_like_r: bool) -> list[str]:
    """Add a blank name to a short header: first if each row begins with its name, or else last."""
    first = Profile([row[0] for row in data])
    are_row_names = is_like_r or first.is_counter or first.cells == ["1", "2"]
    return ["", *names] if are_row_names and first.variety == len(data) else [*names, ""]


def commented_header(finder: HeaderFinder, above: list[str]) -> list[str] | None:
    """Return the column names in the last comment above the data, where SNAP's files have them."""
    wanted, last = finder.wanted, next(filter(str.strip, reversed(above)), "")
    if wanted.header is False or not COMMENT.match(last):
        return None
    names = split(last.lstrip("#% \t"), finder.delimiter)
    return names if filled_width(names) == finder.width and wanted.names_in(names) >= 2 else None
