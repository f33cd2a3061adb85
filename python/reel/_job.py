"""Runs a reel_job, and stays awake for Ctrl-C while it does."""
import threading
from collections.abc import Callable, Mapping
from ctypes import byref, c_char_p, c_double, c_void_p
from typing import Any, NamedTuple, Optional

import numpy as np

from . import _library, _sigma
from ._data import Data
from ._errors import InputError
from ._options import words

# Seconds between looks at a running job. Python handles signals only between them.
POLL = 0.1

# Seconds that an interrupted call waits for its job to stop. After that, the job stops in the background.
GRACE = 0.5


class Progress(NamedTuple):
    """How far a job has got: its stage, the finished share of that, and the seconds that are left of it, if known."""

    stage: str
    share: float
    seconds_left: Optional[float]


Listener = Callable[[Progress], object]


class Job:
    """A job that has ended well. The library keeps its results for as long as this lives."""

    def __init__(self, task: str, model: str, data: object, options: Mapping[str, object],
                 progress: Optional[Listener] = None) -> None:
        self._handle = c_void_p()
        if progress is not None and not callable(progress):
            raise InputError(f"progress takes a function, not a {type(progress).__name__}")
        given = Data()
        options, deviations = _sigma.split(options)
        texts = [_library.encode(text) for text in (task, model, words(options))]
        try:
            given.fill(data, deviations)
            _library.call("job_start", texts[0], texts[1], given.handle, texts[2], byref(self._handle))
            self._wait(progress)
        except BaseException:
            self._cancel(given)
            raise
        finally:
            _library.destroy("data", given.handle)

        json, text = c_char_p(), c_char_p()
        try:
            _library.call("job_result", self._handle, byref(json), byref(text))
        except InputError as error:
            raise InputError(given.explain(str(error))) from None
        self.json, self.text = (json.value or b"").decode(), (text.value or b"").decode()

    def __del__(self, destroy: Callable[[str, c_void_p], None] = _library.destroy) -> None:
        destroy("job", self._handle)

    def arrays(self) -> dict[str, np.ndarray]:
        """A simulation's arrays, in the job's own memory."""
        found: dict[str, np.ndarray] = {}
        while True:
            array = _library.Array()
            _library.call("job_array", self._handle, len(found), byref(array))
            if array.name is None:
                return found
            found[array.name.decode()] = np.asarray(_Loan(self, array))

    def _wait(self, progress: Optional[Listener]) -> None:
        status = _library.Status()
        while not status.done:
            _library.call("job_wait", self._handle, c_double(POLL), byref(status))
            if progress is not None:
                left = status.seconds_left if status.seconds_left >= 0 else None
                progress(Progress(status.stage.decode(), status.share, left))

    def _cancel(self, data: Data) -> None:
        handle, self._handle = self._handle, c_void_p()
        if handle:
            stopping = threading.Thread(target=_stop, args=(handle, data), name="Reel: stopping a job")
            stopping.start()
            stopping.join(GRACE)


def _stop(handle: c_void_p, data: Data) -> None:
    """The job may read the arrays until it has stopped."""
    _library.destroy("job", handle)
    data.held.clear()


class _Loan:
    """One of a job's arrays, as NumPy takes it. NumPy keeps this, and so the job, for as long as it needs the memory."""

    def __init__(self, job: Job, array: _library.Array) -> None:
        self.job = job
        self.__array_interface__: dict[str, Any] = dict(
            version=3, typestr=np.dtype(float).str, shape=tuple(array.shape[:array.rank]), data=(array.values, False))
