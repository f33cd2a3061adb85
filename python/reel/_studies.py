"""Rival models, and the next experiment."""
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Optional, Union

import numpy as np

from ._errors import InputError, UnknownName
from ._job import Job, Listener
from ._options import Repeated
from ._results import Fit, Parameter, Result
from ._tasks import Model, _run, _text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RankedModel(NamedTuple):
    """One of the models that were compared. `freedom` counts the unknowns that the data determine, and `fit` is its own fit."""

    name: str
    weight: float
    bic: float
    aic: float
    freedom: float
    fit: Fit


class Ranking(Result):
    """Models on the same rows and under the same noise, the best first. It is indexed by place or by name."""

    def __init__(self, json_text: str, text: str, data: object = None, options: Optional[Mapping[str, object]] = None) -> None:
        super().__init__(json_text, text)
        self.models = [
            RankedModel(each["model"], each["weight"], each["bic"], each["aic"], each["freedom"], _fit(each["fit"], data, options))
            for each in self.to_dict()["models"]]

    @property
    def best(self) -> RankedModel:
        """The model with the least BIC."""
        return self.models[0]

    def __getitem__(self, key: Union[int, str]) -> RankedModel:
        if not isinstance(key, str):
            return self.models[key]
        for model in self.models:
            if model.name == key:
                return model
        raise UnknownName(f"no model is called {key!r}; there are {', '.join(model.name for model in self.models)}")

    def __iter__(self) -> Iterator[RankedModel]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)


class Information(NamedTuple):
    """A plan's points along one axis, each with its share of the information."""

    points: np.ndarray
    shares: np.ndarray


class Design(Result):
    """The error bars to expect of a plan, and the samples that were `chosen` from it, by axis.

    `expected` is the fit that those would give, with its correlations and the bands of its functions.
    """

    def __init__(self, json_text: str, text: str) -> None:
        super().__init__(json_text, text)
        entries = self.to_dict()
        self.expected = _fit(entries["expected"])
        self.parameters, self.derived = self.expected.parameters, self.expected.derived
        self.chosen = {axis: np.array(points, int if axis == "run" else float) for axis, points in entries["chosen"].items()}
        self.information = {axis: Information(np.array(each["points"], float), np.array(each["shares"], float))
                            for axis, each in entries["information"].items()}

    def __getitem__(self, name: str) -> Parameter:
        return self.expected[name]

    def plot(self, axis: Optional[str] = None, ax: Optional["Axes"] = None) -> "Axes":
        """Draws where the information lies along an axis, by default one that was chosen from. It needs matplotlib."""
        from ._plot import pyplot
        axis = axis or next((each for each in [*self.chosen, *self.information] if each in self.information), "t")
        if axis not in self.information:
            raise UnknownName(f"the plan does not vary along {axis!r}; it does along {', '.join(self.information) or 'no axis'}")
        axes = pyplot.subplots(constrained_layout=True)[1] if ax is None else ax
        points, shares = self.information[axis]
        axes.plot(points, 100 * shares, ".-", label="the plan")
        picked = np.isin(points, self.chosen.get(axis, []))
        if picked.any():
            axes.plot(points[picked], 100 * shares[picked], "o", label="chosen")
            axes.legend()
        axes.set(xlabel=axis, ylabel="% of the information")
        return axes


def compare(models: Union[Sequence[Model], Mapping[str, Model]], data: object, *, progress: Optional[Listener] = None,
            **options: object) -> Ranking:
    """Fits each model to the same data, and ranks them by BIC.

    `models` is a list, or a dict that gives them names. Keywords are the options of `reel compare`, which are those of a fit.
    """
    if isinstance(models, (str, bytes)) or not isinstance(models, (Sequence, Mapping)) or len(models) < 2:
        raise InputError("compare takes a list or a dict of at least two models")
    first, *others = models.values() if isinstance(models, Mapping) else models
    rivals = dict(model=Repeated(map(_text, others)), name=Repeated(models if isinstance(models, Mapping) else []))
    job = _run("compare", first, data, {**options, **rivals}, progress)
    return Ranking(job.json, job.text, data, options)


def design(model: Model, plan: object = None, *, progress: Optional[Listener] = None, **options: object) -> Design:
    """Gives the error bars that a plan would bring at the model's values, and picks its best times, places or runs.

    `plan` is data of which only the coordinates and the inputs count. Keywords are the options of `reel design`:
    sigma=dict(T=0.1), choose=dict(t=4), for_="D", next=True, report="design.html".
    """
    job = _run("design", model, plan, options, progress)
    return Design(job.json, job.text)


def _fit(entries: Mapping[str, Any], data: object = None, options: Optional[Mapping[str, object]] = None) -> Fit:
    job = Job("inspect", json.dumps(entries), None, {})
    return Fit(job.json, job.text, data, options)
