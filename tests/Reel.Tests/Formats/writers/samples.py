"""The field that every sample holds, and the list of what Reel should make of each file.

A writer script is run in an empty folder. It leaves its files there, and prints one case a line as JSON.
"""
import json
from typing import Any

import numpy as np


def field(*shape: int) -> np.ndarray:
    """Cell n, counted in the order t, x, y, z, holds 1 + n mod 127: any type stores it, any mix-up spoils it."""
    return (1 + np.arange(np.prod(shape)) % 127).reshape(shape).astype(float)


def axes(*shape: int) -> dict[str, np.ndarray]:
    return {
        name: origin + step * np.arange(count)
        for name, origin, step, count in zip("txyz", (0, 1, 2, 3), (0.125, 0.25, 0.5, 2), shape)
    }


SHAPE = (6, 5, 4)
U = field(*SHAPE)
GRID = axes(*SHAPE)
SPACING = "--spacing t=0.125,x=0.25,y=0.5"


def reads(arguments: str, shape: tuple[int, ...] = SHAPE, **more: Any) -> None:
    """They give field(*shape) on axes(*shape). More: runs, missing (NaN cells), remark, direct, periodic."""
    print(json.dumps(dict(arguments=arguments, shape=shape, **more)))


def refused(arguments: str, *words: str) -> None:
    print(json.dumps(dict(arguments=arguments, words=words)))


def cut(name: str, share: float = 0.7) -> str:
    """A copy that lacks its end."""
    with open(name, "rb") as whole, open(f"cut_{name}", "wb") as part:
        content = whole.read()
        part.write(content[: int(share * len(content))])
    return f"cut_{name}"


def spoilt(name: str, at: int) -> str:
    """A copy with one byte changed."""
    with open(name, "rb") as whole, open(f"spoilt_{name}", "wb") as copy:
        content = bytearray(whole.read())
        content[at] ^= 0x55
        copy.write(content)
    return f"spoilt_{name}"
