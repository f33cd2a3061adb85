"""Reel learns a PDE's parameters from snapshots of its fields.

    fit = reel.fit("field u\\nparam D = 1\\ndt(u) = D*dxx(u)", dict(u=u, t=t, x=x))
    fit["D"].value, fit["D"].stderr

Keywords are the options of the `reel` command, with `_` for `-`.
"""
from ._errors import FitError, InputError, ReelWarning
from ._functions import Function
from ._job import Progress
from ._results import Diagnostic, Fit, Parameter, Validation
from ._studies import Design, Information, RankedModel, Ranking, compare, design
from ._tasks import fit, load, simulate, validate

__all__ = [
    "compare", "design", "fit", "load", "simulate", "validate",
    "Diagnostic", "Fit", "Function", "Parameter", "Progress", "Validation",
    "Design", "Information", "RankedModel", "Ranking",
    "FitError", "InputError", "ReelWarning",
]

# Pickles and tracebacks then hold the public names, which stay.
for _name in __all__:
    globals()[_name].__module__ = __name__
