"""A learned function, from the table of it that a fit holds."""
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError


class Function:
    """An unknown function of the model, as learned over the range that the data visit.

    `points` has a vector for each of the `arguments`, and `values` and `stderr` an axis for each.
    """

    def __init__(self, name: str, entry: Mapping[str, Any]) -> None:
        self.name = name
        self.arguments: list[str] = list(entry["arguments"])
        self.points = [np.array(axis, float) for axis in entry["points"]]
        self.values = np.array(entry["values"], float)
        self.stderr = np.nan_to_num(np.array(entry["stderr"], float), nan=np.inf)

    def __call__(self, *arguments: ArrayLike) -> Any:
        """The function at numbers or arrays. It is linear between its points, and goes on straight past their ends."""
        if len(arguments) != len(self.arguments):
            raise InputError(f"{self.name}({', '.join(self.arguments)}) cannot be called with {len(arguments)} arguments")
        sides = [_neighbours(points, np.asarray(at, float)) for points, at in zip(self.points, arguments)]
        total: Any = 0.0
        for corner in itertools.product(*sides):
            term = self.values[tuple(index for index, _ in corner)]
            for _, weight in corner:
                term = term * weight
            total = total + term
        return total

    def __repr__(self) -> str:
        ranges = (f"{name} in [{axis[0]:.4g}, {axis[-1]:.4g}]" for name, axis in zip(self.arguments, self.points))
        return f"<function {self.name} of {', '.join(ranges)}>"


def _neighbours(points: np.ndarray, at: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The indices of the points on each side, with their weights."""
    below = np.clip(np.searchsorted(points, at) - 1, 0, len(points) - 2)
    share = (at - points[below]) / (points[below + 1] - points[below])
    return [(below, 1 - share), (below + 1, share)]
