"""Times and durations in their usual spellings, as nanoseconds."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hag_gpu.arrays import Array
from hag_gpu.errors import InputError, ParameterError
from hag_gpu.reading.options import DATE_ORDERS, TIME_UNITS

SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
SECONDS |= {
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86400,
    "day": 86400,
    "w": 604800,
    "week": 604800,
}
EPOCH_SIZES = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 0}  # a number this large is in this unit
SPREADSHEET_DAYS = 20_000, 80_000  # the years 1954 to 2119
YEAR_LAST = r"^(\d{1,2})[/.\-](\d{1,2})[/.\-](\d{4}|\d{2})\b,?"


def duration(window: Any) -> int:
    """From a number of seconds, a ``timedelta``, or text such as ``15m``."""
    seconds = -1.0
    if isinstance(window, datetime.timedelta):
        seconds = window.total_seconds()
    elif found := re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-zA-Z]*)\s*", str(window)):
        unit = found[2].lower() if found[2] != "M" else "month"
        seconds = float(found[1]) * SECONDS.get(
            unit or "s", SECONDS.get(unit.removesuffix("s"), -1)
        )
    if not 0 <= seconds < 4e9:
        raise ParameterError(
            f"The window must be a duration such as 90s, 15m, 2h or 7d, not {window!r}."
        )
    return round(seconds * 1e9)


def parse_times(
    column: Any, date_order: str | None, time_unit: str | None, where: str
) -> tuple[Array, str]:
    """Nanoseconds, and how the column was read. A time with no zone is taken for UTC."""
    if column.null_count:
        raise missing_time(where, int(np.argmax(column.is_null().to_numpy(zero_copy_only=False))))
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        stamps = column.cast(pa.timestamp("ns", getattr(column.type, "tz", None)))
        return stamps.cast(pa.int64()).to_numpy(), "dates"
    coded = column.cast(pa.string()).dictionary_encode()
    text, which = coded.dictionary.to_pandas().str.strip(), coded.indices.to_numpy()
    if (text == "").any():
        raise missing_time(where, int(np.argmax((text == "").to_numpy()[which])))

    compact = text.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?").all()
    if not compact and text.str.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d+)?").all():
        numbers = pd.to_numeric(text.str.replace(",", ".")).to_numpy()
        nanoseconds, unit = from_numbers(numbers, time_unit, where)
        return nanoseconds[which], f"numbers of {unit} (see --time-unit)"

    if compact:
        text = text.str.replace(r"^(\d{8})(\d{6})$", r"\1T\2", regex=True)
    text, order = year_first(text, date_order, where)
    stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if stamps.isna().any():
        dated = text.where(
            text.str.contains(r"\d{4}|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}")
            & ~text.str.fullmatch(r"[\d.]+")
        )
        stamps = pd.to_datetime(dated, format="mixed", utc=True, errors="coerce")
    if (bad := (stamps.isna() | ~stamps.dt.year.between(1678, 2261)).to_numpy()).any():
        row = int(np.argmax(bad[which]))
        raise InputError(
            f"Row {row + 1:,} of the data in {where} has the time {column[row].as_py()!r}, which "
            "cannot be read. Write it as 2024-01-31 13:45:00, or as seconds."
        )
    return stamps.dt.as_unit("ns").astype(np.int64).to_numpy()[which], f"dates{order}"


def from_numbers(numbers: Array, unit: str | None, where: str) -> tuple[Array, str]:
    size, whole = (
        float(np.abs(numbers).max()),
        np.floor(numbers) if numbers.dtype.kind == "f" else numbers,
    )
    earliest, latest = SPREADSHEET_DAYS
    if unit is None and earliest < numbers.min() <= size < latest and (whole != numbers).any():
        raise InputError(
            f"{where} has times such as {numbers[0]}, which may be seconds or a spreadsheet's "
            "days. Give --time-unit s or --time-unit days."
        )
    unit = unit or next(name for name, least in EPOCH_SIZES.items() if size >= least)
    if size * TIME_UNITS[unit] >= 2**63:
        raise InputError(f"{where} has the time {size:g} {unit}, past the year 2262. Check --time.")
    tick = 10**9 if unit == "days" else 1000  # what the fraction of a float can be trusted to
    ticks = np.rint((numbers - whole) * TIME_UNITS[unit] / tick).astype(np.int64)
    return whole.astype(np.int64) * TIME_UNITS[unit] + ticks * tick, unit


def missing_time(where: str, row: int) -> InputError:
    return InputError(
        f"Row {row + 1:,} of the data in {where} has no time. Fill it in, or drop the row."
    )


def year_first(text: Any, order: str | None, where: str) -> tuple[Any, str]:
    """Rewrite dates that end with the year, in the one order that fits them all."""
    parts = text.str.extract(YEAR_LAST).dropna()
    if parts.empty:
        return text, ""
    first, second = parts[0].astype(int), parts[1].astype(int)
    possible = [
        name for name, month in zip(DATE_ORDERS, (second, first), strict=True) if month.max() <= 12
    ]
    if order is None and len(possible) == 2 and (first != second).any():
        raise InputError(
            f"In {where}, day and month could be swapped in dates such as "
            f"{text[(first != second).idxmax()]!r}. Give --date-order dmy or --date-order mdy."
        )
    if not possible or (order or possible[0]) not in possible:
        raise InputError(
            f"The dates in {where} differ in the order of day and month. Write them as 2024-01-31."
        )
    order = order or possible[0]
    day, month = (parts[0], parts[1]) if order == "dmy" else (parts[1], parts[0])
    year = parts[2].astype(int)
    year = year.where(year >= 100, year + np.where(year < 70, 2000, 1900)).astype(str)
    rest = text[parts.index].str.replace(YEAR_LAST, "", regex=True)
    rewritten = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + rest
    return rewritten.reindex(text.index).fillna(text), f" ({order})"
