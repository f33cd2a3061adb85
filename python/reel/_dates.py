"""Dates as seconds. They follow the rule for files, so that arrays which share a moment get the same number for it."""
import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Optional

import numpy as np

Arrays = Mapping[str, np.ndarray]

EPOCH = dict(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)


def moment(date: Any) -> np.datetime64:
    """One of Python's dates, or of cftime's, whose calendars NumPy lacks but whose distances it can keep."""
    if isinstance(date, datetime.datetime) and date.tzinfo is not None:
        date = date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if date is None or isinstance(date, datetime.date):
        return np.datetime64(date if date == date else None, "us")
    return np.datetime64(0, "us") + np.timedelta64(date - date.replace(**EPOCH))


def origins(sources: Sequence[Arrays]) -> list[Optional[np.datetime64]]:
    """The moment that is 0 in each source.

    Runs each count from their own start, since an experiment begins at t = 0. Runs of one frame, which would all lie at 0, and
    sources that hold different arrays, share the clock of the first.
    """
    clocks = [_clock(source) for source in sources]
    dated = [(source.keys(), clock) for source, clock in zip(sources, clocks) if clock is not None]
    alike = [clock for names, clock in dated if names == dated[0][0]]
    if len(alike) == len(dated) and all(np.nanmin(clock) < np.nanmax(clock) for clock in alike):
        return [None if clock is None else np.nanmin(clock) for clock in clocks]
    return [min(np.nanmin(clock) for clock in alike)] * len(sources)


def _clock(source: Arrays) -> Optional[np.ndarray]:
    """The dates that are called the time, else the first."""
    names = [name for name, array in source.items() if array.dtype.kind == "M" and not np.isnat(array).all()]
    return source[min(names, key=lambda name: name.lower() not in ("t", "time"))] if names else None
