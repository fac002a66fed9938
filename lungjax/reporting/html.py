"""Blocks as one page that needs no other file, no network and no script."""

import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

import lungjax
from lungjax.reporting.blocks import Block


def to_html(title: str, blocks: Sequence[Block], subtitle: str = "") -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["anchor"] = lambda text: re.sub(r"[^\w-]+", "-", text.lower())
    page = environment.get_template("page.html")
    return page.render(title=title, subtitle=subtitle, blocks=blocks, version=lungjax.__version__)
