"""How far the fit of an experiment can be trusted: experiments x kinds of noise, and of wrong model, x draws."""
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import erfc

import laboratory
from harness import REEL, execute, in_pairs, table
from laboratory import Experiment
from spoiled import VERDICTS, shares

Array = np.ndarray
Random = np.random.Generator
Fit = dict[str, Any] | None
LIMIT = 20


def decay(samples: int, end: float) -> Experiment:
    """The middle of a slab cools."""
    times = np.linspace(end / samples, end, samples)
    return Experiment(
        "domain x in [0, 1]; field c; param D = 1 in [0, inf], A = 3; dt(c) = D*dxx(c); at left: c = 0; at right: c = 0; "
        "init c = A*sin(pi*x)", dict(D=0.1, A=1), lambda _, D, A: A * np.exp(-D * np.pi ** 2 * times)[:, None], 0.005, "c",
        dict(t=times, x=np.array([0.5])))


def bar() -> Experiment:
    """A long bar is warmed at one end, and three sensors are read at uneven times."""
    times, sensors = np.sort(np.random.default_rng(1).uniform(0.1, 10, 80)), np.array([0.5, 1, 1.5])
    return Experiment(
        "domain x in [0, 10]; field T; param D = 0.3 in [0, inf], hot = 2; dt(T) = D*dxx(T); at left: T = hot; at right: dx(T) = 0; "
        "init T = 0", dict(D=0.1, hot=1), lambda _, D, hot: hot * erfc(sensors / np.sqrt(4 * D * times[:, None])), 0.005, "T",
        dict(t=times, x=sensors))


def couple() -> Experiment:
    """One profile across a weld."""
    x = np.linspace(-40, 40, 81)
    return Experiment(
        "domain x in [-100, 100]; field c; param D = 20 in [0, inf], weld = 0; boundary noflux; dt(c) = D*dxx(c); init c = x < weld",
        dict(D=60, weld=4), lambda _, D, weld: erfc((x - weld) / np.sqrt(4 * D))[None] / 2, 0.005, "c", dict(t=np.ones(1), x=x))


EXPERIMENTS: dict[str, Callable[[], Experiment]] = {
    "decay, 12 samples": partial(decay, 12, 2), "decay, 40 samples": partial(decay, 40, 8), "profile": couple, "bar, uneven times": bar,
    "column": laboratory.column, "rod": laboratory.rod, "colony": laboratory.colony}


def along(clean: Array) -> int:
    """The axis of a log, or of a profile."""
    return 0 if len(clean) > 1 else 1


def lingering(clean: Array, random: Random, memory: float, white: float = 0) -> Array:
    shocks = random.standard_normal(clean.shape)
    first = np.take(random.standard_normal(clean.shape), [0], along(clean))
    slow = lfilter([np.sqrt(1 - memory ** 2)], [1, -memory], shocks, along(clean), memory * first)[0]
    return np.sqrt(1 - white) * slow + np.sqrt(white) * random.standard_normal(clean.shape)


def counted(clean: Array, size: float, random: Random) -> Array:
    quantum = 4 * size ** 2 / np.abs(clean).mean()
    return quantum * random.poisson(np.maximum(clean, 0) / quantum)


def glitches(clean: Array, random: Random) -> Array:
    return random.standard_normal(clean.shape) + (random.random(clean.shape) < 0.03) * random.uniform(20, 200, clean.shape)


def added(noise: Callable[[Array, Random], Array]) -> Callable[[Array, float, Random], Array]:
    return lambda clean, size, random: clean + size * noise(clean, random)


NOISES: dict[str, Callable[[Array, float, Random], Array]] = {
    "white": added(lambda clean, random: random.standard_normal(clean.shape)),
    "counts": counted,
    "relative": lambda clean, size, random: clean * random.normal(1, 2 * size / np.abs(clean).mean(), clean.shape),
    "correlation of 0.5": added(partial(lingering, memory=0.5)),
    "correlation of 0.9": added(partial(lingering, memory=0.9)),
    "half white, half slow": added(partial(lingering, memory=0.95, white=0.5)),
    "shared by the sensors": added(lambda clean, random: 0.6 * random.standard_normal(clean.shape)
                                   + 0.8 * random.standard_normal(clean.shape[:1] + (1,) * (clean.ndim - 1))),
    "Student's t of 3": added(lambda clean, random: random.standard_t(3, clean.shape)),
    "3% glitches": added(glitches),
    "a fifth on a floor": lambda clean, size, random: np.maximum(random.normal(clean, size), np.quantile(clean, 0.2)),
    "a fifth on a ceiling": lambda clean, size, random: np.minimum(random.normal(clean, size), np.quantile(clean, 0.8)),
}


