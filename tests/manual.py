"""The pages of the manual, and the commands on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(.*)\n((?s:.*?))^```$", re.M)


def text_of(page):
    return page.read_text("utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def commands_in(block):
    """Yield the words of each command in a block of ``sh``."""
    for line in block.replace("\\\n", " ").splitlines():
        for command in line.split("&&"):
            yield shlex.split(command, comments=True)


def is_benchmark(words):
    return " ".join(words).startswith("python -m benchmarks.")
