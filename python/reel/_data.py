"""Describes the user's arrays to the library, which reads them where they lie."""
import datetime
import numbers
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from ctypes import Array as CArray, byref, c_int64, c_void_p
from typing import Any, Optional

import numpy as np

from . import _dates, _library, _sigma
from ._errors import InputError

# By reel_type.
TYPES = [np.dtype(code) for code in ("f8", "f4", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8")]

# The axis that marks a table's columns.
ROW = "row"

# The name of an array that has none. A model of one field takes it for that field.
NAMELESS = "values"

Named = tuple[str, Any, Sequence[str]]


class Unreadable(Exception):
    """An entry is no array of real numbers. That matters only if the model needs it."""


class Data:
    """A reel_data, and the arrays that must outlive every job on it."""

    def __init__(self) -> None:
        self.handle = c_void_p()
        self.held: list[np.ndarray] = []
        self.left_out: list[str] = []

    def fill(self, data: object, deviations: Mapping[str, object]) -> None:
        _library.call("data_create", byref(self.handle))
        sources = data if isinstance(data, (list, tuple)) else [] if data is None else [data]
        runs = [[] if isinstance(source, (str, os.PathLike)) else self._readable(source) for source in sources]
        for run, arrays in enumerate(runs):
            arrays += [_deviations(name, _sigma.of_run(values, run, len(runs)), arrays) for name, values in deviations.items()]
        origins = _dates.origins([{name: np.ma.getdata(values) for name, values, _ in arrays} for arrays in runs])
        for run, (source, arrays, origin) in enumerate(zip(sources, runs, origins)):
            if not arrays:
                _library.call("data_add_file", self.handle, _library.encode(os.fsdecode(source)))
            for name, values, axes in arrays:
                self._add(run, name, _in_seconds(values, origin), axes)

    def explain(self, message: str) -> str:
        """A message, and what the library could not know."""
        return f"{message}. Left out of the data: {'; '.join(self.left_out)}" if self.left_out else message

    def _readable(self, source: object) -> list[Named]:
        arrays: list[Named] = []
        for name, values, axes in _arrays_of(source):
            try:
                arrays.append((name, _with_holes(values), axes))
            except Unreadable as reason:
                self.left_out.append(f"'{name}', which {reason}")
        if not arrays:
            raise InputError(self.explain("the data hold no arrays of numbers"))
        return arrays

    def _add(self, run: int, name: str, values: np.ndarray, axes: Sequence[str]) -> None:
        array = np.asarray(values)
        described = _library.Array(
            name=_library.encode(name), values=array.ctypes.data, type=TYPES.index(array.dtype), rank=array.ndim,
            shape=_int64s(array.shape), byte_strides=_int64s(array.strides),
            axes=_library.encode(",".join(axis.replace(",", " ") for axis in axes)))
        self.held.append(array)
        if np.ma.getmask(values) is not np.ma.nomask:
            holes = np.asarray(np.ma.getmask(values))
            described.holes, described.hole_strides = holes.ctypes.data, _int64s(holes.strides)
            self.held.append(holes)
        _library.call("data_add_array", self.handle, run, byref(described))


def _deviations(name: str, values: Any, beside: Sequence[Named]) -> Named:
    """Deviations without labels of their own take the axes of an array of their shape."""
    if not beside:
        raise InputError("sigma takes an array only beside data that are arrays; for a file, give the name of an array in it")
    labelled = _is(values, "xarray", "DataArray")
    try:
        array = _with_holes(values.values if labelled else values)
    except Unreadable as reason:
        raise InputError(f"sigma {reason}") from None
    alike = [list(axes) for _, other, axes in beside if other.shape == array.shape] + [[]]
    return name, array, [str(axis) for axis in values.dims] if labelled else alike[0]


def _int64s(values: Sequence[int]) -> "CArray[c_int64]":
    return (c_int64 * len(values))(*values)


def _is(value: object, module: str, kind: str) -> bool:
    """Tests for a class of an optional package, without importing it."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def _arrays_of(source: Any) -> Iterator[Named]:
    if _is(source, "xarray", "DataArray"):
        yield from _labelled(NAMELESS if source.name is None else source.name, source.variable)
        for name, coordinate in source.coords.variables.items():
            yield from _labelled(name, coordinate)
    elif _is(source, "xarray", "Dataset"):
        for name, variable in source.variables.items():
            yield from _labelled(name, variable)
    elif _is(source, "pandas", "DataFrame") or _is(source, "pandas", "Series"):
        yield from _columns(source)
    elif isinstance(source, Mapping):
        yield from _entries(source)
    elif isinstance(source, np.ndarray):
        yield from _fields(source) if source.dtype.names else [(NAMELESS, source, [])]
    else:
        raise InputError(f"the data cannot be a {type(source).__name__}; give a dict of arrays, an xarray Dataset or "
                         "DataArray, a pandas table, a path, or a list of these")


def _labelled(name: object, variable: Any) -> Iterator[Named]:
    yield str(name), variable.values, [str(axis) for axis in variable.dims]


def _entries(source: Mapping[Any, Any]) -> Iterator[Named]:
    """An xarray among the values brings its coordinates, where the dict has none of their names."""
    coordinates: dict[object, Any] = {}
    for name, values in source.items():
        if _is(values, "xarray", "DataArray"):
            yield from _labelled(name, values.variable)
            coordinates.update(values.coords.variables)
        else:
            yield str(name), values, []
    for name, coordinate in coordinates.items():
        if name not in source:
            yield from _labelled(name, coordinate)


def _fields(records: np.ndarray) -> list[Named]:
    """A structured vector, as from np.genfromtxt(names=True), is a table."""
    return [(name, records[name], [ROW] if records[name].ndim == 1 else []) for name in records.dtype.names or ()]


def _columns(table: Any) -> Iterator[Named]:
    columns = [(NAMELESS if table.name is None else table.name, table)] if table.ndim == 1 else list(table.items())
    levels = [name for name in table.index.names if name is not None and name not in [own for own, _ in columns]]
    for name, column in [(name, table.index.get_level_values(name)) for name in levels] + columns:
        yield str(name), column, [ROW]
    if table.index.name is None and table.index.dtype.kind in "mM" and "time" not in [own for own, _ in columns]:
        yield "time", table.index, [ROW]


def _plain(column: Any) -> Any:
    """pandas has types of its own for numbers that may be missing, and for times in a zone."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[ns]")
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else np.asarray(column)


def _in_seconds(values: np.ndarray, origin: Optional[np.datetime64]) -> np.ndarray:
    if values.dtype.kind not in "mM":
        return values
    times = np.ma.getdata(values)
    if np.datetime_data(times.dtype)[0] in ("Y", "M"):
        # These have no one length: a date is then its first day, and a duration is so many of the calendar's mean.
        times = times.astype(f"{times.dtype.kind}8[s]")
    durations = times if times.dtype.kind == "m" else times - np.datetime64(origin)
    return np.ma.array(durations / np.timedelta64(1, "s"), mask=np.ma.getmask(values))


def _with_holes(values: Any) -> np.ndarray:
    """NumPy would drop the masks of frames in a list."""
    frames = [item for item in values if isinstance(item, np.ndarray)] if isinstance(values, (list, tuple)) else []
    if len({frame.shape for frame in frames}) > 1:
        raise Unreadable("holds arrays of different shapes")
    try:
        if any(np.ma.isMaskedArray(frame) for frame in frames):
            values = np.ma.stack(values)
        array = np.asanyarray(_plain(values) if _is(values, "pandas", "Series") or _is(values, "pandas", "Index") else values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise Unreadable(f"is no array: {error}") from error
    return np.ma.array(_numbers(np.asarray(array)), mask=np.ma.getmask(array), copy=False)


def _numbers(array: np.ndarray) -> np.ndarray:
    """The values as one of TYPES, or as NumPy's dates or durations. Only rare types are copied."""
    if array.size == 0:
        raise Unreadable(f"is empty, with the shape {array.shape}")
    if array.dtype in TYPES or array.dtype.kind in "mM":
        return array
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind in "iuf":
        return array.astype(np.float32 if array.dtype.kind == "f" and array.itemsize <= 4 else np.float64)
    if array.dtype.kind == "c":
        raise Unreadable("is complex; give its .real and .imag as two arrays")
    if array.dtype.kind == "O":
        return _objects(array)
    raise Unreadable(f"holds the type {array.dtype}, not numbers")


def _objects(array: np.ndarray) -> np.ndarray:
    """Python's own numbers, durations or dates, with None for a hole."""
    first = next((item for item in array.flat if item is not None), None)
    try:
        if isinstance(first, numbers.Real):
            return array.astype(float)
        if isinstance(first, datetime.timedelta):
            return array.astype("timedelta64[us]")
        if hasattr(first, "year"):
            return np.reshape([_dates.moment(item) for item in array.flat], array.shape)
    except (TypeError, ValueError, AttributeError) as error:
        raise Unreadable(f"holds values of several kinds: {error}") from error
    cure = "; convert it, as pandas.to_datetime or to_numeric does" if isinstance(first, str) else ""
    raise Unreadable(f"holds the type {type(first).__name__}, not numbers{cure}")
