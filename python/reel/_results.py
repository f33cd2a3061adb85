"""What fits and validations return. Each is the command's JSON and its printed table, so it needs no library to be read."""
import html
import json
import math
import os
import re
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Optional, Union

import numpy as np

from ._errors import FitError, InputError, ReelWarning, UnknownName
from ._functions import Function
from ._job import Job
from ._matrix import Matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

PathName = Union[str, "os.PathLike[str]"]

NOTE, WARNING = "note", "warning"

# Of a normal 95% interval.
QUANTILE = 1.96

# Keywords of a fit that a later report must not repeat: they are in the result already, or name its files.
SPENT = {"set", "fix", "free", "output", "o", "report", "checkpoint", "checkpoint_every"}


class Diagnostic(NamedTuple):
    """A note or a warning, as `level` says. Its `code`, such as "glitches", stays the same in every release; its text may not."""

    code: str
    level: str
    text: str


class _Estimate(NamedTuple):
    name: str
    value: float
    stderr: float
    identifiable: bool


class Parameter(_Estimate):
    """A learned or derived value, with its standard error and its `interval`.

    `stderr` is infinite if the data cannot determine the value. `prior_share` is the share of its variance that comes from priors.
    """

    prior_share: float = 0.0
    _interval: Optional[tuple[float, float]] = None

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval. It need not be symmetric, it keeps to the bounds, and an open end is infinite."""
        return self._interval or (self.value - QUANTILE * self.stderr, self.value + QUANTILE * self.stderr)

    def __float__(self) -> float:
        return self.value


def _parameters(entries: Mapping[str, Any], key: str = "parameters") -> dict[str, Parameter]:
    parameters = {}
    for name, entry in entries.get(key, {}).items():
        value = math.nan if entry["value"] is None else float(entry["value"])
        parameter = parameters[name] = Parameter(name, value, _number(entry["stderr"]), entry["identifiable"])
        parameter.prior_share = float(entry.get("prior_share", 0))
        if "interval" in entry:  # a pickle of a release without intervals has none
            lower, upper = entry["interval"]
            parameter._interval = (-math.inf if lower is None else float(lower), _number(upper))
    return parameters


class Result:
    """A job's JSON, and its table."""

    def __init__(self, json_text: str, text: str) -> None:
        self._json, self._text = json_text, text

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The notes and the warnings, each with its code."""
        entries = self.to_dict()
        if "diagnostics" not in entries:  # a pickle of a release without codes
            return [Diagnostic("uncoded", level, text) for level in (WARNING, NOTE) for text in entries[f"{level}s"]]
        return [Diagnostic(each["code"], each["level"], each["text"]) for each in entries["diagnostics"]]

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the result. A sound one has none."""
        return [each.text for each in self.diagnostics if each.level == WARNING]

    @property
    def notes(self) -> list[str]:
        """Choices that Reel made."""
        return [each.text for each in self.diagnostics if each.level == NOTE]

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        return json.loads(self._json)

    def _numbers(self, key: str) -> dict[str, float]:
        return {name: _number(value) for name, value in self.to_dict().get(key, {}).items()}

    def __repr__(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self._json, self._text)

    def _repr_html_(self) -> str:
        tables = "\n".join(line for line in self._text.split("\n") if not line.startswith((f"{NOTE}: ", f"{WARNING}: ")))
        parts = [_table(block, headed=index == 0 or block.startswith("derived ")) for index, block in enumerate(tables.split("\n\n"))]
        parts += [f"<p><strong>Warning:</strong> {html.escape(warning)}</p>" for warning in self.warnings]
        parts += [f"<p><small>{html.escape(note)}</small></p>" for note in self.notes]
        return "\n".join(parts)


def _table(text: str, headed: bool) -> str:
    """Printed columns are two spaces or more apart."""
    rows = []
    for index, line in enumerate(text.splitlines()):
        tag = "th" if headed and index == 0 else "td"
        cells = (f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in re.split(" {2,}", line))
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(rows)}</table>"


class Validation(Result):
    """How far a simulation from the data's first frame strays from the later ones."""

    @property
    def mse(self) -> dict[str, float]:
        """The mean squared error of each field."""
        return self._numbers("mse")

    @property
    def relative_error(self) -> dict[str, float]:
        """The root of each field's mean squared error, as a share of its own root mean square."""
        return self._numbers("relative_error")


def _number(value: Optional[float]) -> float:
    """JSON has null for infinity."""
    return math.inf if value is None else float(value)


