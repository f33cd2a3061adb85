"""A fit's picture."""
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Optional

import numpy as np

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("plot() needs matplotlib; install it with 'pip install matplotlib'") from error

from ._errors import InputError
from ._functions import Function
from ._results import QUANTILE, Parameter

# In inches.
PANEL_WIDTH, PANEL_HEIGHT, ROW_HEIGHT = 5.0, 3.2, 0.45

COLUMNS, MOST_DATA_PANELS, MOST_LABELS = 3, 12, 12

INTERVALS, FUNCTIONS, DATA = "intervals", "functions", "data"

# An entry of the library's task "curves".
Curve = Mapping[str, Any]


class Panel(NamedTuple):
    """One plot, with the kind and the name by which it can be picked."""

    kind: str
    name: str
    draw: Callable[[Axes], None]


def draw(parameters: Sequence[Parameter], functions: Sequence[Function], curves: Sequence[Curve],
         shown: Optional[Sequence[str]], given: object, overlay: bool) -> Figure:
    panels = [Panel(INTERVALS, INTERVALS, partial(_intervals, parameters=parameters))] if parameters or not functions else []
    panels += [Panel(FUNCTIONS, each.name, partial(_curve if len(each.arguments) == 1 else _map, function=each)) for each in functions]
    panels += _data_panels(curves, overlay)
    for word in shown or ():
        if not any(word in (panel.kind, panel.name) for panel in panels):
            known = dict.fromkeys(each for panel in panels for each in (panel.kind, panel.name))
            raise InputError(f"there is no {word!r} to show; there is {', '.join(known)}")
    picked = panels if shown is None else [panel for word in shown for panel in panels if word in (panel.kind, panel.name)]
    if not picked:
        raise InputError("show names nothing to draw")
    places = _new_axes(picked, len(parameters)) if given is None else list(np.array(given, object).ravel())
    if len(places) == 1:
        picked = picked[:1] if shown is None else picked
        places *= len(picked)
    if len(places) < len(picked):
        raise InputError(f"{len(picked)} panels need as many axes, not {len(places)}; pick fewer with show, or overlay the runs")
    for axes, panel in zip(places, picked):
        panel.draw(axes)
    return places[0].figure


def _new_axes(panels: Sequence[Panel], parameters: int) -> list[Axes]:
    columns = min(len(panels), COLUMNS)
    rows = math.ceil(len(panels) / columns)
    height = max(PANEL_HEIGHT, 1 + ROW_HEIGHT * parameters * any(panel.kind == INTERVALS for panel in panels))
    figure = pyplot.figure(figsize=(PANEL_WIDTH * columns, height * rows), constrained_layout=True)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(len(panels))]


def _data_panels(curves: Sequence[Curve], overlay: bool) -> list[Panel]:
    """One for each array and run. The runs are overlaid unasked if there would be too many."""
    overlay = overlay or len({(curve["array"], curve["run"]) for curve in curves}) > MOST_DATA_PANELS
    groups: dict[tuple[str, str, Optional[int]], list[Curve]] = {}
    for curve in curves:
        groups.setdefault((curve["array"], curve["across"], None if overlay else curve["run"]), []).append(curve)
    several = len({curve["run"] for curve in curves}) > 1
    return [Panel(DATA, array, partial(_data, curves=own, title=f"run {run}" if several and run is not None else ""))
            for (array, _, run), own in groups.items()]


def _data(axes: Axes, curves: Sequence[Curve], title: str) -> None:
    """Each sensor or profile of each run has a colour: dots for the data, and a line in its 95% band for the model."""
    several = len({curve["run"] for curve in curves}) > 1
    for curve in curves:
        data, model = ({key: np.array(values, float) for key, values in curve[part].items()} for part in ("data", "model"))
        label = ", ".join(filter(None, [f"run {curve['run']}" if several else "", curve["where"]]))
        line, = axes.plot(model["across"], model["values"], label=label or None)
        axes.plot(data["across"], data["values"], ".", color=line.get_color(), markersize=4 if len(data["values"]) < 200 else 2)
        if "lower" in model:
            axes.fill_between(model["across"], model["lower"], model["upper"], color=line.get_color(), alpha=0.3, linewidth=0)
    axes.set(xlabel=curves[0]["across"], ylabel=curves[0]["array"])
    if title:
        axes.set_title(title)
    if 0 < len(axes.get_legend_handles_labels()[1]) <= MOST_LABELS:
        axes.legend(fontsize="small")


def _intervals(axes: Axes, parameters: Sequence[Parameter]) -> None:
    """Values differ in size and unit, so each interval is drawn as a share of its value. An open end is an arrow."""
    shares = {row: [100 * (end - each.value) / abs(each.value) for end in each.interval]
              for row, each in enumerate(parameters) if each.value != 0 and each.identifiable}
    edge = 1.2 * max((abs(end) for ends in shares.values() for end in ends if math.isfinite(end)), default=100)
    for row, ends in shares.items():
        drawn = [max(-edge, min(end, edge)) for end in ends]
        axes.plot(drawn, [row, row], color="C0")
        axes.plot(0, row, "o", color="C0")
        for end, place, arrow in zip(ends, drawn, "<>"):
            axes.plot(place, row, "|" if math.isfinite(end) else arrow, color="C0", markersize=8)
    labels = [_label(parameter) for parameter in parameters]
    axes.set_yticks(range(len(labels)))
    axes.set_yticklabels(labels)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.set_xlabel("95% interval, in % from the value")
    axes.locator_params(axis="x", nbins=4)


def _label(parameter: Parameter) -> str:
    """The interval is given by its ends, since ± would pass for one error bar."""
    (lower, upper), value = parameter.interval, parameter.value
    if not parameter.identifiable:
        return f"{parameter.name} = {value:.6g} (undetermined)"
    ratio = abs(value) / parameter.stderr if value != 0 and 0 < parameter.stderr < math.inf else 1
    digits = max(3, min(10, math.ceil(math.log10(ratio)) + 2))
    return f"{parameter.name} = {value:.{digits}g}\n95%: {lower:.{digits}g} to {upper:.{digits}g}"


def _curve(axes: Axes, function: Function) -> None:
    half = QUANTILE * function.stderr
    axes.plot(function.points[0], function.values)
    axes.fill_between(function.points[0], function.values - half, function.values + half, alpha=0.3, linewidth=0)
    axes.set(xlabel=function.arguments[0], ylabel=function.name, title=f"{function.name}, with its 95% band")


def _map(axes: Axes, function: Function) -> None:
    """Of three arguments, the middle of the last."""
    values = function.values if function.values.ndim == 2 else function.values[..., function.values.shape[-1] // 2]
    mesh = axes.pcolormesh(*function.points[:2], values.T, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(xlabel=function.arguments[0], ylabel=function.arguments[1], title=function.name)
