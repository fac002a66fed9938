"""How Sphinx writes `docs/api.md` from the docstrings of the names in `api.rst`.

The result is Markdown and is committed, so that it can be read in the repository as on the site.
"""

import inspect
import re
import textwrap
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

root_doc = "api"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_markdown_builder"]
default_role = "literal"  # Docstrings put code in single backticks.
smartquotes = False
autodoc_typehints = "none"
# As a plain section, `Returns` may hold a colon without the words before it becoming a type.
napoleon_custom_sections = [("Attributes", "params_style"), "Returns"]
markdown_flavor = "github"


def unwrap(app: Sphinx, kind: str, name: str, target: Any, options: Any, lines: list[str]) -> None:
    """`lungjax.export` is a package that can be called: this takes its function's docstring."""
    if kind == "function" and inspect.ismodule(target):
        lines[:] = inspect.getdoc(inspect.unwrap(target)).splitlines()


def tidy(app: Sphinx, page: nodes.document, name: str) -> None:
    """Makes names the only headings, so that a link to one outlives a change of its arguments."""
    for heading in page.findall(addnodes.desc_signature):
        for arguments in heading.findall(addnodes.desc_parameterlist):
            call = heading["fullname"] + re.sub(r"<[^=]*>", "...", arguments.astext())
            call = textwrap.fill(call, 80, subsequent_indent="    ", break_on_hyphens=False)
            heading.parent[-1].insert(0, nodes.literal_block(text=call, language="text"))
        heading[:] = [nodes.literal(text=f"{heading['module']}.{heading['fullname']}")]
    for title in list(page.findall(nodes.rubric)):
        title.replace_self(nodes.paragraph("", "", nodes.strong(text=title.astext())))


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", unwrap, priority=0)
    app.connect("doctree-resolved", tidy)
