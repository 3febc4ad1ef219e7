"""Reads what NetworkX's ``write_edgelist`` writes by default: two ends, then ``{'weight': 2}``."""

import re
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.formats import delimited
from hag_gpu.reading.formats.table import Table, as_sample, sampled_rows
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.reading.sources.text import Text
from hag_gpu.support.errors import InputError

# This matches the first edge, and captures the separator before its dictionary.
SIGNATURE = re.compile(r"(?:#(?: [^\n]*)?\n|\n)*+[^\n]+?([ \t,;|])\{(?:'[^\n]*)?\} *(?:\n|$)")


def recognises(source: Source) -> bool:
    """Tell whether the first edge is two ends and a dictionary, all parted by one separator."""
    found = SIGNATURE.match(source.opening)
    return bool(found and found[1] in found[0].strip().split("\n")[-1].split(found[1] + "{")[0])


def read(source: Source, request: Request) -> Table:
    found = SIGNATURE.match(source.opening)
    return EdgesWithData(Text(source, request.encoding), found[1] if found else " ")


class EdgesWithData(Table):
    """A table of the two ends, the weight, and each other key that occurs early in the file."""

    def __init__(self, text: Text, separator: str) -> None:
        self.name, self.text, self.separator = text.source.name, text, separator
        self.sampled = [rows.take(sampled_rows(len(rows))) for rows in islice(self.rows(), 1)]
        keys = re.findall(r"[{ ]'([^'\\\n]+)': ", text.source.opening)
        keys = list(dict.fromkeys(["weight", *keys]))
        self.names = ["source", "target", *(k for k in keys if k not in ("source", "target"))]
        self.width = len(self.names)

    def rows(self) -> Iterator[pa.StructArray]:
        """Yield blocks of edges, each split into the texts "source", "target" and "data"."""
        mark = f"\\x{ord(self.separator):02x}"
        end = rf"\([^()]*\)|[^{mark}]+"  # a tuple may hold the separator
        pattern = rf"^(?P<source>{end}){mark}(?P<target>{end}){mark}(?P<data>\{{.*\}})$"
        for block in self.text.blocks(delimited.BLOCK_BYTES):
            lines = pc.ascii_trim_whitespace(pc.split_pattern([block.decode()], "\n").flatten())
            rows = pc.extract_regex(lines, pattern)
            others = lines.filter(rows.is_null())
            if len(bad := others.filter(pc.match_substring_regex(others, "^[^#]"))):
                raise InputError(
                    f"{self.name} is a NetworkX edge list, and {bad[0].as_py()[:60]!r} is not two "
                    "ids and a dictionary. If ids hold the separator, write it with another."
                )
            yield rows.drop_null()

    def column(self, rows: pa.StructArray, column: int) -> pa.Array:
        name = (self.names or [])[column]
        if column < 2:
            return rows.field(name)
        value = rf"[{{ ]'\Q{name}\E': (?:np\.\w+\()?'?(?P<value>[^,')}}]*)"
        return pc.struct_field(pc.extract_regex(rows.field("data"), value), "value")

    def sample(self, column: int) -> list[str]:
        return [cell for rows in self.sampled for cell in as_sample(self.column(rows, column))]

    def batches(self, columns: list[int]) -> Iterator[list[pa.Array]]:
        for rows in self.rows():
            batch = [self.column(rows, i) for i in columns]
            lacks_weights = len(batch) == 3 and batch[2].null_count == len(rows)
            yield batch[:2] if lacks_weights else batch
