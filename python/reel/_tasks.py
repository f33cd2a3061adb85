"""The package's functions: each is one job of the library."""
import os
import warnings
from typing import Optional, Union

import numpy as np

from ._errors import InputError, ReelWarning
from ._job import Job, Listener
from ._results import Fit, PathName, Result, Validation

Model = Union[PathName, Fit]


def fit(model: Model, data: object = None, *, progress: Optional[Listener] = None, **options: object) -> Fit:
    """Learns a model's parameters.

    `model` is a model's text, a path, a built-in name or a fit. `data` is a dict of arrays and coordinates, an xarray
    Dataset or DataArray, a pandas table, a path, or a list of these as runs. NaN and masked cells are holes.
    Keywords are the options of `reel fit`: method="weak", space_order=6, fix=["c"], set={"c": 0.3}, axes="t,x,y".
    `sigma` is an experiment's known noise: a number or an array, or a dict of these by observed array.
    `progress` is called with a Progress about ten times a second; an exception from it cancels the fit.
    """
    job = _run("fit", model, data, options, progress)
    return Fit(job.json, job.text, data, options)


def validate(model: Model, data: object, *, progress: Optional[Listener] = None, **options: object) -> Validation:
    """Simulates from the data's first frame, and compares with the later ones. Keywords are the options of `reel validate`."""
    job = _run("validate", model, data, options, progress)
    return Validation(job.json, job.text)


def simulate(model: Model, data: object = None, *, progress: Optional[Listener] = None,
             **options: object) -> dict[str, np.ndarray]:
    """Runs a model forward, from the first frame of `data`, or from its init statements on a grid of `size`.

    Keywords are the options of `reel simulate`: size=(64, 64), steps=100, dt=0.01, every=10.
    With a fit, bands=True adds each array's standard error as NAME_stderr.
    It returns the arrays, with time first, and their coordinates. With `output`, they go to that file instead.
    """
    starts = [start for start in (data, options.pop("from_", None), options.pop("from", None)) if start is not None]
    if len(starts) > 1:
        raise InputError("give the start once, as data or as from_")
    return _run("simulate", model, starts[0] if starts else None, options, progress).arrays()


def load(path: PathName) -> Fit:
    """Reads a fit.json, of this release or an earlier one."""
    job = Job("inspect", _text(path), None, {})
    return Fit(job.json, job.text)


def _text(model: object) -> str:
    if isinstance(model, Fit):
        return model._json
    if isinstance(model, (str, os.PathLike)):
        return os.fsdecode(model)
    raise InputError(f"the model cannot be a {type(model).__name__}; give its text, a path, a built-in name or a fit")


def _run(task: str, model: Model, data: object, options: dict[str, object], progress: Optional[Listener]) -> Job:
    job = Job(task, _text(model), data, options, progress)
    for warning in Result(job.json, job.text).warnings:
        warnings.warn(warning, ReelWarning, stacklevel=3)
    return job
