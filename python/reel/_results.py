"""What fits and validations return. Each is the command's JSON and its printed table, so it needs no library to be read."""
import html
import json
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Optional, Union

from ._errors import InputError, UnknownName
from ._functions import Function
from ._job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    """A learned value, with its standard error and its `interval`. `stderr` is infinite if the data cannot determine the value."""

    _interval: Optional[tuple[float, float]] = None

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval. It need not be symmetric, it keeps to the bounds, and an open end is infinite."""
        return self._interval or (self.value - QUANTILE * self.stderr, self.value + QUANTILE * self.stderr)

    def __float__(self) -> float:
        return self.value


def _parameters(entries: Mapping[str, Any]) -> dict[str, Parameter]:
    parameters = {}
    for name, entry in entries["parameters"].items():
        parameter = parameters[name] = Parameter(name, float(entry["value"]), _number(entry["stderr"]), entry["identifiable"])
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

    def __repr__(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self._json, self._text)

    def _repr_html_(self) -> str:
        tables = "\n".join(line for line in self._text.split("\n") if not line.startswith((f"{NOTE}: ", f"{WARNING}: ")))
        parts = [_table(block, headed=index == 0) for index, block in enumerate(tables.split("\n\n"))]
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

    def _numbers(self, key: str) -> dict[str, float]:
        return {name: _number(value) for name, value in self.to_dict()[key].items()}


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
        self.alternatives = [_parameters(other) for other in entries.get("alternatives", [])]
        self.functions = {name: Function(name, entry, entries["splines"][name]) for name, entry in entries.get("functions", {}).items()}

    @property
    def drift(self) -> list[dict[str, list[float]]]:
        """For each run of a fit with `register`, the frames' times "t" and their shifts "x", "y" and "z"."""
        return self.to_dict().get("drift", [])

    def __getitem__(self, name: str) -> Parameter:
        if name not in self.parameters:
            raise UnknownName(f"the fit has no parameter {name!r}; it has {', '.join(self.parameters) or 'none'}")
        return self.parameters[name]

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
        if data is None:
            data, options = self._data, {**self._options, **options}
        Job("report", self._json, data, {**options, "output": path})

    def plot(self) -> "Figure":
        """Draws each parameter's 95% interval, and each function with its band. It needs matplotlib."""
        from ._plot import draw
        return draw(list(self.parameters.values()), list(self.functions.values()))
