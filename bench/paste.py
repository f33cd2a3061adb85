"""Puts the tables and plots in artifacts/bench into docs/performance.md. A table goes after the comment that names it."""
import re
import shutil

from harness import BENCH, RESULTS

PAGE = BENCH.parent / "docs/performance.md"


def fresh(found: re.Match[str]) -> str:
    table = RESULTS / f"{found[1]}.md"
    if not table.exists():
        return found[0]
    print(f"pasted {found[1]}")
    return f"<!-- {found[1]} -->\n{table.read_text(encoding='utf-8')}"


def main() -> None:
    text = re.sub(r"<!-- (\S+) -->\n(?:\|.*\n)*", fresh, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")
    for plot in RESULTS.glob("*.png"):
        if f"images/{plot.name}" in text:
            shutil.copy(plot, PAGE.parent / "images")


if __name__ == "__main__":
    main()
