"""Runs the Python on each of the manual's pages, block after block."""
import re
import runpy
import warnings
from pathlib import Path

import pytest

import reel

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
MODEL = re.compile(r"^```reel\n# (\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DATA_SCRIPTS = {"statistics.md": "arrhenius.py"}
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))]


def test_the_manual_has_python() -> None:
    assert ROOT / "docs/python.md" in PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_without_warnings(page: Path) -> None:
    if page.name in DATA_SCRIPTS:
        runpy.run_path(str(ROOT / "bench" / DATA_SCRIPTS[page.name]), run_name="__main__")
        for file, text in MODEL.findall(page.read_text("utf-8")):
            Path(file).write_text(text)
    names: dict[str, object] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", reel.ReelWarning)
        for block in BLOCK.findall(page.read_text("utf-8")):
            exec(compile(block, page.name, "exec"), names)
