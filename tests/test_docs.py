"""The documentation's examples: `python` blocks, and `ratchetlab` lines in `sh` blocks."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from command_line import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)


def examples(page):
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield text
        elif language == "sh":
            lines = (
                shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()
            )
            yield from (words[1:] for words in lines if words[:1] == ["ratchetlab"])


def case(page):
    uses_spice = any(re.search("spice|netlists", str(example)) for example in examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.needs_ngspice] * uses_spice)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if any(examples(page))])
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
        else:
            outcome = run(*example)
            assert outcome.status == 0, (example, outcome.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
