"""Arrays as people hold them."""
import datetime
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas
import pytest
import xarray

import reel
from drift import DATA, MODEL, T, U, X, Y, error

LABELLED = xarray.Dataset(dict(u=(("y", "time", "x"), U.transpose(2, 0, 1))), dict(time=T, x=X, y=Y))
WILD = np.where(np.arange(U.size).reshape(U.shape) % 4001 == 2000, 99.0, U)
STEPS = [datetime.timedelta(seconds=t) for t in T]


def packed_records() -> np.ndarray:
    """Their strides are no multiple of a number's size."""
    records = np.zeros(U.shape, [("flag", "u1"), ("u", "f8")])
    records["u"] = U
    return records["u"]


def with_missing_cells() -> Any:
    table = LABELLED.to_dataframe().astype("Float64")
    table.iloc[::4001] = pandas.NA
    return table


def dated_table() -> Any:
    table = LABELLED.to_dataframe().reset_index()
    return table.set_index(pandas.to_datetime(table.pop("time").to_numpy(), unit="s"))


FORMS: dict[str, Callable[[], object]] = {
    "dataset": lambda: LABELLED,
    "data array": lambda: LABELLED.u,
    "nameless data array": lambda: LABELLED.u.rename(None),
    "dict of a data array": lambda: dict(u=LABELLED.u),
    "dates": lambda: LABELLED.assign_coords(time=np.datetime64("2020-01-01") + np.arange(24) * np.timedelta64(20, "ms")),
    "dates in a zone": lambda: {**DATA, "t": pandas.date_range("2020", periods=24, freq="20ms", tz="UTC")},
    "python's dates": lambda: {**DATA, "t": [datetime.datetime(2020, 1, 1) + step for step in STEPS]},
    "python's durations": lambda: {**DATA, "t": STEPS},
    "another calendar": lambda: LABELLED.assign_coords(time=[cftime.Datetime360Day(1, 2, 30) + step for step in STEPS]),
    "nameless index of dates": dated_table,
    "table of objects": lambda: LABELLED.to_dataframe().reset_index().astype(object),
    "masked frames": lambda: {**DATA, "u": list(np.ma.masked_greater(WILD, 50))},
    "shuffled table": lambda: LABELLED.to_dataframe().reset_index().sample(frac=1, random_state=0).assign(remark="text"),
    "indexed series": lambda: LABELLED.u.to_series(),
    "nullable table": with_missing_cells,
    "records": lambda: LABELLED.to_dataframe().to_records(),
    "masked": lambda: {**DATA, "u": np.ma.masked_greater(WILD, 50)},
    "masked and transposed": lambda: {**DATA, "u": np.ma.masked_greater(WILD.T.copy(), 50).T},
    "fortran float32": lambda: {**DATA, "u": np.asfortranarray(U, "f4")},
    "reversed": lambda: {**DATA, "u": U[:, ::-1], "x": X[::-1]},
    "packed": lambda: {**DATA, "u": packed_records()},
    "big-endian": lambda: {**DATA, "u": U.astype(">f8")},
    "integers": lambda: {**DATA, "u": np.rint(1e8 * U).astype("i4")},
    "lists": lambda: {name: values.tolist() for name, values in DATA.items()},
    "runs": lambda: [{**DATA, "u": U[:12], "t": T[:12]}, LABELLED.transpose("time", "x", "y").isel(time=slice(12, None))],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_true_values(form: str) -> None:
    assert error(reel.fit(MODEL, FORMS[form]())) < 1e-4


def test_files_and_arrays_mix_as_runs() -> None:
    np.savez("first run.npz", **DATA)
    alone, both = reel.fit(MODEL, DATA), reel.fit(MODEL, [Path("first run.npz"), DATA])
    assert both.to_dict()["rows"] == 2 * alone.to_dict()["rows"] and error(both) < 1e-4


def test_a_list_is_separate_runs_even_of_single_frames() -> None:
    model = "domain x in [0, 1]\nfield c\ninput T\nparam k\ndt(c) = -k*T*c\ninit c = 1"
    x = np.linspace(0, 1, 5)
    runs = [dict(c=np.full((1, 5), np.exp(-0.3 * heat * t)), x=x, t=[t], T=heat) for heat, t in ((1, 3), (4, 1), (2, 2.5))]
    assert reel.fit(model, runs)["k"].value == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize("times, days", [
    (np.arange("2023-01", "2023-06", dtype="M8[M]"), [0, 31, 59, 90, 120]),
    (np.arange("2019", "2024", dtype="M8[Y]"), [0, 365, 731, 1096, 1461]),
    (np.arange(5).astype("m8[Y]"), 365.2425 * np.arange(5)),
    (np.arange(5).astype("m8[M]"), 365.2425 / 12 * np.arange(5)),
])
def test_months_and_years_count_in_seconds(times: np.ndarray, days: Any) -> None:
    model = "domain x in [0, 1]\nhidden c\nparam k\ndt(c) = k/86400\ninit c = 0\nobserve age = mean(c)"
    assert reel.fit(model, dict(t=times, age=2.0 * np.array(days)))["k"].value == pytest.approx(2, rel=1e-7)


def test_a_known_function_comes_from_a_table() -> None:
    curve = pandas.DataFrame(dict(s=[-9, 0, 1, 9], speed=[-18, 0, 2, 18]))
    fit = reel.fit(MODEL.replace("c*dx(u)", "c*dx(speed(u))") + "input speed(s)", [DATA, curve])
    assert fit["c"].value == pytest.approx(0.15, rel=1e-4) and "speed" in fit.to_dict()["tables"]


def test_keywords_describe_bare_arrays() -> None:
    fit = reel.fit(MODEL, dict(heat=U), var=dict(u="heat"), axes=["t", "x", "y"], coord=dict(t=T),
                   spacing=dict(x=np.float32(0.125), y="1/10"), slice=dict(x=slice(2, None)))
    assert error(fit) < 1e-4 and fit.to_dict()["grid"]["x"]["count"] == 28


def test_an_input_may_be_broadcast() -> None:
    fit = reel.fit(MODEL.replace("c*dx", "c*v*dx") + "input v", {**DATA, "v": np.broadcast_to(2.0, U.shape)})
    assert fit["c"].value == pytest.approx(0.15, rel=1e-4)


@pytest.mark.parametrize("data, words", [
    (None, "no data"),
    (3, "cannot be a int"),
    ([[1.0, 2.0]], "cannot be a list"),
    ({}, "no arrays"),
    ("absent.npz", "absent.npz"),
    (dict(u=U), "spacing"),
    ({**DATA, "u": U + 1j}, "'u', which is complex"),
    ({**DATA, "u": U.astype(str)}, "'u', which holds the type"),
    ({**DATA, "u": U[:0]}, "'u', which is empty"),
    ({**DATA, "u": [U[0], U[1, 1:]]}, "different shapes"),
    ({**DATA, "u": U[0, 0]}, "26"),
    ({**DATA, "u": np.zeros((1,) * 9)}, "9 axes"),
])
def test_bad_data_are_named(data: object, words: str) -> None:
    with pytest.raises(reel.InputError, match=words) as caught:
        reel.fit(MODEL, data)
    assert "--" not in str(caught.value)
