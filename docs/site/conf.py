"""Sphinx's settings. The site needs no network, either to be built or to be read."""

import inspect
import logging
import re
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import ndd

DOCS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(DOCS / "site"))

project = "nested-dirichlet"
release = ndd.__version__
extensions = [
    "generated",
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["examples"]
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # the types are words, and no links
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
plot_formats = [("png", 110)]
plot_include_source = True
plot_html_show_formats = plot_html_show_source_link = False
html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def adapt_page(app, name, source):
    """The README is the first page. A link to the source code becomes plain text."""
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
        readme = re.sub(r"\[([^]]*)\]\((?!docs/|http)[^)]*\)", r"\1", readme)
        source[0] = readme.replace("](docs/", "](") + "\n" + source[0]
    text = source[0].replace("](../README.md", "](index.md")
    source[0] = re.sub(r"\[([^]]*)\]\((\.\./[^)]*|examples/[\w-]+)\)", r"\1", text)


def escape_patterns(app, what, name, item, options, lines):
    """In an option's help, the star of a pattern such as '*_time' marks no emphasis."""
    lines[:] = [re.sub(r"'\*", r"'\\*", line) for line in lines]


def show_choices_once(app, what, name, item, options, lines):
    """The keywords that every job takes are described under `Workflow` alone."""
    if what == "function" and hasattr(ndd.Workflow, name.removeprefix("ndd.")):
        text = "\n".join(lines)
        for shared in re.findall(r"^\w+ : .*(?:\n    .*)*", inspect.getdoc(ndd.Workflow), re.M):
            text = text.replace(f"\n{shared}\n", "\n")
        lines[:] = text.splitlines()


def hide_constructors(app, what, name, item, options, signature, returned):
    """Results come from jobs, and their constructors are not public."""
    is_result = what == "class" and hasattr(item, "summary") and item is not ndd.Diagnosis
    return ("", returned) if is_result else None


def write_mathml(translator, node):
    """Browsers set MathML themselves, so formulas need no script or font from elsewhere."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    logging.getLogger("ndd").setLevel(logging.WARNING)  # the gallery's notes are not the build's
    app.connect("source-read", adapt_page)
    for edit in (show_choices_once, escape_patterns):
        app.connect("autodoc-process-docstring", edit, priority=100)  # before napoleon
    app.connect("autodoc-process-signature", hide_constructors)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    for language in ("csv", "tsv"):
        app.add_lexer(language, TextLexer)
