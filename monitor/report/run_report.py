"""Writes the report of one run."""

from pathlib import Path
from urllib.parse import quote

from ...recordings.new_file import new_file
from ..runs.run import Run
from .page import render
from .run_sections import RunSections

_KIND = "Vibration-fatigue report"


def write_report(run: Run, path: str | Path) -> None:
    """Write the run as it stands, in whatever state, to a new file: a PDF if its name says so, or else a web page.

    Raises ValueError if that cannot be done.
    """
    path = Path(path)
    content = _content(run, as_pdf=path.suffix.lower() == ".pdf")
    with new_file(path) as file:
        file.write(content)


def _content(run: Run, as_pdf: bool) -> bytes:
    sections = RunSections(run)
    if as_pdf:
        from .pdf import pdf

        return pdf(_KIND, sections.title, sections.blocks())
    blocks = [(type(block).__name__, block) for block in sections.blocks()]
    return render("run.html", kind=_KIND, title=sections.title, blocks=blocks, quote=quote)
