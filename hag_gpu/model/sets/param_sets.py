"""``ParamSets``: one model, and a column for each of its parameters that varies."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import numpy as np

from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.sets.columns import as_fields, checked_columns
from hag_gpu.model.sets.tables import host_array
from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


class Replaceable(Protocol):
    """What ``ParamSets`` needs of ``Params`` and ``TreeParams``, which import this module."""

    def to_dict(self) -> ParamValues: ...

    def replace(self, **changes: object) -> Self: ...


ModelT = TypeVar("ModelT", bound=Replaceable)


class ParamSets(Sequence[ModelT]):
    """Many sets of parameters, held as columns. ``Params.vary`` makes one.

    It is a sequence: ``sets[7]`` is a ``Params``, and a slice, a mask or an array of rows gives a
    smaller ``ParamSets``.

    Parameters
    ----------
    base : Params or TreeParams
        The values of the parameters that do not vary.
    columns : mapping
        An array for each parameter that varies, by its name.

    Raises
    ------
    ParameterError
        A name is unknown, the lengths differ, or a value is out of range.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> sets = hag.PRESETS["typical"].vary(phi=[1.0, 1.5, 2.0], b0=[10, 20, 30])
    >>> sets
    <ParamSets: 3 sets that vary in phi, b0>
    >>> sets[2].n_vertices
    37500
    """

    def __init__(self, base: ModelT, columns: Mapping[str, Any]) -> None:
        self._base, self._columns = base, checked_columns(base.to_dict(), dict(columns))

    @property
    def base(self) -> ModelT:
        """The model that gives the parameters that do not vary."""
        return self._base

    @property
    def columns(self) -> Mapping[str, Array]:
        """A read-only NumPy array for each parameter that varies. The shares vary together."""
        return MappingProxyType(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Integral):
            row = {name: column[int(index)].item() for name, column in self._columns.items()}
            return self._base.replace(**as_fields(self._base.to_dict(), row))
        if isinstance(index, str):
            raise TypeError(
                f"A ParamSets is indexed by row. For a column, use .columns[{index!r}]."
            )
        rows = index if isinstance(index, slice) else host_array(index) if len(index) else slice(0)
        return ParamSets(self._base, {name: x[rows] for name, x in self._columns.items()})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ParamSets):
            return NotImplemented
        ours, theirs = self._columns, other.columns
        is_alike = self._base == other.base and ours.keys() == theirs.keys()
        return is_alike and all(np.array_equal(ours[name], theirs[name]) for name in ours)

    def __repr__(self) -> str:
        count = "1 set that varies" if len(self) == 1 else f"{len(self):,} sets that vary"
        return f"<ParamSets: {count} in {', '.join(self._columns)}>"

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each set, and a column for each parameter that varies.

        Returns
        -------
        pandas.DataFrame
            A copy, which ``vary`` takes back.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].vary(phi=[1.0, 1.5], omega=0.1).to_pandas()
           phi  omega
        0  1.0    0.1
        1  1.5    0.1
        """
        import pandas as pd

        return pd.DataFrame(self._columns)
