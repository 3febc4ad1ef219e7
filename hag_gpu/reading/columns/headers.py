"""Decides which of the first rows of delimited text are titles, and which is the header."""

from collections import Counter

from hag_gpu.reading.columns.evidence import NUMBER, WIDER_THAN_EDGES, Wanted
from hag_gpu.reading.columns.matrices import (
    CORNER,
    MIN_SQUARE,
    corner_of,
    lists_the_same,
    looks_like_matrix,
)
from hag_gpu.reading.formats.delimited import MARKERS, DelimitedText
from hag_gpu.reading.formats.table import TextRows
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import quoted

MAX_TITLE_ROWS = 30
LOOKED_UP_CELLS = 50  # of a row, which may have thousands
MIN_DATA_ROWS = 4  # this many rows of the table's full width are more than a title has


def filled_width(row: list[str]) -> int:
    """Return the row's width without its trailing empty cells."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def is_numbering(row: list[str], min_width: int = 2) -> bool:
    """Return whether the row is 0, 1, ..., which pandas writes above columns with no names."""
    return len(row) >= min_width and row == list(map(str, range(len(row))))


class HeaderFinder:
    """A sample of a table's rows, split into cells. ``is_all`` says that no row is left out.

    ``width`` is the commonest width, or in a tie that of the lowest rows, since titles come first.
    ``labelled`` holds the cells of the top rows that are ids in the labels' table, and ``titles``
    counts the rows above the table. ``wanted.known`` finds such ids, once the labels are read.
    """

    def __init__(
        self, text: DelimitedText, rows: TextRows, delimiter: str, wanted: Wanted, is_all: bool
    ) -> None:
        self.text, self.rows, self.delimiter, self.wanted = text, rows, delimiter, wanted
        self.width = Counter(filled_width(row) for row in reversed(rows)).most_common(1)[0][0]
        self.top, self.is_all = rows[:MAX_TITLE_ROWS], is_all
        cells = [cell for row in self.top for cell in row[:LOOKED_UP_CELLS]]
        self.labelled = wanted.known(cells) if wanted.known else set()
        self.titles = next((i for i, row in enumerate(self.top) if not self.is_title(i, row)), 0)

    def header(self, after_gaps: list[int]) -> int | None:
        """Return the header's row: the first with two usual names, or the one below the titles.

        Titles of several cells end at an empty line; ``after_gaps`` lists the rows after one. They
        can be told from data only where the ids are numbers."""
        if self.wanted.header is False:
            return None
        named = next((i for i, row in enumerate(self.top) if self.names_columns(row)), None)
        if named is not None and not self.has_data_above(named):
            return named
        at = max((i for i, row in enumerate(self.rows) if not NUMBER.fullmatch(row[0])), default=0)
        if at in after_gaps and not self.has_data_above(at) and self.is_unusual_header(at):
            return at
        return self.titles if self.wanted.header or self.is_unusual_header(self.titles) else None

    def is_words(self, row: list[str]) -> bool:
        """Return whether no cell is a number or a labelled id."""
        return not any(NUMBER.fullmatch(cell) for cell in row) and not self.labelled.intersection(
            row
        )

    def is_title(self, at: int, row: list[str]) -> bool:
        """Return whether the row is a lone cell of words, or a sentence split at its spaces."""
        if not self.is_words(row[:1]):
            return False
        if sum(map(bool, row)) < 2:
            # A plain cell about as long as the last row's id is an id whose row is otherwise empty.
            is_short = len(row[0]) <= len(self.rows[-1][0]) + 2
            return len(row) < 2 or " " in row[0] or ":" in row[0] or not is_short
        if self.delimiter != " " or filled_width(row) == self.width or not self.is_words(row[:2]):
            return False
        # R's header is a cell short, above its row numbers.
        below = [other[0] for other in self.rows[at + 1 : at + 4]]
        return not (filled_width(row) == self.width - 1 > 1 and below == ["1", "2", "3"])

    def names_columns(self, row: list[str]) -> bool:
        """Return whether the row names two roles, by names that are not just vertices' ids."""
        if filled_width(row) < max(2, self.width - 1) or self.wanted.names_in(row) < 2:
            return False
        names = [cell for role in self.wanted.roles for cell in self.wanted.cells_naming(role, row)]
        labelled = [cell for cell in names if cell in self.labelled]
        # It is a header if some name is no vertex's id, and any that is an id is a whole word.
        if len(labelled) < len(names) and all(len(x) > 1 and x.isalpha() for x in labelled):
            return True
        # Otherwise it may be an edge between vertices with ids such as u and v, or v1 and v2. It is
        # then a header only if its first cell is empty, or it has a word above a number.
        return bool(self.rows[-1][0] and not row[0]) or any(
            cell and cell not in names and self.is_words([cell]) and NUMBER.fullmatch(below)
            for cell, below in zip(row, self.rows[-1], strict=False)
        )

    def has_data_above(self, at: int) -> bool:
        """Return whether the rows of full width above this one are data, and so it is no header.

        They are if there are many, or one holds two labelled ids, or one ends in a later label.
        """
        full = [row for row in self.top[:at] if filled_width(row) == self.width]
        if len(full) >= MIN_DATA_ROWS:
            return True
        if self.wanted.known:
            return any(len(self.labelled.intersection(row)) > 1 for row in full)
        labels = {row[-1] for row in self.rows[at + 1 :]} - {""}
        return any(row[-1] in labels and not NUMBER.fullmatch(row[-1]) for row in full)

    def is_unusual_header(self, at: int) -> bool:
        """Return whether this row, the first below the titles, is a header without usual names.

        It is if it repeats the first file's header, heads a matrix, numbers the columns, or has
        only words where the other rows have ids or numbers.
        """
        first, *below = self.rows[at:]
        if self.wanted.first_header is not None:
            return first[: filled_width(first)] == list(self.wanted.first_header)
        if not below or first[0].startswith(MARKERS):
            return False
        are_classes = not self.wanted.known and len(set(filter(str.isdecimal, first))) > 2
        if self.heads_matrix(at) or (not first[0] and (are_classes or is_numbering(first[1:]))):
            return True
        if is_numbering(first):  # 0, 1 may also be an edge, or a vertex and its label
            if self.wanted.known:
                return not self.labelled.intersection(first[:2]) and len(below) >= MIN_DATA_ROWS
            return any(row[0] == "0" for row in below) or not NUMBER.fullmatch(below[0][0])
        if self.wanted.known or not self.is_words(first):
            return self.is_words(first)
        # With no ids to go by, the first cell must stand out, and the last must be no one's label.
        is_above_numbers = all(NUMBER.fullmatch(row[0]) for row in below)
        stands_out = not first[0] or is_above_numbers or self.wanted.names_in(first[:1]) > 0
        return stands_out and not any(first[-1] in row for row in below)

    def heads_matrix(self, at: int) -> bool:
        """Return whether the row lists vertices above a matrix, whose rows may also name them."""
        row, below = self.rows[at][: filled_width(self.rows[at])], self.rows[at + 1 :]
        if self.text.request.what != "edges" or len(below) < 2:
            return False
        # The first cell may head the rows' names, if it is empty or enough vertices follow it.
        is_caption = len(row) > MIN_SQUARE and row[0] not in self.labelled
        for names in (row[1:], row) if not row or not row[0] or is_caption else (row,):
            if lists_the_same(names, [other[0] for other in below], self.is_all):
                is_wide = max(map(len, below)) > len(names)
                return is_wide and corner_of([other[1:] for other in below[:CORNER]]) is not None
        is_square = len(below) == len(row) if self.is_all else len(row) >= len(below)
        are_ids = len(self.labelled.intersection(row)) > len(row[:LOOKED_UP_CELLS]) / 2
        are_distinct = len(set(row)) == len(row)
        return is_square and are_ids and are_distinct and looks_like_matrix(corner_of(below))

    def is_counts(self, at: int) -> bool:
        """Return whether a row that the user called a header just counts the vertices and edges."""
        row = self.rows[at][: filled_width(self.rows[at])]
        are_numbers = bool(self.wanted.header) and all(map(NUMBER.fullmatch, row))
        return are_numbers and not is_numbering(row) and not self.heads_matrix(at)

    def warn_about_first_row(self) -> None:
        """Warn if the first row, taken for data, has usual names or may be pandas' numbering."""
        first, wanted = self.rows[0], self.wanted
        if wanted.header is not None or len(self.rows) < 2 or wanted.first_header is not None:
            return
        are_names = all(len(x) > 1 and x.isalpha() for x in first) and wanted.names_in(first) >= 2
        is_pandas = is_numbering(first) and self.delimiter != " " and len(first) < WIDER_THAN_EDGES
        if not wanted.known:  # vertex 0 may well have the label 1
            is_pandas &= self.rows[1][0] == "1" and not any("1" in row[1:] for row in self.rows[1:])
        if are_names or is_pandas:
            yes, no = (self.text.request.option("header", x) for x in (True, False))
            warn(
                f"{self.text.name}: the first row, {quoted(first)}, is taken for data, but it may "
                f"be a header{' that pandas wrote' * is_pandas}. Say which with {yes} or {no}."
            )
