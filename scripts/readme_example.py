"""Runs the README's Python example, and rewrites the result and the figure shown under it."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import hgprdd_stan as hg

ROOT = Path(__file__).resolve().parents[1]
README, FIGURE = ROOT / "README.md", ROOT / "docs" / "figures" / "example.png"
RESULT = re.compile(r"(?s)(?<=<!-- result -->\n```\n).*?(?=\n```)")


def run_example() -> hg.Fit:
    (example,) = re.findall(r"(?s)```python\n(.*?)```", README.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        exec(example, made := {})
    return made["fit"]


def main() -> None:
    fit, page = run_example(), README.read_text(encoding="utf-8")
    effects = str(fit).split("\n\n")[1]  # the printout's second paragraph
    README.write_text(RESULT.sub(lambda _: effects, page), encoding="utf-8", newline="\n")
    fit.plot("curves").savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main()
