"""The keyword `sigma`, whose arrays join the data, since the library finds deviations there by name."""
from collections.abc import Mapping

import numpy as np

# Stands for every observed array.
EVERY = "*"


def split(options: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The options with a name in the place of each array of deviations, and those arrays under their names."""
    sigma = options.get("sigma")
    if sigma is None or _is_spelled(sigma):
        return dict(options), {}
    settings: dict[object, object] = dict(sigma) if isinstance(sigma, Mapping) else {EVERY: sigma}
    arrays = {}
    for number, (observed, value) in enumerate(settings.items()):
        if isinstance(value, (list, tuple)) or np.ndim(value) > 0:  # type: ignore[arg-type]
            settings[observed] = name = f"sigma_keyword_{number}"
            arrays[name] = value
    return {**options, "sigma": settings}, arrays


def of_run(values: object, run: int, runs: int) -> object:
    """A list with an entry for each of several runs gives each its own. Anything else serves them all."""
    return values[run] if runs > 1 and isinstance(values, (list, tuple)) and len(values) == runs else values


def _is_spelled(sigma: object) -> bool:
    """True for the command's own form, as in "T=0.1" or ["T=0.1", "c=c_err"]."""
    texts = sigma if isinstance(sigma, (list, tuple)) else [sigma]
    return all(isinstance(text, str) and "=" in text for text in texts)
