"""Writes a report's blocks as a PDF or as a web page."""

from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Protocol
from urllib.parse import quote

from ...recordings.new_file import new_file
from ..runs.run import RESULT_VIEWS, Run
from .blocks import Report


class Reportable(Protocol):
    def report(self) -> Report: ...


def write_report(subject: Run | Report | Reportable, path: str | Path) -> None:
    """Write the report of a run, finished or not, or of a result that has a `report` method.

    The file is a PDF if `path` ends in .pdf, and a web page otherwise. Raises ValueError if it exists already or
    cannot be written.
    """
    from .run_context import RunContext
    from .run_sections import RunSections

    if isinstance(subject, Run):
        subject = RunSections(result := subject.last_result(RESULT_VIEWS), RunContext.of(subject, result))
    report = subject if isinstance(subject, Report) else subject.report()
    content = as_pdf(report) if Path(path).suffix.lower() == ".pdf" else as_html(report)
    with new_file(Path(path)) as file:
        file.write(content)


def as_pdf(report: Report) -> bytes:
    from .pdf import pdf

    return pdf(report, _byline())


def as_html(report: Report) -> bytes:
    """Return a report as a self-contained web page, with all text escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__name__.rpartition(".")[0])
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    blocks = [(type(block).__name__, block) for block in report.blocks]
    # The report's number is escaped for CSS, which prints it in the margin of each page.
    footer = "".join(f"\\{ord(each):06x}" for each in report.letterhead.label)
    text = pages.get_template("page.html").render(
        report=report, blocks=blocks, byline=_byline(), footer=footer, quote=quote
    )
    return text.encode("utf-8", errors="replace")  # A file's name need not be valid Unicode.


def _byline() -> str:
    return f"Shakerlife {version('shakerlife')} · issued {datetime.now().astimezone():%Y-%m-%d %H:%M %z}"
