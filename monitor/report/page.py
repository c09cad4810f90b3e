"""Fills a template. Every value is escaped on its way in."""

from datetime import datetime
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from . import wording


def byline() -> str:
    return f"Shakerlife {version('shakerlife')} · written {datetime.now().astimezone():%Y-%m-%d %H:%M %z}"


def render(template: str, **values: Any) -> bytes:
    loader = PackageLoader(__name__.rpartition(".")[0])
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    text = pages.get_template(template).render(values, wording=wording, version=version("shakerlife"), byline=byline())
    return text.encode("utf-8", errors="replace")  # A file's name need not be valid Unicode.
