"""The part of reel.h that the package uses. ctypes releases the interpreter's lock during each call."""
import ctypes
import functools
from ctypes import POINTER, c_char, c_char_p, c_double, c_int32, c_int64, c_void_p
from pathlib import Path

from ._errors import FitError, InputError

BAD_INPUT, NO_RESULT, UNSUPPORTED = 2, 3, 4

AFTER_FORK = ('With multiprocessing, use get_context("spawn") or get_context("forkserver"), or make the pool before the '
              "first call of Reel. Threads work too.")


class Array(ctypes.Structure):
    """A reel_array."""

    _fields_ = [
        ("name", c_char_p), ("values", c_void_p), ("type", c_int32), ("rank", c_int32),
        ("shape", POINTER(c_int64)), ("byte_strides", POINTER(c_int64)), ("axes", c_char_p),
        ("holes", c_void_p), ("hole_strides", POINTER(c_int64)),
    ]


class Status(ctypes.Structure):
    """A reel_progress."""

    _fields_ = [("done", c_int32), ("share", c_double), ("seconds_left", c_double), ("stage", c_char * 64)]


@functools.lru_cache(maxsize=None)
def _load() -> ctypes.CDLL:
    """The runtime starts at the first call, so a process may fork freely until then."""
    library = ctypes.CDLL(str(Path(__file__).with_name("libreel.so")))
    library.reel_last_error.restype = c_char_p
    return library


def call(function: str, *arguments: object) -> None:
    """Calls reel_<function>, and raises its error."""
    status = getattr(_load(), f"reel_{function}")(*arguments)
    if status == 0:
        return
    message = _load().reel_last_error().decode(errors="replace")
    if status == BAD_INPUT:
        raise InputError(message)
    if status == NO_RESULT:
        raise FitError(message)
    raise RuntimeError(f"{message}. {AFTER_FORK}" if status == UNSUPPORTED and "forked" in message else message)


def destroy(kind: str, handle: c_void_p) -> None:
    """Frees a handle. That fails only in a forked child, where the handle is the parent's."""
    if handle:
        getattr(_load(), f"reel_{kind}_destroy")(handle)


def encode(text: str) -> bytes:
    """Text for C, which would end it at a null."""
    if "\0" in text:
        raise InputError(f"{text[:80]!r} holds a null character")
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{text[:80]!r} is not valid Unicode") from None
