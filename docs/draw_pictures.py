"""Redraws the manual's pictures: all of them, or those named, as in `tutorial-netlist lorenz`.

A tutorial's pictures are the files that its own steps write. live.png is a screenshot, and is left.
"""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import ratchetlab
from ratchetlab.lab import draw_board

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from manual import DOCS, ROOT, TUTORIALS, follow, pictures


def draw_tutorial(page: Path) -> None:
    print(*follow(page.read_text(encoding="utf-8")), sep="\n")
    folder = page.with_suffix("")
    shutil.rmtree(folder, ignore_errors=True)
    for picture in pictures(page):
        (folder / picture).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(picture, folder / picture)


def draw_example(name: str) -> None:
    result = ratchetlab.run(ROOT / "examples" / f"{name}.toml")
    print(result, *result.warnings, sep="\n")
    figure = Figure(figsize=(7.2, 3.6), layout="constrained")
    result.plot(figure).savefig(DOCS / "examples" / f"{name}.png", dpi=90)


def draw_table2() -> None:
    ratchetlab.reproduce(out="paper")
    shutil.copyfile("paper/table2.png", DOCS / "table2.png")


def draw_block_diagram() -> None:
    draw_board(ratchetlab.Setup().board(), "board")
    shutil.copyfile("board/block_diagram.png", DOCS / "block-diagram.png")


def drawings() -> dict[str, Callable[[], None]]:
    examples = [Path(picture).stem for picture in pictures(DOCS / "examples.md")]
    return {
        "block-diagram": draw_block_diagram,
        **{page.stem: partial(draw_tutorial, page) for page in TUTORIALS},
        **{name: partial(draw_example, name) for name in examples},
        "table2": draw_table2,
    }


if __name__ == "__main__":
    known = drawings()
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"There is no picture called {unknown[0]}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(f"Drawing {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            known[name]()
