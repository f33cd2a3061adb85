"""What the benchmarks share: timed processes, tables and plots."""
import csv
import json
import os
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import matplotlib.figure

BENCH = Path(__file__).resolve().parent
REEL = BENCH.parent / "artifacts/bin/reel"
RESULTS = BENCH.parent / "artifacts/bench"
DATA = tempfile.TemporaryDirectory(prefix="reel-bench-data-")

T = TypeVar("T")


class Run(NamedTuple):
    status: int
    output: str
    seconds: float
    megabytes: float  # The peak of anonymous pages, since the system can drop mapped ones.
    processor: float  # The seconds of all its threads, in the system too.


def execute(*command: object, limit: float = 3600) -> Run:
    """Runs a process to its end, or kills it at the limit."""
    peak, ended = [0.0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.01):
            try:
                rows = Path(f"/proc/{child.pid}/status").read_text().splitlines()
            except OSError:
                return
            peak[0] = max([peak[0]] + [int(row.split()[1]) / 1024 for row in rows if row.startswith("RssAnon")])
            if time.perf_counter() - start > limit:
                child.kill()

    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        start = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], stdout=output, stderr=subprocess.STDOUT)
        threading.Thread(target=watch).start()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - start
        ended.set()
        output.seek(0)
        return Run(child.returncode, output.read(), seconds, peak[0], usage.ru_utime + usage.ru_stime)


def succeed(*command: object) -> Run:
    run = execute(*command)
    if run.status != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} exited with {run.status}:\n{run.output[-2000:]}")
    return run


def typical(*command: object, repeats: int = 3) -> Run:
    """The run of median length."""
    return sorted((succeed(*command) for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]


def side_by_side(commands: dict[str, tuple[object, ...]], repeats: int = 5) -> dict[str, Run]:
    """Each command's run of median length. They take turns, so a busy spell slows them alike."""
    rounds = [[succeed(*command) for command in commands.values()] for _ in range(repeats)]
    return {name: sorted(runs, key=lambda run: run.seconds)[repeats // 2] for name, runs in zip(commands, zip(*rounds))}


def in_pairs(jobs: Iterable[Callable[[], T]]) -> list[T]:
    """Runs two jobs at a time. It suits those that use one thread, and are timed on the processor or not at all."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda job: job(), jobs))


def sintering(size: int, frames: int) -> Path:
    """A folder of simulated frames. The last one is kept for the next section, and no more, so that it stays cached."""
    folder = Path(DATA.name) / f"{size}x{frames}"
    if not folder.exists():
        for old in Path(DATA.name).iterdir():
            shutil.rmtree(old)
        succeed(REEL, "simulate", "sintering", "--size", f"{size}x{size}", "--steps", frames - 1, "--dt", 0.001,
                "--set", "laser=2.5", "-o", folder)
    return folder


def values(output: str) -> dict[str, float]:
    """The parameters in a command's JSON, which warnings may follow."""
    found = json.JSONDecoder().raw_decode(output[output.index("{"):])[0]
    return {name: entry["value"] for name, entry in found["parameters"].items()}


def errors(output: str, truth: dict[str, float]) -> list[float]:
    return [abs(values(output)[name] / value - 1) for name, value in truth.items()]


def built_in(name: str) -> tuple[dict[str, float], str]:
    """A built-in model's true values, and a --set that starts each one 20% off."""
    truth = values(succeed(REEL, "inspect", name, "--json").output)
    return truth, ",".join(f"{key}={value * (1.2, 0.8)[i % 2]}" for i, (key, value) in enumerate(truth.items()))


def figures(number: float) -> str:
    """Three significant figures, without an exponent where the number is large."""
    return f"{float(f'{number:.3g}'):,.0f}" if abs(number) >= 999.5 else f"{number:.3g}"


def table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table in Markdown, and saves it so and as CSV."""
    cells = [[figures(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    with open(RESULTS / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *cells])
    text = "".join("| " + " | ".join(row) + " |\n" for row in [header, ["---"] * len(header), *cells])
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"\n{name}\n{text}", end="", flush=True)


def internal(name: str, full: bool, *more: object) -> list[dict[str, str]]:
    """The rows of one of Reel.Bench's measurements."""
    program = BENCH / "Reel.Bench/bin/Release/net10.0/Reel.Bench.dll"
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as file:
        succeed("dotnet", program, name, file.name, "full" if full else "quick", *more)
        return list(csv.DictReader(file))


def spread(numbers: Iterable[float]) -> tuple[float, float]:
    """The mean and the standard deviation."""
    listed = list(numbers)
    return statistics.mean(listed), statistics.stdev(listed)


def figure(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    made = matplotlib.figure.Figure(figsize=(width, height), dpi=90, layout="constrained")
    return made, made.subplots(rows, columns)
