"""Following a page of the manual as a reader would, in the current folder.

A `python` block is run, and so is each `ratchetlab` line of an `sh` block. A `spice` block is saved
under the last `NAME.cir` that the page has mentioned. Blocks of other languages are only shown.
"""

import re
import shlex
from pathlib import Path

import matplotlib
from command_line import run

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)


def commands(block):
    """The arguments of each `ratchetlab` line."""
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[:1] == ["ratchetlab"]]


def follow(text, *options):
    """Do what the text says, with `options` added to each command, and give what those printed."""
    matplotlib.use("Agg")
    namespace, printed = {}, []
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            exec(compile(code, "the manual", "exec"), namespace)
        elif language == "spice" and (names := re.findall(r"`(\w+\.cir)`", text[: block.start()])):
            Path(names[-1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for arguments in commands(code):
                outcome = run(*arguments, *options)
                assert outcome.status == 0, (arguments, outcome.err)
                printed.append(outcome.out)
    return printed


def pictures(page):
    """The pictures in the folder named after a page, by their paths within it."""
    return re.findall(rf"\]\({page.stem}/(.+?\.png)\)", page.read_text(encoding="utf-8"))