def late(clean: Array, times: Array, share: float) -> Array:
    return np.apply_along_axis(lambda log: np.interp(times - share * times[-1], times, log), 0, clean)


def spread(clean: Array, times: Array) -> Array:
    """A line from 0 to 1 over the log, in the shape of its samples."""
    return (times / times[-1]).reshape((-1,) + (1,) * (clean.ndim - 1))


# What the instrument or the body does, and the model lacks.
FAULTS: dict[str, Callable[[Array, Array], Array]] = {
    "a clock that is 2% late": partial(late, share=0.02),
    "a drift of 20%": lambda clean, times: clean + 0.2 * clean.std() * spread(clean, times),
    "an offset of 10%": lambda clean, _: clean + 0.1 * clean.std(),
    "a sensor that saturates": lambda clean, _: clean - 0.15 * (clean - clean.min()) ** 2 / np.ptp(clean),
}


class Job(NamedTuple):
    condition: str
    truth: dict[str, float]
    arguments: list[object]


def jobs(name: str, folder: Path, draws: int) -> Iterator[Job]:
    """Writes an experiment's model, and its data under each noise and each fault."""
    experiment = EXPERIMENTS[name]()
    clean, times, model = experiment.solve(3, **experiment.truth), experiment.given["t"], folder / "model.reel"
    model.write_text(experiment.model.replace("; ", "\n"))
    conditions = [(noise, clean, spoil) for noise, spoil in NOISES.items()]
    conditions += [(fault, change(clean, times), NOISES["white"]) for fault, change in FAULTS.items() if len(times) > 1]
    for number, (condition, signal, spoil) in enumerate(conditions):
        for draw in range(draws):
            data = folder / f"{number}-{draw}.npz"
            measured = spoil(signal, experiment.noise, np.random.default_rng([number, draw]))
            np.savez(data, **{experiment.observed: measured}, **experiment.given)
            yield Job(condition, experiment.truth, [model, data])


def fit(job: Job) -> Fit:
    """None if there is no result."""
    run = execute(REEL, "fit", *job.arguments, "--threads", 1, "--json", "--quiet", limit=LIMIT)
    return json.JSONDecoder().raw_decode(run.output[run.output.index("{"):])[0] if run.status == 0 else None


def judge(found: Fit, truth: dict[str, float]) -> Counter[str]:
    """The fit's verdict; and for one that does not warn, how many intervals it gives, and how many hold the truth."""
    if found is None or found["warnings"]:
        return Counter(warned=1)
    entries = [(found["parameters"][name], true) for name, true in truth.items()]
    errors = np.array([abs(entry["value"] / true - 1) for entry, true in entries])
    ends = [entry["interval"][int(true > entry["value"])] for entry, true in entries]
    reach = np.array([np.inf if end is None else abs(end - entry["value"]) / true for end, (entry, true) in zip(ends, entries)])
    wrong = np.any(errors > np.maximum(2.5 * reach, 0.01))
    right = np.all((errors <= np.maximum(1.5 * reach, 0.001)) & (reach <= 0.6))
    return Counter({"wrong" if wrong else "right" if right else "vague": 1, "intervals": len(truth), "hold": int(np.sum(errors <= reach))})


def survey(folder: Path, full: bool) -> None:
    by_condition: dict[str, Counter[str]] = defaultdict(Counter)
    by_experiment: dict[str, Counter[str]] = defaultdict(Counter)
    for name in EXPERIMENTS:
        listed = list(jobs(name, folder, 60 if full else 12))
        for job, found in zip(listed, in_pairs(partial(fit, job) for job in listed)):
            counts = judge(found, job.truth)
            by_condition[job.condition].update(counts)
            by_experiment[name].update(counts if job.condition in NOISES else Counter())
    header = ["fits", *VERDICTS, "95% intervals that hold"]
    by_experiment["all"] = sum(by_experiment.values(), Counter())
    table("experiments-by-noise", ["noise", *header], [shares(name, by_condition[name]) for name in NOISES])
    table("experiments-by-kind", ["experiment", *header], [shares(*each) for each in by_experiment.items()])
    table("experiments-by-fault", ["what the model lacks", *header], [shares(name, by_condition[name]) for name in FAULTS])
