"""Blocks as one page that needs no other file, no network and no script."""

import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

import lungjax
from lungjax.reporting.blocks import Block

TEMPLATES = Path(__file__).parent / "templates"


def to_html(title: str, blocks: Sequence[Block], subtitle: str = "") -> str:
    return fill("page.html", title=title, subtitle=subtitle, blocks=blocks)


def fill(template: str, **values: object) -> str:
    """A template with its values, which are escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["anchor"] = lambda text: re.sub(r"[^\w-]+", "-", text.lower())
    return environment.get_template(template).render(version=lungjax.__version__, **values)
