"""The blocks that reports are made of. The web page and the PDF lay out the same blocks, which hold plain text."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    """A paragraph. `lead` comes first, in bold. `style` is "quiet", or the level of an event."""

    text: str
    style: str = ""
    lead: str = ""


SIMULATED = Text("These results come from simulated hardware, not from a real specimen.", "warning", "Simulated data.")


@dataclass(frozen=True)
class Outcome:
    """The `verdict` in large type, which is pass, fail or incomplete, and the `reasons` for it."""

    verdict: str
    reasons: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    figures: Sequence["Readout"]


@dataclass(frozen=True)
class Grid:
    """A table. Only `wide` columns wrap. By row, `styles` holds best, alarm or warning, and `colours` a legend key."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    wide: tuple[int, ...] = ()
    styles: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Facts:
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Picture:
    """The `content` of an image file, whose `kind` is png or jpeg."""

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
    """Charts or pictures, side by side in one to three `columns`."""

    charts: Sequence[Chart | Picture]
    columns: int = 2


@dataclass(frozen=True)
class Code:
    """A block of monospaced text. A web page offers to save it under the name `file`, if it has one."""

    name: str
    text: str
    file: str = ""


@dataclass(frozen=True)
class Signatures:
    """The lines to sign. Each row holds a role, and the person's name if it is known."""

    rows: Sequence[tuple[str, str]]
    titles: tuple[str, ...] = ("", "Name", "Date", "Signature")


Block = Heading | Text | Outcome | Cards | Grid | Facts | Plots | Code | Signatures


@dataclass(frozen=True)
class Letterhead:
    """The laboratory's name and address, its logo, and the report's number."""

    laboratory: str = ""
    logo: Picture | None = None
    number: str = ""

    @property
    def label(self) -> str:
        """The text that identifies the report on each of its pages."""
        return self.number and f"Report {self.number}"


@dataclass(frozen=True)
class Report:
    """A report's content. `kind` says what sort of report it is, and `title` what it is about."""

    kind: str
    title: str
    blocks: Sequence[Block]
    letterhead: Letterhead = Letterhead()
