"""Turns parameter sets into the columns of a table of graphs, and its rows back into the sets."""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.batching.parameter_table import flat_fields, parameter_frame
from hag_gpu.model.params import AnyParams, Params, TreeParams, params_from_dict
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pyarrow as pa

PARAMETER_NAMES = list(dict.fromkeys(x.name for kind in (Params, TreeParams) for x in fields(kind)))


class ParameterColumns:
    """Gives the fields of any of the sets, in columns whose names and types never change."""

    def __init__(self, sets: Sequence[AnyParams]) -> None:
        self.sets = sets
        # A list may mix kinds of parameters, so only all of it shows which columns there are.
        self.listed = None if isinstance(sets, ParamSets) else listed_columns(sets)

    def of(self, index: Array) -> "dict[str, pa.Array]":
        """Return a row for each of these sets, whose indices do not fall."""
        import pyarrow as pa

        if self.listed is not None:
            return {name: column.take(index) for name, column in self.listed.items()}
        frame = parameter_frame(self.sets[index[0] : index[-1] + 1])
        # By way of NumPy, text has the same type under every release of pandas.
        return {name: pa.array(frame[name].to_numpy()).take(index - index[0]) for name in frame}


def listed_columns(sets: Sequence[AnyParams]) -> "dict[str, pa.Array]":
    """Return a column for each field that some set has. It is empty where a set lacks it."""
    import pyarrow as pa

    rows = list(map(flat_fields, sets))
    present = set().union(*rows)
    return {x: pa.array([row.get(x) for row in rows]) for x in PARAMETER_NAMES if x in present}


class StoredSets(Sequence[AnyParams]):
    """A batch's ``count`` parameter sets, of which only those in some rows of its table of graphs
    are at hand. Each is made when it is asked for."""

    def __init__(self, rows: "pa.Table", count: int) -> None:
        self.fields = rows.select([name for name in rows.column_names if name in PARAMETER_NAMES])
        self.set_of_row, self.n_sets = rows["set"].to_numpy(), count

    def __len__(self) -> int:
        return self.n_sets

    def __getitem__(self, index: Any) -> Any:
        row = int(np.searchsorted(self.set_of_row, index))
        if row == len(self.set_of_row) or self.set_of_row[row] != index:
            raise IndexError(f"None of these graphs is of parameter set {index}.")
        [cells] = self.fields.slice(row, 1).to_pylist()
        given = {name: x for name, x in cells.items() if x is not None}
        return params_from_dict(
            {name: json.loads(x) if isinstance(x, str) else x for name, x in given.items()}
        )
