"""Reel beside the rest of a program: its memory, threads, signals and processes."""
import multiprocessing
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import reel
from drift import DATA, MODEL, error

# Days of work, unless it is stopped.
ENDLESS = 'reel.simulate("field u\\ninit u = rand()\\ndt(u) = lap(u)", size=(500, 500), steps=1e9, every=1e8, dt=0.1'


def run(script: str) -> str:
    """What a new interpreter prints."""
    start = f"import sys; sys.path.append({str(Path(__file__).parent)!r})\nimport reel\nfrom drift import *\n"
    done = subprocess.run([sys.executable, "-B", "-c", start + textwrap.dedent(script)], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_arrays_are_not_copied() -> None:
    grown = run("""
        import resource
        t, x = 0.01 * np.arange(200), 0.05 * np.arange(500)
        u = np.empty((500, 200, 500), "f4")
        for n, now in enumerate(t):
            u[:, n] = np.exp(-0.1 * now) * np.sin(x[:, None] + x)
        reel.fit(MODEL, DATA)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        fit = reel.fit("field u\\nparam D = 1\\ndt(u) = D*lap(u)", dict(u=u[::-1], t=t, x=x, y=x), axes="x,t,y", method="exact")
        assert abs(fit["D"].value - 0.05) < 1e-3
        print(1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / u.nbytes)""")
    assert float(grown) < 0.3


def test_another_thread_runs_and_interrupts() -> None:
    assert run(f"""
        import os, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs start with it ignored.
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {ENDLESS})
        except KeyboardInterrupt:
            print(error(reel.fit(MODEL, DATA)) < 1e-4)""") == "True"


def test_progress_is_heard_and_may_cancel() -> None:
    assert run(f"""
        def hear(progress):
            if progress.share > 0:
                sys.exit(print(progress.stage))
        {ENDLESS}, progress=hear)""") == "simulating"


def test_threads_fit_at_once() -> None:
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda scale: reel.fit(MODEL, {**DATA, "t": DATA["t"] / scale}), range(1, 9)))
    assert [fit["c"].value for fit in fits] == pytest.approx([0.3 * scale for scale in range(1, 9)], rel=1e-4)


def test_a_child_forked_after_a_call_is_told_what_to_do() -> None:
    fit = reel.fit(MODEL, DATA)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(error, (fit,)).get(30) == error(fit)
        with pytest.raises(RuntimeError, match="spawn"):
            pool.apply_async(reel.fit, (MODEL, DATA)).get(30)


def test_a_forked_child_can_leave_in_the_usual_way() -> None:
    assert run("""
        import os
        kept = reel.simulate(MODEL + "init u = x", size=(9, 9), steps=2, dt=0.01, threads=2)
        if os.fork() == 0:
            sys.exit(int(kept["u"][0, 7, 0]))
        print(os.waitstatus_to_exitcode(os.wait()[1]))""") == "7"


def test_children_work_if_forked_first_or_spawned() -> None:
    assert run("""
        import multiprocessing
        for start in "fork", "spawn":
            with multiprocessing.get_context(start).Pool(1) as pool:
                reel.fit(MODEL, DATA)
                print(error(pool.apply(reel.fit, (MODEL, DATA))) < 1e-4)""").split() == ["True", "True"]
