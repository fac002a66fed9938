"""How Sphinx makes the site. Its source is the whole clone, so the pages' links work in both."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

import lungjax

project = html_title = "lungjax"
release = lungjax.__version__
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/papers/*.md"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """Keeps Sphinx's own syntax out of the README."""
    if name == root_doc:
        source[0] += "\n" + Path(app.confdir, "sidebar.md").read_text(encoding="utf-8")


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", add_index)
