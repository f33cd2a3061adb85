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
from ._results import Parameter

# Of a 95% interval.
QUANTILE = 1.96

# In inches.
PANEL_WIDTH, PANEL_HEIGHT, ROW_HEIGHT = 5.0, 3.2, 0.3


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
    """Values differ in size and unit, so each interval is drawn as a share of its value."""
    labels = []
    for row, parameter in enumerate(parameters):
        half = QUANTILE * parameter.stderr
        known = math.isfinite(half)
        labels.append(f"{parameter.name} = {parameter.value:.6g}" + (f" ± {half:.2g}" if known else " (undetermined)"))
        if known and parameter.value != 0:
            axes.errorbar(0, row, xerr=100 * half / abs(parameter.value), fmt="o", color="C0", capsize=4)
    axes.set_yticks(range(len(labels)))
    axes.set_yticklabels(labels)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.set_xlabel("95% interval, in % of the value")
    axes.locator_params(axis="x", nbins=4)


def _curve(axes: Axes, function: Function) -> None:
    half = QUANTILE * function.stderr
    axes.plot(function.points[0], function.values)
    axes.fill_between(function.points[0], function.values - half, function.values + half, alpha=0.3, linewidth=0)
    axes.set(xlabel=function.arguments[0], ylabel=function.name, title=f"{function.name}, with its 95% band")


def _map(axes: Axes, function: Function) -> None:
    mesh = axes.pcolormesh(*function.points, function.values.T, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(xlabel=function.arguments[0], ylabel=function.arguments[1], title=function.name)
