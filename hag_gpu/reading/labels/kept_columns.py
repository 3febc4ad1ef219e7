"""Reads the columns of the labels' table that ``keep=`` carries into results."""

import sys
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.ids.names import clean_keys
from hag_gpu.reading.options import Options
from hag_gpu.support.arrow_types import described, in_one_piece
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option


def kept_column_indices(columns: Columns, options: Options) -> dict[str, int]:
    """Map each kept column's name to its index. A missing or repeated name becomes "column_N"."""
    names = columns.table.names or [""] * columns.table.width
    places: dict[str, int] = {}
    for place in (columns.find("keep", given) for given in options.keep):
        is_named = names[place] and places.get(names[place], place) == place
        places[names[place] if is_named else f"column_{place + 1}"] = place
    return places


def check_nothing_to_keep(name: str, options: Options) -> None:
    if options.keep:
        raise InputError(
            f"{name} gives only labels, so there is no column to keep. Give a table of vertices "
            f"with {option('labels')}, or leave out {option('keep')}."
        )


def kept_values(values: pa.Array, from_text: bool) -> pa.Array:
    """Convert a column to finite numbers, booleans or text, which even JSON can hold."""
    if pa.types.is_floating((values := in_one_piece(values)).type):
        values = values.cast(pa.float64())
        values = pc.if_else(pc.is_nan(values), None, values)
        if not pc.any(pc.is_inf(values)).as_py():
            return values
    if pa.types.is_integer(values.type) or pa.types.is_boolean(values.type):
        return values
    return as_numbers_if_exact(clean_keys(values, from_text)) if from_text else described(values)


def as_numbers_if_exact(text: pa.Array) -> pa.Array:
    """Convert text to numbers, unless that would lose a digit, as it would of 01234 or 1.10."""
    if not pc.all(pc.match_substring_regex(text, r"^-?(0|[1-9]\d*)(\.0|\.\d*[1-9])?$")).as_py():
        return text
    with suppress(pa.ArrowException):
        return text.cast(pa.int64())
    numbers = text.cast(pa.float64())
    is_short = pc.less_equal(pc.count_substring_regex(text, r"\d"), sys.float_info.dig)
    is_exact = pc.or_(is_short, pc.equal(numbers.cast(pa.string()), text))
    return numbers if pc.all(is_exact).as_py() else text
