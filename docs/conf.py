"""The documentation site: the README, these pages, and a reference from the docstrings."""

import hag_gpu

project = "hag_gpu"
release = hag_gpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
templates_path = ["templates"]
exclude_patterns = ["templates"]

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


def setup(app):
    app.connect("autodoc-process-signature", hide_private_constructors)
