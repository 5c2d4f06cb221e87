"""Sphinx's settings for the manual as a site. `make docs` builds it in build/site."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "Ratchetlab"
release = installed_version("ratchetlab")
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "generated_pages",
]

# Links to headings are written as a git host would resolve them.
myst_heading_anchors = 4
# It would turn the two hyphens of an option into a dash, and the prime of x' into a quotation mark.
smartquotes = False
highlight_language = "text"

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "Ratchetlab"
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
