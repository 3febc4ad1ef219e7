"""Checks columns of parameters by array operations, and finds the first row that is at fault.

A column is named as a field of ``Params`` is. In a deeper tree, ``b3`` and ``q3`` stand for the
entries of ``branching`` and ``q`` at depth 3.
"""

from typing import Any, TypeAlias

import numpy as np

from hag_gpu.model import checks
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.sets.tables import host_array
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import ParameterError

ParamColumns: TypeAlias = dict[str, Array]

MAX_BRANCHING = 2**53  # a double holds every whole number up to this
# Each of these fields, where it is set, takes the place of some parameters.
OVERRIDDEN_BY = {"tribe_omega": ("omega",), "marks": ("phi", "sigma")}


def level_values(fields: ParamValues) -> ParamValues:
    """Return b0, b1, ... and q0, q1, ... from the fields of either kind of parameters."""
    if "branching" not in fields:
        return {name: fields[name] for name in ("b0", "b1", "b2", "q0", "q1", "q2")}
    lists = {"b": fields["branching"], "q": fields["q"]}
    return {f"{letter}{d}": x for letter, values in lists.items() for d, x in enumerate(values)}


def as_fields(fields: ParamValues, row: ParamValues) -> ParamValues:
    """Return a row's values as ``replace`` takes them, for the parameters with these fields."""
    if "branching" not in fields:
        return row
    levels = level_values(fields)
    values = [row.get(name, value) for name, value in levels.items()]
    others = {name: value for name, value in row.items() if name not in levels}
    return others | {"branching": values[: len(values) // 2], "q": values[len(values) // 2 :]}


def check_names(fields: ParamValues, names: list[str]) -> None:
    """Raise unless each of these parameters exists, and would have an effect."""
    known = [*level_values(fields), *checks.PARAMETER_RANGES, "simple"]
    if not names:
        raise ParameterError("Nothing varies. Give a table, or arrays as in vary(phi=...).")
    if unknown := [name for name in names if name not in known]:
        raise ParameterError(
            f"{unknown[0]!r:.60} is not a parameter that can vary. Keep only the columns "
            f"{', '.join(known)}."
        )
    fixed_by_sizes = tuple(f"b{depth}" for depth in range(fields.get("label_depth", 1) + 1))
    fixing = OVERRIDDEN_BY | {"tribe_sizes": fixed_by_sizes, "chiefdom_sizes": fixed_by_sizes[:-1]}
    fixing["tribe_omega"] += fixed_by_sizes[:-1]
    for field, fixed in fixing.items():
        if field in fields and (clash := [name for name in names if name in fixed]):
            raise ParameterError(
                f"{clash[0]} cannot vary, since {field} fixes it. Begin from "
                f"params.replace({field}=None), or give a list of parameter sets."
            )


def equal_lengths(given: dict[str, Any]) -> ParamColumns:
    """Return the columns as flat host arrays of one length. A lone number fills its column."""
    arrays = {name: host_array(values) for name, values in given.items()}
    for name, array in arrays.items():
        if array.shape[1:] not in ((), (1,)):
            raise ParameterError(f"{name} must be a flat array, not one of shape {array.shape}.")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ParameterError(f"The columns need an entry for each set, but {listed}.")
    count = max(lengths.values(), default=1)
    return {name: np.broadcast_to(array.reshape(-1), count) for name, array in arrays.items()}


def as_number(value: Any) -> float:
    try:
        return np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def as_numbers(values: Array) -> Array:
    """Return the values as doubles, with NaN for any that is not a real number."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    if values.dtype.kind in "OU":  # one faulty cell makes a file's whole column text
        return np.fromiter(map(as_number, values), np.float64)
    return np.full(len(values), np.nan)


def in_row(row: int, error: ParameterError) -> ParameterError:
    return ParameterError(f"In row {row} of the parameters (counting from 0), {error}")


def checked_flags(values: Array) -> Array:
    """Return the column ``simple``. An empty cell is false, as it is in a sweep's table."""
    import pandas as pd

    values = np.where(pd.isna(values), False, values)
    if not (is_valid := (values == 0) | (values == 1)).all():
        row = int(is_valid.argmin())
        raise in_row(
            row, ParameterError(f"simple must be true or false, not {values.item(row)!r}.")
        )
    return values.astype(bool)


def checked_column(name: str, values: Array) -> Array:
    """Return a column in its parameter's type. The check of a lone value words any error."""
    if name == "simple":
        return checked_flags(values)
    numbers, is_count = as_numbers(values), name.startswith("b")
    low, high = (1, MAX_BRANCHING) if is_count else checks.PARAMETER_RANGES.get(name, (0, 1))
    is_valid = (numbers >= low) & (numbers <= high)
    if is_count:
        is_valid &= numbers == np.floor(numbers)
    if not is_valid.all():
        row = int(is_valid.argmin())
        value = values.item(row)
        raise in_row(row, (checks.not_whole if is_count else checks.not_in)(name, value, low, high))
    return numbers.astype(np.int64) if is_count else numbers


def normalised_shares(shares: dict[str, Array | float]) -> ParamColumns:
    """Check that each row's shares add up to 1, and rescale them as ``checks.shares`` does."""
    # Long doubles stand in for the exact sum of math.fsum.
    total = np.asarray(sum(np.asarray(x, np.longdouble) for x in shares.values()), np.float64)
    error = abs(total - 1)
    if (is_wrong := error > checks.MAX_SHARE_ROUNDING).any():
        row = int(is_wrong.argmax())
        raise in_row(row, checks.not_adding_up(list(shares), total[row]))
    total[error < checks.EXACT_SHARES] = 1.0
    return {name: share / total for name, share in shares.items()}


def checked_columns(fields: ParamValues, given: dict[str, Any]) -> ParamColumns:
    """Check the columns that vary the parameters with these fields, and return read-only copies."""
    check_names(fields, list(given))
    columns = {name: checked_column(name, x) for name, x in equal_lengths(given).items()}
    shares = {name: x for name, x in level_values(fields).items() if name.startswith("q")}
    if shares.keys() & columns.keys():
        columns |= normalised_shares({name: columns.get(name, x) for name, x in shares.items()})
    for column in columns.values():
        column.flags.writeable = False
    return columns
