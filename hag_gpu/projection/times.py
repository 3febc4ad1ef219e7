"""Parses times and durations, in their usual spellings, to nanoseconds."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.evidence import NEARLY_ALL, NUMBER, UNIX_TIMES
from hag_gpu.reading.ids.names import matches
from hag_gpu.reading.options import TIME_UNITS
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_text
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import joined_with_and, option

SECONDS = {"ms": 1e-3, "": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
SECONDS |= {"w": 604800, "week": 604800}
MAX_WINDOW_SECONDS, NANOSECOND_YEARS = 4e9, (1678, 2261)  # in nanoseconds, both fit in 64 bits
EPOCH_SIZES = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 0}  # a number this large is in this unit
SPREADSHEET_DAYS = 20_000, 80_000  # the years 1954 to 2119
RECENT_DAYS = 36_526, 49_310  # 2000 to 2035
CENTURY_PIVOT = 70  # a two-digit year is from 1970 to 2069
YEAR_FIRST_MARGIN = 10  # the year is read first if the dates then span this many times less time
FIELDS = ["year", "month", "day"]
ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}  # the positions of FIELDS
YEAR_LAST = r"^(\d{1,2})[/.\-](\d{1,2})[/.\-](\d{4}|\d{2})\b,?"
YEAR, YEAR_AND_MONTH = r"(18|19|20)\d\d", r"(19|20)\d\d(0[1-9]|1[0-2])"
COMPACT_DATE = rf"{YEAR_AND_MONTH}(0[1-9]|[12]\d|3[01])"
COMPACT_HOUR = rf"{COMPACT_DATE}([01]\d|2[0-3])"
COMPACT_TIME = rf"({COMPACT_DATE}|{COMPACT_HOUR}[0-5]\d(\d\d)?)"
PANDAS_DURATION = r"-?\d+ days?,?( \+?\d\d?:\d\d:\d\d(\.\d+)?)?"
NAMED_OFFSET = r"(?i) ?(?:GMT|UTC?) ?([-+]\d\d?(?::?\d\d)?)(?: \(.*\)$)?"
UNKNOWN_ZONE = re.compile(r":\d\d(\.\d+)?( ?[AP]M)? (?!GMT|UTC)[A-Z]{2,4}[TK]\b(?! ?[-+]\d)")
EPOCH = pd.Timestamp(0, tz="UTC")


def duration(window: object) -> int:
    """Return the nanoseconds in a number of seconds, a ``timedelta``, or text such as ``15m``."""
    seconds = -1.0
    if isinstance(window, datetime.timedelta | np.timedelta64):
        with suppress(ValueError):  # months differ in length
            seconds = pd.Timedelta(window) / pd.Timedelta(seconds=1)
    elif found := re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-zA-Z]*)\s*", str(window)):
        unit = found[2].lower() if found[2] != "M" else "month"  # refused: months differ in length
        seconds = float(found[1]) * SECONDS.get(unit, SECONDS.get(unit.removesuffix("s"), np.nan))
    if not 0 <= seconds < MAX_WINDOW_SECONDS:
        raise ParameterError(
            f"The window must be a duration such as 90s, 15m, 2h or 7d, not {window!r}."
        )
    return round(seconds * 1e9)


def check_none_missing(missing: Array, where: str) -> None:
    if missing.any():
        row = f"Row {missing.argmax() + 1:,} of the data in {where}"
        raise InputError(f"{row} has no time. Fill it in, or drop the row.")


def parse_times(
    column: pa.Array, date_order: str | None, time_unit: str | None, where: str
) -> tuple[Array, str]:
    """Return the times in nanoseconds, and a note of how they were read. No zone means UTC."""
    check_none_missing(column.is_null().to_numpy(zero_copy_only=False), where)
    if pa.types.is_temporal(column.type):
        return from_typed(column, where)
    coded = as_text(column, where).dictionary_encode()  # each spelling is parsed once
    text, which = coded.dictionary.to_pandas().str.strip(), coded.indices.to_numpy()
    check_none_missing((text == "").to_numpy()[which], where)
    if text.str.fullmatch(PANDAS_DURATION).all():
        stamps, note = EPOCH + pd.to_timedelta(text, errors="coerce"), "durations"
    else:
        is_hourly = time_unit is None and text.str.fullmatch(COMPACT_HOUR).all()
        if is_hourly or text.str.fullmatch(COMPACT_TIME).all():  # such as 202401311345
            text = text.str.replace(r"^(....)(..)(..)", r"\1-\2-\3T", regex=True).str.rstrip("T")
        if text.str.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d+)?").all():
            numbers = pd.to_numeric(text.str.replace(",", ".")).to_numpy()
            nanoseconds, unit = from_numbers(numbers, time_unit, where)
            return nanoseconds[which], f"numbers of {unit} (see {option('time_unit')})"
        text, order = with_year_first(text, date_order, where)
        stamps, note = from_written_dates(text), f"dates{order}"
    if (bad := (stamps.isna() | ~stamps.dt.year.between(*NANOSECOND_YEARS)).to_numpy()).any():
        row = int(np.argmax(bad[which]))
        raise InputError(
            f"Row {row + 1:,} of the data in {where} has the time {column[row].as_py()!r}, which "
            "cannot be read. Write it as 2024-01-31 13:45:00, with any zone as +02:00, or as "
            "seconds. Its year must be from {} to {}.".format(*NANOSECOND_YEARS)
        )
    return stamps.dt.as_unit("ns").astype(np.int64).to_numpy()[which], note


def from_typed(column: pa.Array, where: str) -> tuple[Array, str]:
    """Return a column of dates, timestamps or durations in nanoseconds."""
    kind = "durations" if pa.types.is_duration(column.type) else "dates"
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    if not hasattr(column.type, "unit"):
        return parse_times(as_text(column, where), None, None, where)
    ticks, unit = column.cast(pa.int64()).to_numpy(), column.type.unit
    if (is_far := np.abs(ticks.astype(float)) * TIME_UNITS[unit] >= 2**63).any():
        row = int(is_far.argmax())
        time = (np.datetime64 if kind == "dates" else np.timedelta64)(int(ticks[row]), unit)
        raise InputError(
            f"Row {row + 1:,} of the data in {where} has the time {time}, over 292 years from "
            "1970. If that stands for no time, drop the row; if not, correct it."
        )
    return ticks * TIME_UNITS[unit], kind


def is_bare_number(window: object) -> bool:
    """Tell whether a window has no unit, and so may count years if the times do."""
    return not isinstance(window, np.timedelta64) and bool(NUMBER.fullmatch(str(window).strip()))


def with_years_as_dates(column: pa.Array, where: str) -> pa.Array:
    """Rewrite years or months, such as 2024 and 202401, as dates."""
    if column.type != pa.string() or column.null_count:
        return column
    text = pc.utf8_trim_whitespace(column)
    for unit, pattern, day in (("year", YEAR, "0101"), ("month", YEAR_AND_MONTH, "01")):
        if matches(text.unique(), f"^{pattern}$").all():
            warn(
                f"{where}: times such as {text[0]} are taken for the first day of that {unit}. If "
                f"they are not dates, give {option('time_unit')}."
            )
            digits = pc.binary_join_element_wise(text, day, "")
            return pc.replace_substring_regex(digits, r"(....)(..)(..)", r"\1-\2-\3")
    return column


def from_written_dates(text: pd.Series) -> pd.Series:
    """Return the times that the texts spell, with NaT for any that cannot be read."""
    stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if stamps.notna().all():
        return stamps
    # pandas would read GMT+0200 as POSIX does, two hours behind. Everyone else means ahead.
    text = text.str.replace(NAMED_OFFSET, r" \1", regex=True)
    # It may guess only where a year or a month's name is written, and no zone that it would skip.
    has_date = text.str.contains(r"\d{4}|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}")
    is_clear = has_date & ~text.str.fullmatch(r"[\d.]+") & ~text.map(UNKNOWN_ZONE.search).notna()
    return pd.to_datetime(text.where(is_clear), format="mixed", utc=True, errors="coerce")


def with_dates(clock: pa.Array, date: pa.Array, where: str) -> pa.Array:
    """Join times of day to their dates, as text. A time of digits alone is HHMM or HHMMSS."""
    clock, date = (as_text(x, where).to_pandas().fillna("").str.strip() for x in (clock, date))
    check_none_missing(((clock == "") | (date == "")).to_numpy(), where)
    if clock.str.fullmatch(r"[\d.,]+").all():
        longest = int(clock.str.len().max())  # under three digits may be hours or minutes
        digits = clock.str.zfill(4 if longest <= 4 else 6)
        if longest < 3 or not digits.str.fullmatch(r"([01]\d|2[0-3])([0-5]\d){1,2}").all():
            raise InputError(
                f"{where} has dates beside times such as {clock.max()!r}, whose unit is unclear. "
                "Write them as 13:45."
            )
        clock = digits.str[:2] + ":" + digits.str[2:4] + ":" + digits.str[4:].str.zfill(2)
    date = date.str.replace(r"[ T]00:00:00(\.0+)?Z?$", "", regex=True)
    date = date.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    return pa.array(date + " " + clock, pa.string())


def from_numbers(numbers: Array, unit: str | None, where: str) -> tuple[Array, str]:
    """Return the numbers as nanoseconds, and their unit. If none is given, their size decides."""
    least, size = numbers.min(), float(np.abs(numbers).max())
    whole = np.floor(numbers) if numbers.dtype.kind == "f" else numbers
    # These may be a spreadsheet's days. If all are whole, suspect that only for recent dates.
    earliest, latest = SPREADSHEET_DAYS if (whole != numbers).any() else RECENT_DAYS
    if unit is None and earliest < least and size < latest:
        raise InputError(
            f"{where} has times such as {numbers[0]}, which may be seconds or a spreadsheet's "
            f"days. Give {option('time_unit', 's')} or {option('time_unit', 'days')}."
        )
    if unit is None and len(units := units_of_epochs(numbers)) > 1:
        warn(
            f"{where} has times in {joined_with_and(units)} since 1970, judging by their sizes, "
            f"and each is read in its own unit. If they share one, give {option('time_unit')}."
        )
        nanoseconds = np.zeros(len(numbers), np.int64)
        for name, rows in units.items():
            nanoseconds[rows] = from_numbers(numbers[rows], name, where)[0]
        return nanoseconds, joined_with_and(units)
    unit = unit or next(name for name, min_size in EPOCH_SIZES.items() if size >= min_size)
    if size * TIME_UNITS[unit] >= 2**63:
        raise InputError(
            f"{where} has the time {size:g} {unit}, past the year 2262. Check {option('time')}."
        )
    tick = TIME_UNITS["s" if unit == "days" else "us"]  # a float's fraction is good to about this
    ticks = np.rint((numbers - whole) * TIME_UNITS[unit] / tick).astype(np.int64)
    return whole.astype(np.int64) * TIME_UNITS[unit] + ticks * tick, unit


def units_of_epochs(numbers: Array) -> dict[str, Array]:
    """Return a mask of the numbers for each unit that their sizes imply. Return none unless nearly
    all of them are then Unix times of recent decades, apart from zeros."""
    sizes = np.abs(numbers.astype(float))
    unit = np.select([sizes >= least for least in EPOCH_SIZES.values()], list(EPOCH_SIZES), "s")
    units = {name: unit == name for name in EPOCH_SIZES if sizes[unit == name].any()}
    recent = sum(
        np.histogram(sizes[rows] * TIME_UNITS[name] / TIME_UNITS["s"], UNIX_TIMES)[0][0]
        for name, rows in units.items()
    )
    return units if recent >= NEARLY_ALL * np.count_nonzero(sizes) else {}


def with_year_first(text: pd.Series, order: str | None, where: str) -> tuple[pd.Series, str]:
    """Rewrite dates such as 31/01/24 as 2024-01-31, all in one order. Also return a note of it."""
    if (parts := text.str.extract(YEAR_LAST).dropna()).empty:
        return text, ""
    numbers = parts.astype(int)
    dates = {name: numbers[places].set_axis(FIELDS, axis=1) for name, places in ORDERS.items()}
    valid = {
        k: x for k, x in dates.items() if (x.month.between(1, 12) & x.day.between(1, 31)).all()
    }
    if (order := order or likeliest_order(valid, text, where)) not in valid:
        raise InputError(
            f"The dates in {where} do not all fit one order of day and month. Write them as "
            "2024-01-31."
        )
    year = valid[order].year
    year = year.where(year >= 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900)).astype(str)
    month, day = (valid[order][field].astype(str).str.zfill(2) for field in ("month", "day"))
    rest = text[parts.index].str.replace(YEAR_LAST, "", regex=True)
    return (year + "-" + month + "-" + day + rest).reindex(text.index).fillna(text), f" ({order})"


def likeliest_order(valid: dict[str, pd.DataFrame], text: pd.Series, where: str) -> str:
    """Return "ymd" if the dates then span far less time, or else the order that fits, if any."""
    span = {name: np.ptp((x.year * 12 + x.month) * 31 + x.day) for name, x in valid.items()}
    year_last = [name for name in valid if name != "ymd"]
    if "ymd" in valid and all(span["ymd"] * YEAR_FIRST_MARGIN < span[x] for x in year_last):
        if year_last:
            warn(
                f"{where}: dates such as {text[valid['ymd'].index[0]]!r} are read with the year "
                f"first, which keeps them closest. Say which with {option('date_order')}."
            )
        return "ymd"
    if len(year_last) == 2 and (swapped := valid["dmy"].day != valid["dmy"].month).any():
        raise InputError(
            f"In {where}, day and month could be swapped in dates such as "
            f"{text[swapped.idxmax()]!r}. Give {option('date_order', 'dmy')} or "
            f"{option('date_order', 'mdy')}."
        )
    return next(iter(year_last), "")
