"""A matrix over a fit's parameters."""
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import UnknownName


class Matrix(np.ndarray):
    """A square NumPy array in the order of its `names`, which also index it: m["D", "c"] or m["D"]["c"].

    What is computed from it has no names.
    """

    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, names: Sequence[str], values: ArrayLike) -> "Matrix":
        matrix = np.array(values, float).reshape(len(names), len(names)).view(cls)
        matrix.names = tuple(names)
        return matrix

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        if isinstance(key, str):
            return dict(zip(self.names, plain[self._number(key)].tolist()))
        return plain[tuple(self._number(part) if isinstance(part, str) else part for part in key) if isinstance(key, tuple) else key]

    def _number(self, name: str) -> int:
        if name not in self.names:
            raise UnknownName(f"the matrix has no parameter {name!r}; it has {', '.join(self.names) or 'none'}")
        return self.names.index(name)
