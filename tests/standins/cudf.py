"""The part of cuDF that hag_gpu may use, on nullable pandas columns."""

import glob

import numpy as np
import pandas as pd
import pyarrow as pa

from tests.standins.cupy_array import refuse
from tests.standins.device import STATE
from tests.standins.exchange import host_view, is_on_device, require_first_device, to_device

__all__ = ["DataFrame", "Series", "concat", "read_parquet"]


def _series(data, extension=None):
    made = object.__new__(Series)
    made._data, made._extension = data, extension
    return made


def _check_objects(data):
    if isinstance(data, np.ndarray) and data.dtype == object:
        kind = pd.api.types.infer_dtype(data)
        if kind not in ("string", "empty", "boolean"):
            raise TypeError(f"Cannot convert a {kind} of object type")


class Series:
    """``_extension`` is the nullable or Arrow dtype of a column of numbers that came with one."""

    __module__ = "cudf.core.series"
    __array__ = __iter__ = refuse

    def __init__(self, data):
        if isinstance(data, Series):
            self._data, self._extension = data._data, data._extension
            return
        _check_objects(data)
        if is_on_device(data):
            STATE.require_finished()
            data = host_view(data).copy()
        else:
            STATE.count["uploads"] += 1
        values = data.to_pandas() if isinstance(data, pa.Array) else pd.Series(data)
        self._extension = values.dtype if hasattr(values.dtype, "numpy_dtype") else None
        is_float = values.dtype.kind == "f" and isinstance(data, np.ndarray | pd.Series)
        self._data = values.astype("Float64") if is_float else values.convert_dtypes()

    @property
    def dtype(self):
        return self._extension or getattr(self._data.dtype, "numpy_dtype", self._data.dtype)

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
        return _series(self._data[self._aligned(mask)], self._extension)

    def __and__(self, other):
        return _series(self._data & self._aligned(other))

    def __invert__(self):
        return _series(~self._data)

    def _aligned(self, other):
        assert self._data.index.equals(other._data.index), "cuDF would align these by their index"
        return other._data

    def astype(self, dtype):
        if dtype == "Int64":
            return _series(self._data.astype(dtype), pd.Int64Dtype())
        if dtype == "int64" and self._extension and self.null_count:
            raise ValueError("cannot convert NA to integer")  # in pandas-compatible mode
        nullable = "string" if dtype == "str" else pd.array(np.zeros(0, dtype)).dtype
        return _series(self._data.astype(nullable))

    def factorize(self, sort=False):
        codes, distinct = self._data.factorize(sort=sort)
        return to_device(codes.astype(np.int64)), _series(pd.Series(distinct), self._extension)

    def fillna(self, value):
        return _series(self._data.fillna(value), self._extension)

    def isin(self, values):
        return _series(self._data.isin(values))

    def notna(self):
        return _series(self._data.notna())

    def reset_index(self, *, drop=False):
        assert drop
        return _series(self._data.reset_index(drop=True), self._extension)

    def take(self, indices):
        return _series(self._data.take(indices._data.to_numpy()), self._extension)

    def where(self, cond):
        return _series(self._data.where(self._aligned(cond)), self._extension)

    def to_arrow(self):
        STATE.download(8 * len(self))
        return pa.array(self._data)

    def to_cupy(self):
        if self._extension:
            raise TypeError(f"Cannot interpret '{self._extension!r}' as a data type")
        if self.dtype.kind not in "biuf":
            raise TypeError("cupy does not support strings")
        dtype = np.float64 if self.null_count else self.dtype
        return to_device(self._data.to_numpy(dtype, na_value=np.nan if self.null_count else 0))


class StringMethods:
    def __init__(self, data):
        self._data = data

    def strip(self, to_strip=None):
        return _series(self._data.str.strip(to_strip))


class DataFrame:
    __module__ = "cudf.core.dataframe"
    __array__ = refuse

    def __init__(self, data):
        self._columns = {name: Series(values) for name, values in data.items()}
        first, *others = (column._data.index for column in self._columns.values())
        assert all(map(first.equals, others)), "indexes would be aligned"
        self._data = pd.DataFrame({name: x._data for name, x in self._columns.items()})

    @property
    def columns(self):
        return self._data.columns

    def __len__(self):
        return len(self._data)

    def __getitem__(self, name):
        return self._columns[name]

    def to_pandas(self):
        STATE.download(8 * self._data.size)
        return self._data.copy()

    def to_parquet(self, path, *, index=None, column_encoding=None, skip_compression=None):
        assert index is False, "the index would be written too"
        require_first_device()
        STATE.count["parquet writes"] += 1
        encodings, plain = column_encoding or {}, skip_compression or ()
        self._data.to_parquet(
            path,
            index=False,
            use_dictionary=[name for name in self.columns if name not in encodings],
            column_encoding=encodings,
            compression={name: "none" if name in plain else "snappy" for name in self.columns},
        )


def concat(objs, *, ignore_index=False):
    assert len({str(x.dtype) for x in objs}) == 1, "cuDF will not join text to numbers"
    return _series(pd.concat([x._data for x in objs], ignore_index=ignore_index))


def read_parquet(filepath_or_buffer, *, columns=None):
    """It expands patterns, and makes an index and nullable types of what pandas saved as such."""
    require_first_device()
    STATE.count["parquet reads"] += 1
    [pattern] = [filepath_or_buffer] if isinstance(filepath_or_buffer, str) else filepath_or_buffer
    path = glob.glob(pattern)[0]
    frame = pd.read_parquet(path, columns=columns)
    return DataFrame(dict(frame.items()))
