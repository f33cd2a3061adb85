"""A fit's picture."""
import math
from collections.abc import Sequence

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("plot() needs matplotlib; install it with 'pip install matplotlib'") from error

from ._functions import Function
from ._results import QUANTILE, Parameter

# In inches.
PANEL_WIDTH, PANEL_HEIGHT, ROW_HEIGHT = 5.0, 3.2, 0.45


def draw(parameters: Sequence[Parameter], functions: Sequence[Function]) -> Figure:
    has_table = bool(parameters) or not functions
    panels = has_table + len(functions)
    size = (PANEL_WIDTH * panels, max(PANEL_HEIGHT, 1 + ROW_HEIGHT * len(parameters)))
    figure, grid = pyplot.subplots(1, panels, figsize=size, squeeze=False, constrained_layout=True)
    if has_table:
        _intervals(grid[0, 0], parameters)
    for axes, function in zip(grid[0, int(has_table):], functions):
        (_curve if len(function.arguments) == 1 else _map)(axes, function)
    return figure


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
    mesh = axes.pcolormesh(*function.points, function.values.T, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(xlabel=function.arguments[0], ylabel=function.arguments[1], title=function.name)
