"""Lays parameter sets out as a table, with a row for each set and lists written as JSON text."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.model.params import AnyParams, Params
from hag_gpu.model.sets.columns import level_values
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


def parameter_frame(sets: Sequence[AnyParams]) -> "pd.DataFrame":
    """Return every field of every set, whether it varies or not."""
    import pandas as pd

    if not isinstance(sets, ParamSets):
        return pd.DataFrame([flat_fields(one) for one in sets])
    base, columns = sets.base, dict(sets.columns)
    if not isinstance(base, Params):
        levels = level_values(base.to_dict())
        for letter, field in (("b", "branching"), ("q", "q")):
            names = [name for name in levels if name.startswith(letter)]
            if columns.keys() & names:
                entries = np.broadcast_arrays(*(columns.pop(x, levels[x]) for x in names))
                columns[field] = json_lists(entries)
    elif base.tribe_sizes and "b2" in columns:  # b1 is then the mean number of clans
        columns["b1"] = np.rint(base.n_vertices / base.b0 / columns["b2"]).clip(1).astype(np.int64)
    return pd.DataFrame(flat_fields(base) | columns, index=pd.RangeIndex(len(sets)))


def flat_fields(params: AnyParams) -> dict[str, Any]:
    fields = params.to_dict().items()
    return {name: json.dumps(x) if isinstance(x, list | dict) else x for name, x in fields}


def json_lists(entries: Sequence[Array]) -> Array:
    """Return, for each row, the JSON text of the list of its entries in these columns."""
    text = np.strings.add("[", entries[0].astype(str))
    for column in entries[1:]:
        text = np.strings.add(np.strings.add(text, ", "), column.astype(str))
    return np.strings.add(text, "]")
