"""Puts fresh tables and plots into the docs. A table goes after the comment that names it, and a plot where it is linked."""
import re
import shutil

from harness import BENCH, RESULTS

DOCS = BENCH.parent / "docs"


def into_docs(since: float) -> None:
    """Takes only what was saved after that time."""
    fresh = {path.name: path for path in RESULTS.iterdir() if path.stat().st_mtime >= since}

    def table(found: re.Match[str]) -> str:
        saved = fresh.get(f"{found[1]}.md")
        return f"<!-- {found[1]} -->\n{saved.read_text(encoding='utf-8')}" if saved else found[0]

    for page in DOCS.glob("*.md"):
        old = page.read_text(encoding="utf-8")
        new = re.sub(r"<!-- (\S+) -->\n(?:\|.*\n)*", table, old)
        if new != old:
            page.write_text(new, encoding="utf-8")
        for plot in set(re.findall(r"images/([\w-]+\.png)", new)) & set(fresh):
            shutil.copy(fresh[plot], DOCS / "images")