class Fit(Result):
    """The learned values, and how far to trust them. It may stand wherever a model may."""

    def __init__(self, json_text: str, text: str, data: object = None, options: Optional[Mapping[str, object]] = None) -> None:
        super().__init__(json_text, text)
        self._data = data
        self._options = {name: value for name, value in (options or {}).items() if name not in SPENT}
        entries = self.to_dict()
        self.method: str = entries["method"]
        self.parameters = _parameters(entries)
        self.derived = _parameters(entries, "derived")
        self.alternatives = [_parameters(other) for other in entries.get("alternatives", [])]
        self.functions = {name: Function(name, entry, entries["splines"][name]) for name, entry in entries.get("functions", {}).items()}

    @property
    def drift(self) -> list[dict[str, list[float]]]:
        """For each run of a fit with `register`, the frames' times "t" and their shifts "x", "y" and "z"."""
        return self.to_dict().get("drift", [])

    @property
    def correlations(self) -> Matrix:
        """Those of the parameters' errors, in their order. NaN for one that is undetermined."""
        rows, names = self.to_dict()["correlations"], list(self.parameters)

        def entry(first: str, second: str) -> Optional[float]:
            """Among very many values per run, frame or sensor, none are stored."""
            return rows[first][second] if first in rows else rows[second][first] if second in rows else 1 if first == second else None
        return Matrix.of(names, np.array([[entry(first, second) for second in names] for first in names], float))

    @property
    def covariance(self) -> Matrix:
        """That of the parameters, in their order: the correlations times the standard errors."""
        errors = np.array([parameter.stderr for parameter in self.parameters.values()])
        held = (errors == 0)[:, None] | (errors == 0)
        with np.errstate(invalid="ignore"):
            values = np.where(held, 0, np.asarray(self.correlations) * np.outer(errors, errors))
        np.fill_diagonal(values, errors**2)
        return Matrix.of(list(self.parameters), values)

    @property
    def noise(self) -> dict[str, float]:
        """The standard deviation of each array's noise."""
        return self._numbers("noise")

    @property
    def residuals(self) -> dict[str, float]:
        """The share of each array that the model leaves unexplained."""
        return self._numbers("residuals")

    @property
    def model(self) -> str:
        """The model's text."""
        return self.to_dict()["model"]

    def to_frame(self) -> "DataFrame":
        """A pandas table, with a row for each parameter and each derived quantity."""
        import pandas
        rows = {name: (each.value, each.stderr, *each.interval, each.prior_share) for name, each in self._estimates().items()}
        return pandas.DataFrame.from_dict(rows, orient="index", columns=["value", "stderr", "lower", "upper", "prior_share"])

    def _estimates(self) -> dict[str, Parameter]:
        return {**self.parameters, **self.derived}

    def __getitem__(self, name: str) -> Parameter:
        estimates = self._estimates()
        if name not in estimates:
            raise UnknownName(f"the fit has no parameter {name!r}; it has {', '.join(estimates) or 'none'}")
        return estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parameters)

    def save(self, path: PathName) -> None:
        """Writes a fit.json, which `reel.load` and the command read. The file appears whole or not at all."""
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
        try:
            with open(draft, "x", encoding="utf-8") as file:
                file.write(self._json + "\n")
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        except OSError as error:
            raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}") from error
        finally:
            if os.path.lexists(draft):
                draft.unlink()

    def report(self, path: PathName, data: object = None, **options: object) -> None:
        """Writes a page with the fit, and a simulation of it beside the data.

        By default those are the data that it was fitted to. A fit that was loaded or unpickled has none.
        """
        self._job("report", data, {**options, "output": path})

    def plot(self, data: object = None, *, show: Union[str, Sequence[str], None] = None,
             ax: Union["Axes", Sequence["Axes"], None] = None, overlay: bool = False, **options: object) -> "Figure":
        """Draws the 95% intervals, each function with its band, and the data against the model. It needs matplotlib.

        `data` are by default those that it was fitted to. `show` picks among "intervals", "functions", "data", and the names of
        functions and arrays. `overlay` puts all runs of an array in one panel. `ax` is the axes of each panel; a single one takes
        all that is shown, which then by default is only the data.
        """
        from ._plot import DATA, FUNCTIONS, INTERVALS, draw
        has_data = data is not None or self._data is not None
        single = ax is not None and np.size(np.array(ax, object)) == 1
        shown = [show] if isinstance(show, str) else list(show) if show is not None else [DATA] if single and has_data else None
        asked = data is not None if shown is None else bool(set(shown) - {INTERVALS, FUNCTIONS, *self.functions})
        if asked and not has_data:
            raise InputError("a fit that was loaded or unpickled has no data to draw; give them, as in fit.plot(data)")
        curves = []
        try:
            if asked or (shown is None and has_data):
                curves = json.loads(self._job("curves", data, options).json)["curves"]
        except (FitError, InputError) as error:
            if asked:
                raise
            warnings.warn(f"the data are not drawn: {error}", ReelWarning, stacklevel=2)
        return draw(list(self._estimates().values()), list(self.functions.values()), curves, shown, ax, overlay or single)

    def _job(self, task: str, data: object, options: Mapping[str, object]) -> Job:
        """A task on some data; by default on its own, which are read as the fit read them."""
        return Job(task, self._json, self._data, {**self._options, **options}) if data is None else Job(task, self._json, data, options)
