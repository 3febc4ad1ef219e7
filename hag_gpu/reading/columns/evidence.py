"""The evidence on what a column holds: its name, and a sample of its cells.

A *role* is what a column is used for, such as the source or the label. A *labelled id*, or known
id, is a cell that names a vertex in the labels' table.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hag_gpu.reading.formats.table import FIRST_ROWS
from hag_gpu.reading.options import Column, Options

# Each role's names, normalised, the likeliest first. "row" and "measure" name columns to avoid.
USUAL_NAMES = {
    role: names.split()
    for role, names in {
        "source": """source src from sourceid srcid fromid fromnodeid fromnode sourcenode
            sourcevertex node1 vertex1 id1 nodea v1 u start startid origin sender tail""",
        "target": """target dst dest destination to targetid dstid toid tonodeid tonode targetnode
            targetvertex node2 vertex2 id2 nodeb v2 v end endid receiver recipient head""",
        "weight": """weight weights multiplicity count counts edgeweight wgt wt w freq frequency n
            value""",
        "vertex": """vertex vertexid node nodeid id item itemid product productid name key vertices
            nodes sku code""",
        "label": """label labels class category community tribe group cluster target value gt type
            department dept country color colour club block partition modularityclass state wild""",
        "group": """group groupid basket basketid transaction transactionid order orderid invoice
            invoiceno session sessionid user userid customer customerid author authorid""",
        "time": "time timestamp datetime date ts when epoch unixtime createdat invoicedate",
        "date": "date day",
        "row": """index idx row rowid rowno rownumber no edge edgeid eid linkid line lineno
            lineitem nr num number rownum sno seq serial record recordid""",
        "measure": """rating ratings stars score quantity qty price unitprice amount total weight
            count age year month degree size rank x y z lat lon latitude longitude""",
    }.items()
}
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
GENERIC = re.compile(r"(v|x|c|f|col|column|field|var)?(\d+)")
DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{4}[-/]\d\d?[-/]\d|\d{1,2}[ -][A-Za-z]{3,9}[ -,]+\d{2,4}"
CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?(Z|[-+]\d\d:?\d\d)?"
FLAG_CELLS = {"0", "1", "0.0", "1.0", "true", "false"}
UNIX_TIMES = 6e8, 3e9  # in seconds, from 1989 to 2065
ENOUGH_ROWS = 6  # with fewer, any column may count upwards or repeat by chance
NEARLY_ALL = 0.9  # not all, since a footer or a comment may be among the cells
MOSTLY = 0.75  # a clear majority, which allows for gaps and for unlabelled vertices
MIN_MATCHED = 0.05  # up to this share of a column's cells may be labelled ids by chance
WIDER_THAN_EDGES = 5  # columns; an edge list seldom has more than two ends, a weight and a time

Known: TypeAlias = Callable[[Sequence[str]], set[str]]  # picks the labelled ids out of some cells


def normalise_name(name: object) -> str:
    return re.sub(r"[\W_]+", "", str(name).casefold())


def is_name(given: Column) -> bool:
    """Return whether the user gave a column by its name, and not by its number."""
    return isinstance(given, str) and not given.isdecimal()


def as_number(cell: str) -> float:
    return float(cell.replace(",", "."))


def are_generic(names: Sequence[str]) -> bool:
    """Return whether the names only number the columns, as R's V1, V2 and Spark's _c0, _c1 do."""
    found = [GENERIC.fullmatch(normalise_name(name)) for name in names]
    numbers = [int(x[2][:9]) for x in found if x]
    return all(found) and numbers in (list(range(len(found))), list(range(1, len(found) + 1)))


@dataclass(frozen=True)
class Wanted:
    """What the caller is looking for in a table, which helps to tell its header from its data."""

    roles: dict[str, Column]  # each with the column that the user named, if any
    header: bool | None = None
    delimiter: str | None = None
    known: Known | None = None  # None while the labels themselves are being read
    first_header: Sequence[str] | None = None  # for a later file of a table: the first file's names

    @classmethod
    def for_edges(cls, options: Options, known: Known | None) -> "Wanted":
        roles = {"source": options.source, "target": options.target}
        return cls(roles, options.header, options.delimiter, known)

    def names_in(self, row: Sequence[str]) -> int:
        """Count the roles that the row would name if it were the header."""
        return sum(bool(self.cells_naming(role, row)) for role in self.roles)

    def cells_naming(self, role: str, row: Sequence[str]) -> list[str]:
        """Return the cells, of the first 100, that are the role's given name or a usual one."""
        names = [normalise_name(given)] if is_name(given := self.roles[role]) else USUAL_NAMES[role]
        return [cell for cell in row[:100] if cell and normalise_name(cell) in names]


class Profile:
    """What a sample of a column's cells says of it. ``variety`` counts the distinct values."""

    def __init__(self, cells: list[str], known: Known | None = None) -> None:
        self.cells, self.known = cells, known
        self.filled = [cell for cell in cells if cell]
        self.variety = len(set(self.filled))
        self.is_distinct = self.variety > NEARLY_ALL * len(self.filled)

    def nearly_all_match(self, pattern: str | re.Pattern[str]) -> bool:
        matched = sum(map(bool, map(re.compile(pattern).fullmatch, self.filled)))
        return matched > 0 and matched >= NEARLY_ALL * len(self.filled)

    @cached_property
    def labelled(self) -> float:
        """Return the share of the cells that are labelled ids."""
        if not self.known or not self.filled:
            return 0.0
        return sum(map(self.known(self.filled).__contains__, self.filled)) / len(self.cells)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Return the cells as numbers, or an empty array unless nearly all are numbers."""
        cells = filter(NUMBER.fullmatch, self.filled) if self.nearly_all_match(NUMBER) else ()
        return np.array(list(map(as_number, cells)))

    @property
    def is_numeric(self) -> bool:
        return len(self.numbers) > 0

    @property
    def is_fractional(self) -> bool:
        return bool((self.numbers != np.floor(self.numbers)).any())

    @property
    def is_flag(self) -> bool:
        return len(self.cells) > 2 and set(map(str.lower, self.cells)) <= FLAG_CELLS

    @cached_property
    def is_counter(self) -> bool:
        """Return whether the cells mostly rise by 1, as row numbers do, and never stand still."""
        with np.errstate(invalid="ignore"):
            steps = np.diff(self.numbers[:FIRST_ROWS])
        return len(steps) >= 2 and bool(steps.all() and (steps == 1).mean() >= MOSTLY)

    @cached_property
    def is_dated(self) -> bool:
        return self.nearly_all_match(rf"({DATE})(\b|T).*|[A-Za-z]{{3,9}} \d\d?, \d{{4}}.*")

    @property
    def is_clock(self) -> bool:
        return self.nearly_all_match(CLOCK)

    @property
    def is_epoch(self) -> bool:
        """Return whether all the numbers could be Unix times, in s, ms, µs or ns."""
        low, high = (self.numbers.min(), self.numbers.max()) if self.is_numeric else (0, 0)
        return any(UNIX_TIMES[0] * x < low and high < UNIX_TIMES[1] * x for x in (1, 1e3, 1e6, 1e9))
