"""What each kind of table holds, and the names that its columns usually go by."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hag_gpu.errors import InputError
from hag_gpu.reading.options import Column

# In order of preference, in lower case and without punctuation.
ID_NAMES = "vertex vertexid node nodeid id item itemid product productid name key"
USUAL_NAMES = {
    role: names.split()
    for role, names in {
        "source": """source src from sourceid srcid fromid fromnodeid fromnode sourcenode
            sourcevertex node1 vertex1 id1 nodea v1 u start startid origin sender tail""",
        "target": """target dst dest destination to targetid dstid toid tonodeid tonode targetnode
            targetvertex node2 vertex2 id2 nodeb v2 v end endid receiver recipient head""",
        "weight": """weight weights multiplicity count counts edgeweight wgt wt w freq frequency n
            value""",
        "vertex": f"{ID_NAMES} vertices nodes sku code",
        "label": """label labels class category community tribe group cluster target value gt type
            department country color colour club block partition modularityclass state wild""",
        "group": """group groupid basket basketid transaction transactionid order orderid invoice
            invoiceno session sessionid user userid customer customerid author authorid""",
        "time": "time timestamp datetime date ts when epoch unixtime createdat invoicedate",
    }.items()
}
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


def plain(name: Any) -> str:
    return re.sub(r"[\W_]+", "", str(name).casefold())


@dataclass(frozen=True)
class Wanted:
    """What the caller is looking for, which helps to tell a header from data."""

    roles: dict[str, Column]  # with the column that the user named, if any
    header: bool | None
    delimiter: str | None
    encoding: str | None
    sheets: tuple[str, ...]
    known: Callable[[Sequence[str]], set[str]] | None = None  # those that are labelled vertices

    def names_in(self, row: Sequence[str]) -> int:
        """How many roles the row names, if it is taken for a header."""
        cells = set(map(plain, row)) - {""}
        return sum(
            bool(cells & ({plain(given)} if is_name(given) else set(USUAL_NAMES[role])))
            for role, given in self.roles.items()
        )


def is_name(given: Column) -> bool:
    return isinstance(given, str) and not given.isdecimal()


class Columns:
    """Hands out a table's columns to roles: as asked, or by usual name, or else by position."""

    def __init__(self, table: Any, asked: dict[str, Column]) -> None:
        self.table = table
        self.names = [plain(name) for name in table.names or ()]
        self.of = {
            role: self.find(role, given) for role, given in asked.items() if given is not None
        }
        self.asked = set(self.of)
        if len(set(self.of.values())) < len(self.of):
            options = " and ".join(f"--{role}" for role in self.of)
            raise InputError(f"{options} must name different columns of {table.name}.")

    def find(self, role: str, given: str | int) -> int:
        table = self.table
        if given in (table.names or ()):
            return table.names.index(given)
        if is_name(given) and plain(given) in self.names:
            return self.names.index(plain(given))
        if not is_name(given) and 1 <= int(given) <= table.width:
            return int(given) - 1
        has = f"columns {', '.join(table.names[:20])}" if table.names else "no header"
        raise InputError(
            f"{table.name} has no column {given!r} for --{role}. It has {has}; give a name, or a "
            f"number from 1 to {table.width}."
        )

    def unused(self) -> list[int]:
        return [i for i in self.table.filled_columns() if i not in self.of.values()]

    def named(self, role: str) -> list[int]:
        """The unused columns that have one of the role's usual names, the likeliest first."""
        unused = [i for i in self.unused() if self.names and self.names[i] in USUAL_NAMES[role]]
        return sorted(unused, key=lambda i: USUAL_NAMES[role].index(self.names[i]))

    def by_name(self, *roles: str) -> None:
        for role in roles:
            if role not in self.of and (found := self.named(role)):
                if self.names.count(self.names[found[0]]) > 1:
                    raise InputError(
                        f"{self.table.name} has two columns called {self.table.names[found[0]]!r}. "
                        f"Give the number of the right one with --{role}."
                    )
                self.of[role] = found[0]

    def by_position(self, *roles: str) -> None:
        for role in roles:
            if role not in self.of:
                if not self.unused():
                    raise InputError(
                        f"{self.table.name} has too few columns: none is left for the {role}. "
                        "If its cells were not told apart, name the separator with --delimiter."
                    )
                self.of[role] = self.unused()[0]

    def title(self, column: int) -> str:
        names = self.table.names
        return repr(names[column]) if names and names[column] else f"column {column + 1}"

    def describe(self) -> str:
        text = ", ".join(f"{role} = {self.title(column)}" for role, column in self.of.items())
        unused = self.unused()
        left = ", ".join(map(self.title, unused[:4])) + (", ..." if len(unused) > 4 else "")
        return f"{text}; not used: {left}" if unused else text
