"""The documentation site: the README, these pages, and a reference from the docstrings."""

import argparse
import textwrap
from pathlib import Path

import hag_gpu
from hag_gpu.cli.main import build_parser

project = "hag_gpu"
release = hag_gpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
templates_path = ["templates"]
exclude_patterns = ["templates"]

# Some disks ignore case, and would take these pages for those of fit and likeness.
autosummary_filename_map = {f"hag_gpu.{x}": f"hag_gpu.{x}-class" for x in ("Fit", "Likeness")}
autodoc_typehints = "none"  # the docstrings give the types in the reader's terms
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False


def hide_private_constructors(app, what, name, thing, options, signature, returns):
    """Users receive most classes, and make only those that document their parameters."""
    if what == "class" and "Parameters\n" not in thing.__doc__:
        return "", None
    return None


def write_command_reference(app):
    """Each command's ``--help``, as one page."""
    [commands] = [x for x in build_parser()._actions if isinstance(x, argparse._SubParsersAction)]
    sections = [
        f"## hag {name}\n\n{textwrap.indent(parser.format_help(), '    ')}"
        for name, parser in commands.choices.items()
    ]
    page = Path(app.srcdir, "generated", "commands.md")
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n".join(["# Commands\n", *sections]), encoding="utf-8")


def setup(app):
    app.connect("builder-inited", write_command_reference)
    app.connect("autodoc-process-signature", hide_private_constructors)
