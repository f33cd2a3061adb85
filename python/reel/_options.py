"""Keywords as the words that reel_job_start takes. The library knows which there are, and checks them."""
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import SupportsFloat

import numpy as np

from ._errors import InputError


class Repeated(list[str]):
    """Texts that may hold commas, so that each must be a word of its own."""


def words(options: Mapping[str, object]) -> str:
    """None and empty collections mean the default. Each entry of a dict is a word of its own, and None in a list a blank."""
    settings = [(keyword, text) for keyword, value in options.items() for text in _settings(keyword, value)]
    return " ".join(_quoted(f"{keyword}={text}") for keyword, text in settings)


def _quoted(word: str) -> str:
    return '"' + word.replace('"', '""') + '"'


def _settings(keyword: str, value: object) -> list[str]:
    if isinstance(value, Repeated):
        return value
    if isinstance(value, Mapping):
        return [f"{name}={_spell(keyword, item)}" for name, item in value.items()]
    text = "" if value is None else _spell(keyword, value)
    return [text] if text or isinstance(value, str) else []


def _spell(keyword: str, value: object) -> str:
    if isinstance(value, (str, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, slice):
        return ":".join("" if end is None else _spell(keyword, end) for end in (value.start, value.stop, value.step))
    if isinstance(value, Iterable) and not isinstance(value, (bytes, Mapping)) and getattr(value, "ndim", 1) > 0:
        return ",".join("" if item is None else _spell(keyword, item) for item in value)
    if isinstance(value, SupportsFloat) and not isinstance(value, (complex, np.complexfloating)):
        return repr(float(value))
    raise InputError(f"{keyword} cannot take a {type(value).__name__}; give text, a number, a list or a dict")
