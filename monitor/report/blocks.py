"""What a run's report is made of. Its web page and its PDF lay out the same blocks, and all their text is plain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .charts import Chart
from .outlook import Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    """`lead` comes first, in bold. `style` is quiet, or the level of an event."""

    text: str
    style: str = ""
    lead: str = ""


@dataclass(frozen=True)
class Cards:
    figures: Sequence[Figure]


@dataclass(frozen=True)
class Grid:
    """Only the `wide` columns wrap. `styles` holds best, alarm or warning, and `colours` a key, for some rows."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    wide: tuple[int, ...] = ()
    styles: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Facts:
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Plots:
    charts: Sequence[Chart]


@dataclass(frozen=True)
class Code:
    """A web page offers it for saving under the name `file`, if it has one."""

    name: str
    text: str
    file: str = ""


@dataclass(frozen=True)
class Signatures:
    """Each role, and the name that is known for it."""

    rows: Sequence[tuple[str, str]]
    titles: tuple[str, ...] = ("", "Name", "Date", "Signature")


Block = Heading | Text | Cards | Grid | Facts | Plots | Code | Signatures
