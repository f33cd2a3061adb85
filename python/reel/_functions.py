"""A learned function, from the spline and the table that a fit holds."""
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

    def __init__(self, name: str, entry: Mapping[str, Any], spline: Mapping[str, Any]) -> None:
        self.name = name
        self.arguments: list[str] = list(entry["arguments"])
        self.points = [np.array(axis, float) for axis in entry["points"]]
        self.values = np.array(entry["values"], float)
        self.stderr = np.nan_to_num(np.array(entry["stderr"], float), nan=np.inf)
        self._knots = spline["knots"]
        self._coefficients = np.reshape(spline["coefficients"], [axis["intervals"] + 3 for axis in self._knots])
        self._bounds = [side * np.inf if bound is None else bound for side, bound in zip((-1, 1), spline["bounds"])]

    def __call__(self, *arguments: ArrayLike) -> Any:
        """The function at numbers or arrays. Past the ends of its points it goes on straight, within its bounds."""
        if len(arguments) != len(self.arguments):
            raise InputError(f"{self.name}({', '.join(self.arguments)}) cannot be called with {len(arguments)} arguments")
        sides = [_basis(knots, np.asarray(at, float)) for knots, at in zip(self._knots, arguments)]
        total: Any = 0.0
        for corner in itertools.product(*sides):
            term = self._coefficients[tuple(index for index, _ in corner)]
            for _, weight in corner:
                term = term * weight
            total = total + term
        return np.clip(total, *self._bounds)

    def __repr__(self) -> str:
        ranges = (f"{name} in [{axis[0]:.4g}, {axis[-1]:.4g}]" for name, axis in zip(self.arguments, self.points))
        return f"<function {self.name} of {', '.join(ranges)}>"


def _basis(knots: Mapping[str, Any], at: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The four cubic B-splines that reach each point, with their values; beyond the knots, those of their tangents."""
    intervals = knots["intervals"]
    place = (at - knots["lower"]) / (knots["upper"] - knots["lower"]) * intervals
    inside = np.clip(np.nan_to_num(place), 0, intervals)
    first = np.minimum(inside.astype(int), intervals - 1)
    z = inside - first
    cubics = [np.polynomial.Polynomial(powers) / 6 for powers in ([1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1])]
    return [(first + k, cubic(z) + (place - inside) * cubic.deriv()(z)) for k, cubic in enumerate(cubics)]
