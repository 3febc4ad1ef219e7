"""Parses weights, which count the copies of an edge, however their numbers are spelled."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.evidence import NUMBER, as_number
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.ids.names import as_mask, clean_keys, matches
from hag_gpu.support.arrays import Array, ArrayModule
from hag_gpu.support.arrow_types import as_text, in_one_piece
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option

NO_WEIGHT = "none"  # the option's value that ignores weights
NO_WEIGHT_MARKERS = ["na", "n/a", "nan", "null", "none"]
WEIGHT_LIMIT = 2.0**62  # safely within int64, even after rounding to a float
LIKELY_YEARS, MIN_TIMESTAMP = (1800, 2100), 1e5  # typical weights are far smaller than either
MIN_RISING_ROWS, MAX_ROWS_PER_TIME = 20, 4  # a short or repetitive column may be sorted by chance


class BadWeight(Exception):
    """A cell is not a valid weight. ``row`` is its index in the batch, and ``fault`` says why."""

    def __init__(self, row: int, fault: str) -> None:
        self.row, self.fault = row, fault


def decimal_mark(text: pa.Array, table: Table) -> str:
    """Return the column's decimal separator, "." or ",". The other may separate thousands."""
    for mark, other in (".,", ",."):
        # A mark is decimal where it cannot be grouping, as in 1.5, 1.2345, 0.123, 1234.567,
        # 1.234e5 and 1,234.567; unless some cell has it twice.
        after = rf"\{mark}(\d{{0,2}}|\d{{4,}})$|\{mark}\d*[eE]"
        before = rf"^[-+]?(0?|\d{{4,}})\{mark}|\{other}\d+[.,]\d+$"
        is_decimal = matches(text, f"{after}|{before}").any()
        if is_decimal and not matches(text, rf"\{mark}\d+\{mark}").any():
            return mark
    for mark in ",.":  # only ambiguous cells, such as 1,234, remain
        if (has_mark := matches(text, rf"\{mark}")).any():
            if mark == "." and (table.delimiter is None or has_mark.all()):
                return mark  # a library wrote it, or every cell has it
            raise InputError(
                f"{table.name} has the weight {text.filter(has_mark)[0].as_py()!r}, whose {mark!r} "
                f"may mark decimals or thousands. Name the decimal mark with {option('decimal')}."
            )
    return "."


def parse_weights(
    column: pa.Array, decimal: str | None, table: Table, is_used: Array | np.bool_ = np.True_
) -> tuple[Array, Array]:
    """Return the weights, with 1 for any that is missing or not used, and a mask of those."""
    column = column.cast(pa.float32()) if column.type in (pa.bool_(), pa.float16()) else column
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        missing = as_mask(pc.is_null(column, nan_is_null=True)) | ~is_used
        return checked_weights(np.where(missing, 1, column.fill_null(1).to_numpy())), missing

    column = pc.if_else(is_used, as_text(column, table.name).fill_null(""), "")
    coded = in_one_piece(column).dictionary_encode()  # each spelling is parsed once
    text, which = clean_keys(coded.dictionary, from_text=True), coded.indices.to_numpy()
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(NO_WEIGHT_MARKERS)), None, text)
    missing = as_mask(text.is_null())[which]
    text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
    text = pc.replace_substring_regex(text, "[ '\u2019\u00a0\u202f]|^\\+", "")  # as in +1 000
    grouping = "," if (decimal or decimal_mark(text.drop_null(), table)) == "." else "."
    text = pc.replace_substring(pc.replace_substring(text, grouping, ""), ",", ".")
    text = pc.replace_substring_regex(text, r"^(\d+)\.0*$", r"\1").fill_null("1")
    if (bad := ~matches(text, f"^(?:{NUMBER.pattern})$")).any():
        row = int(np.argmax(bad[which]))
        raise BadWeight(row, f"the weight {column[row].as_py()[:40]!r}, which is not a number")
    kind = pa.int64() if matches(text, r"^-?\d{1,18}$").all() else pa.float64()
    return checked_weights(text.cast(kind).to_numpy()[which]), missing


def checked_weights(values: Array, xp: ArrayModule = np) -> Array:
    """Return the values, as int64 if all are whole. Raise ``BadWeight`` if one is out of range."""
    for bad, fault in ((values < 0, "a negative"), (values >= WEIGHT_LIMIT, "too large a")):
        if bool(bad.any()):
            row = int(bad.argmax())
            raise BadWeight(row, f"{fault} weight, {float(values[row]):g}")
    is_fractional = values.dtype.kind == "f" and bool((values != xp.floor(values)).any())
    return values if is_fractional else values.astype(np.int64)


def why_not_weights(sample: list[str]) -> str | None:
    """Return why the cells are not weights, if they look like words or times."""
    values = np.array([as_number(cell) for cell in sample if NUMBER.fullmatch(cell)])
    if len(values) <= sum(map(bool, sample)) / 2:
        return "is not numeric"
    are_years = values.min() >= LIKELY_YEARS[0] and values.max() <= LIKELY_YEARS[1]
    is_sorted = len(values) >= MIN_RISING_ROWS and (np.diff(values) >= 0).all()
    rises = is_sorted and len(set(values)) > len(values) / MAX_ROWS_PER_TIME
    return "looks like times" if are_years or rises or np.median(values) >= MIN_TIMESTAMP else None
