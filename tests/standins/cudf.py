"""The part of cuDF that hag_gpu may use, on nullable pandas columns."""

import numpy as np
import pandas as pd
import pyarrow as pa

from tests.standins.device import STATE, ndarray, refuse, wrap

__all__ = ["DataFrame", "Series", "concat", "read_parquet"]


def _series(data):
    made = object.__new__(Series)
    made._data = data
    return made


class Series:
    __module__ = "cudf.core.series"
    __array__ = __iter__ = refuse

    def __init__(self, data):
        if isinstance(data, ndarray):
            STATE.require_finished()
        else:
            STATE.count["uploads"] += not isinstance(data, Series)
        values = pd.Series(getattr(data, "_data", data))
        is_float = values.dtype.kind == "f" and isinstance(data, ndarray | np.ndarray)
        self._data = values.astype("Float64") if is_float else values.convert_dtypes()

    @property
    def dtype(self):
        return getattr(self._data.dtype, "numpy_dtype", self._data.dtype)

    @property
    def null_count(self):
        return int(self._data.isna().sum())

    @property
    def str(self):
        return StringMethods(self._data)

    def __len__(self):
        return len(self._data)

    def __getitem__(self, mask):
        assert mask.dtype == bool
        return _series(self._data[self._aligned(mask)])

    def __and__(self, other):
        return _series(self._data & self._aligned(other))

    def __invert__(self):
        return _series(~self._data)

    def _aligned(self, other):
        assert self._data.index.equals(other._data.index), "cuDF would align these by their index"
        return other._data

    def astype(self, dtype):
        return _series(self._data.astype({"str": "string", "int64": "Int64"}[dtype]))

    def factorize(self, sort=False):
        codes, distinct = self._data.factorize(sort=sort)
        return wrap(codes.astype(np.int64)), _series(pd.Series(distinct))

    def fillna(self, value):
        return _series(self._data.fillna(value))

    def isin(self, values):
        return _series(self._data.isin(values))

    def notna(self):
        return _series(self._data.notna())

    def reset_index(self, *, drop=False):
        assert drop
        return _series(self._data.reset_index(drop=True))

    def take(self, indices):
        return _series(self._data.take(indices._data.to_numpy()))

    def where(self, cond):
        return _series(self._data.where(self._aligned(cond)))

    def to_arrow(self):
        STATE.download(len(self))
        return pa.array(self._data)

    def to_cupy(self):
        if self.dtype.kind not in "biuf":
            raise TypeError("cupy does not support strings")
        dtype = np.float64 if self.null_count else self.dtype
        return wrap(self._data.to_numpy(dtype, na_value=np.nan if self.null_count else 0))


class StringMethods:
    def __init__(self, data):
        self._data = data

    def strip(self, to_strip=None):
        return _series(self._data.str.strip(to_strip))


class DataFrame:
    __module__ = "cudf.core.dataframe"
    __array__ = refuse

    def __init__(self, data):
        columns = {name: Series(values)._data for name, values in data.items()}
        first = next(iter(columns.values()))
        assert all(x.index.equals(first.index) for x in columns.values()), (
            "indexes would be aligned"
        )
        self._data = pd.DataFrame(columns)

    @property
    def columns(self):
        return self._data.columns

    def __len__(self):
        return len(self._data)

    def __getitem__(self, name):
        return _series(self._data[name])

    def to_pandas(self):
        STATE.download(self._data.size)
        return self._data.copy()

    def to_parquet(self, path, *, index=None):
        assert index is False, "the index would be written too"
        STATE.count["parquet writes"] += 1
        self._data.to_parquet(path, index=False)


def concat(objs, *, ignore_index=False):
    assert len({str(x.dtype) for x in objs}) == 1, "cuDF will not join text to numbers"
    return _series(pd.concat([x._data for x in objs], ignore_index=ignore_index))


def read_parquet(filepath_or_buffer, *, columns=None):
    STATE.count["parquet reads"] += 1
    frame = object.__new__(DataFrame)
    parts = [
        pd.read_parquet(x, columns=columns, dtype_backend="numpy_nullable")
        for x in filepath_or_buffer
    ]
    frame._data = pd.concat(parts, ignore_index=True)
    return frame
