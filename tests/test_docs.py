"""The manual's examples run, and its links lead somewhere. The tutorials have their own tests."""

import re
import shutil

import pytest
from manual import BLOCK, DOCS, ROOT, TUTORIALS, commands, follow

README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]


def examples(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code
        elif language == "sh":
            yield from commands(code)


def case(page):
    uses_spice = any(re.search("spice|netlists", str(example)) for example in examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.needs_ngspice] * uses_spice)


@pytest.mark.parametrize(
    "page", [case(page) for page in PAGES if page not in TUTORIALS and any(examples(page))]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    follow(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page_once():
    """The site's menu is made from this list, and its index is the README itself."""
    listed = re.findall(r"^\| \[.+?\]\(docs/(.+?)\)", README.read_text(encoding="utf-8"), re.M)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in DOCS.glob("*.md"))
