"""Takes in a table of simulations, and refuses one that does not suit the graph.

Any sweep of ``Params`` with the summaries is such a table, so it needs no format of its own.
"""

import json
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.fitting.likelihood.sizes import LabelSizes
from hag_gpu.inference.prior import PRIOR_LIMITS
from hag_gpu.model import checks
from hag_gpu.model.params_format import ParamValues, parse_json
from hag_gpu.model.sets.columns import as_numbers
from hag_gpu.model.sets.tables import host_array, named_columns
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted
from hag_gpu.support.wording import python_or_cli, quoted

if TYPE_CHECKING:
    import pandas as pd

MIN_TABLE_ROWS = 500
INFERRED = (*PRIOR_LIMITS, "n_vertices")
OTHER_MODELS = ("branching", "tribe_omega", "marks")  # a posterior has no parameter for these
LEAST_VALUES = dict.fromkeys(("phi", "log_valency_skew"), -np.inf)  # for other columns it is 0
LEAST_VALUES |= dict.fromkeys(("b0", "b1", "b2", "n_vertices"), 1)
SIZE_TAIL = 0.01  # the graph's seen vertices must not be in this share at either end of the table's
SAME_VALUE = 1e-9  # rescaling the shares leaves rounding in one that is held


def unsuitable(reason: str) -> InputError:
    afresh = python_or_cli("give simulations= a number", "leave out --table")
    return InputError(f"The table of simulations {reason}. To simulate afresh, {afresh}.")


def table_from(given: Any, summaries: Collection[str]) -> "pd.DataFrame":
    """Return a user's table, or that of a file, as a frame whose numbers are sound."""
    import pandas as pd

    columns = {name: host_array(x) for name, x in named_columns(given).items()}
    if other := [x for x in OTHER_MODELS if x in columns and pd.notna(columns[x]).any()]:
        raise unsuitable(f"is of models with {other[0]}, which a posterior cannot infer")
    needed = list(dict.fromkeys(["b0", "b1", *INFERRED, *summaries]))
    if missing := [name for name in needed if name not in columns]:
        raise unsuitable(
            f"lacks {counted(len(missing), 'column')}, such as {quoted(missing[:3])}. It must be a "
            "posterior's own table, or a sweep with the summaries"
        )
    if (count := len(columns["b0"])) < MIN_TABLE_ROWS:
        raise unsuitable(f"has {counted(count, 'row')}, and needs at least {MIN_TABLE_ROWS}")
    for name in needed:
        values = as_numbers(columns[name])
        least = LEAST_VALUES.get(name, 0)
        if not (is_sound := np.isfinite(values) & (values >= least)).all():
            raise unsuitable(f"has a faulty {name} in row {is_sound.argmin()}, counting from 0")
        columns[name] = columns[name] if columns[name].dtype.kind in "iuf" else values
    return pd.DataFrame(columns)


def varying(table: "pd.DataFrame", among: Collection[str] = INFERRED) -> list[str]:
    return [name for name in among if np.ptp(table[name].to_numpy()) > SAME_VALUE]


def shapes_in(table: "pd.DataFrame") -> list[Array]:
    """Return each distinct list of tribes' sizes. Equal tribes are given a size of 1."""
    listed = table.get("tribe_sizes", table["b0"] * np.nan).replace("", np.nan)
    equal = [np.ones(int(b0)) for b0 in table["b0"][listed.isna()].unique()]
    lists = (parse_json(str(text)) for text in listed.dropna().unique())
    return equal + [np.array(checks.each_whole("tribe_sizes", sizes)) for sizes in lists]


def check_suits(
    table: "pd.DataFrame", sizes: LabelSizes, is_simple: bool, held: ParamValues
) -> None:
    """Raise unless the table's graphs have this graph's shape, and the values that are held."""
    import pandas as pd

    kinds = table.get("simple", pd.Series([False])).isin([True, "True", "true"])
    if (kinds != is_simple).any():
        simple, multiple = "each pair once", "repeated edges"
        theirs, own = (multiple, simple) if is_simple else (simple, multiple)
        raise unsuitable(f"has graphs with {theirs}, and this graph has {own}")
    for shape in shapes_in(table):
        if not sizes.are_divided_like(shape):
            raise unsuitable(
                f"has graphs of {counted(len(shape), 'label')}, and this graph's "
                f"{len(sizes.visible):,} divide its vertices in other shares"
            )
    low, high = table["seen_vertices"].quantile([SIZE_TAIL, 1 - SIZE_TAIL])
    if not low <= sizes.n_visible <= high:
        raise unsuitable(
            f"has graphs in which {low:,.0f} to {high:,.0f} vertices have an edge, and in this "
            f"graph {sizes.n_visible:,} do"
        )
    for name, value in held.items():
        if not is_held_in(table, name, value):
            raise unsuitable(f"does not hold {name} at the value that was given")
    if not set(varying(table)) - {"n_vertices"}:
        raise unsuitable("has no parameter that varies")


def is_held_in(table: "pd.DataFrame", name: str, value: Any) -> bool:
    if name == "tribe_sizes":
        return name in table and bool((table[name] == json.dumps(value)).all())
    return bool(np.allclose(table[name], value, rtol=0, atol=SAME_VALUE))
