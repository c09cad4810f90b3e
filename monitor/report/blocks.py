"""The parts of a report or summary, such as headings, paragraphs and tables, for layout as HTML, PDF or text."""

import base64
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from .charts import Chart, Key

if TYPE_CHECKING:
    from .readouts import Readout


@dataclass(frozen=True)
class Heading:
    text: str
    new_page: bool = False


@dataclass(frozen=True)
class Text:
    """A paragraph, with `lead` in bold before the `text`. `style` is "", "quiet", "note", "warning" or "alarm"."""

    text: str
    style: str = ""
    lead: str = ""


SIMULATED = Text("These results come from simulated hardware, not from a real specimen.", "warning", "Simulated data.")


@dataclass(frozen=True)
class Outcome:
    """A report's `verdict` (pass, fail or incomplete) in large type, and the `reasons` for it."""

    verdict: str
    reasons: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    """A row of boxes in a report, each with one main result in large type."""

    readouts: Sequence["Readout"]


@dataclass(frozen=True)
class Grid:
    """A table of text. Only the columns whose indices are in `wide` may wrap.

    By row index, `styles` holds "best", "alarm" or "warning", and `colours` the colour of that row's curve in charts.
    """

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    wide: tuple[int, ...] = ()
    styles: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)

    def without(self, titles: Collection[str]) -> "Grid":
        """Return a copy of the table without the columns that have these titles."""
        kept = [index for index, title in enumerate(self.titles) if title not in titles]
        rows, wide = [[row[i] for i in kept] for row in self.rows], tuple(kept.index(i) for i in self.wide if i in kept)
        return replace(self, titles=[self.titles[i] for i in kept], rows=rows, wide=wide)

    def without_empty_columns(self) -> "Grid":
        return self.without([title for i, title in enumerate(self.titles) if not any(row[i] for row in self.rows)])


@dataclass(frozen=True)
class Facts:
    """A table of two columns in a report: a label, and its value in words."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Picture:
    """An image in a report: the bytes of a PNG or JPEG file, and the `keys` of its legend."""

    title: str
    content: bytes = field(repr=False)
    kind: str = "png"
    keys: Sequence[Key] = ()

    @property
    def image(self) -> str:
        """The picture as a data URL, for a web page."""
        return f"data:image/{self.kind};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True)
class Plots:
    """A block of a report that shows charts or pictures side by side, in one to three `columns`."""

    charts: Sequence[Chart | Picture]
    columns: int = 2


@dataclass(frozen=True)
class Code:
    """A block of monospaced text in a report. If `file` is given, a web page offers to save the text as that file."""

    name: str
    text: str
    file: str = ""


@dataclass(frozen=True)
class Signatures:
    """A report's table of signatures. Each row holds a role, and the person's name if it is known."""

    rows: Sequence[tuple[str, str]]
    titles: tuple[str, ...] = ("", "Name", "Date", "Signature")


SummaryBlock = Heading | Text | Grid | Facts  #: The blocks that a terminal or a notebook can show.
Block = SummaryBlock | Outcome | Cards | Plots | Code | Signatures


@dataclass(frozen=True)
class Letterhead:
    """The laboratory's name and address, its logo, and the report's number."""

    laboratory: str = ""
    logo: Picture | None = None
    number: str = ""

    @property
    def label(self) -> str:
        """The report's number as it is printed on each page, such as "Report 17"; empty if it has no number."""
        return self.number and f"Report {self.number}"


@dataclass(frozen=True)
class Report:
    """A report's content. `kind` is its type, such as "Vibration test report", and `title` names its subject."""

    kind: str
    title: str
    blocks: Sequence[Block]
    letterhead: Letterhead = Letterhead()
