"""A Sphinx extension that makes the site's front page, menu and references from their sources.

The front page and the menu come from the README, the Python reference from each package's
`__all__`, and the commands' reference from their help. None of them can therefore fall behind.
"""

import importlib
import inspect
import re
import shutil
from pathlib import Path

from click.testing import CliRunner
from numpy.typing import ArrayLike
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

from ratchetlab.lab.cli import build_app

DOCS = Path(__file__).parent
REFERENCE = DOCS / "reference"
PACKAGES = [
    "ratchetlab",
    *(
        f"ratchetlab.{name}"
        for name in ("lab", "circuit", "reference", "netlists", "daq", "analysis")
    ),
]
# What a class inherits from these is Python's to document.
FOREIGN_BASES = "object, tuple, str, BaseException, Mapping, Sequence"


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def front_page() -> str:
    """The README, with a section of the menu for each group of pages that it lists."""
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    groups = readme.partition("\n## The manual\n")[2].split("\n### ")[1:]
    menu = [
        toctree(
            [
                f"{title} <{page}>"
                for title, page in re.findall(r"\| \[(.+?)\]\(docs/(.+?)\.md\)", group)
            ],
            ":hidden:",
            f":caption: {group.splitlines()[0]}",
        )
        for group in groups
    ]
    return readme.replace("](docs/", "](") + "".join(menu)


def commands_help() -> str:
    app = build_app()
    sections = []
    for name in app.commands:
        shown = CliRunner().invoke(
            app, [name, "--help"], prog_name="ratchetlab", terminal_width=88, catch_exceptions=False
        )
        sections.append(f"\n## ratchetlab {name}\n\n```text\n{shown.output}```\n")
    return "".join(sections)


def package_page(package: str, homes: dict[object, str]) -> str:
    """A package's reference. A name that is in `homes` is on an earlier page, so is only linked."""
    module = importlib.import_module(package)
    names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    own = [name for name in names if getattr(module, name) not in homes]
    shared = [f":obj:`~{homes[getattr(module, name)]}`" for name in names if name not in own]
    lines = [package, "=" * len(package), "", f".. automodule:: {package}", ""]
    lines += [".. autosummary::", "   :signatures: none", "", *(f"   {name}" for name in own), ""]
    if shared:
        lines += [f"You can also import these from here: {', '.join(shared)}.", ""]
    for name in own:
        thing = getattr(module, name)
        homes[thing] = f"{package}.{name}"
        if not inspect.isclass(thing):
            lines += [f".. autofunction:: {name}", ""]
        elif issubclass(thing, Exception):
            lines += [f".. autoexception:: {name}", ""]
        else:
            lines += [f".. autoclass:: {name}", "   :members:"]
            lines += [f"   :inherited-members: {FOREIGN_BASES}", ""]
    return "\n".join(lines)


def write_reference(app: Sphinx) -> None:
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    homes: dict[object, str] = {}
    for package in PACKAGES:
        (REFERENCE / f"{package}.rst").write_text(package_page(package, homes), encoding="utf-8")


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = front_page()
    elif page == "commands":
        source[0] += commands_help()
    elif page == "reference":
        source[0] += toctree([f"reference/{package}" for package in PACKAGES], ":maxdepth: 1")


def skip_tuple_fields(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """A named tuple's fields are under its Attributes. Their own docstrings only number them."""
    return True if (member.__doc__ or "").startswith("Alias for field number") else None


def shorten_types(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Give NumPy's ArrayLike by that name. Sphinx would spell it out, over three lines."""
    spelt_out = stringify_annotation(ArrayLike, "smart")
    for argument, annotation in getattr(member, "__annotations__", {}).items():
        shown = stringify_annotation(annotation, "smart")
        described = [at for at, line in enumerate(lines) if line.startswith(f":param {argument}:")]
        if described and spelt_out in shown:
            lines.insert(described[0], f":type {argument}: {shown.replace(spelt_out, 'ArrayLike')}")


def keep_first_sentence(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Napoleon takes whatever comes before a property's first colon for its type, so give none."""
    if what in ("property", "attribute") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    # Pygments' "spice" is a programming language of that name.
    app.add_lexer("spice", TextLexer)
    app.connect("builder-inited", write_reference)
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", keep_first_sentence, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", shorten_types, priority=600)  # after Napoleon
    app.connect("autodoc-skip-member", skip_tuple_fields)
