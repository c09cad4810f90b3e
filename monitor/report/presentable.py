"""The base class of the Python interface's results, with methods for tables, plots, a summary and a report."""

import io
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ...recordings.table_export import Headed, write_tables
from .blocks import Facts, Grid, Heading, Picture, Plots, Report, SummaryBlock, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
Plotters = dict[str, Callable[[], "Figure"]]

_PRINTED_LINES = 12  # The most lines of a summary that `repr` shows.
_SHOWN_ROWS = 20  # The most rows of a table that a notebook shows.
_REPORT_DPI = 180


class Columns(dict[str, np.ndarray]):
    """A table as one array for each heading, with NaN for a missing number. `pandas.DataFrame(table)` converts it."""

    @classmethod
    def of(cls, headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> "Columns":
        table, cells = cls(), [tuple(row) for row in rows]
        for index, heading in enumerate(headings):
            values = [row[index] for row in cells]
            is_text = any(isinstance(value, str) for value in values)
            missing = "" if is_text else np.nan
            table[heading] = np.array([missing if value is None else value for value in values])
        return table

    def _repr_html_(self) -> str:
        rows, count = islice(zip(*self.values(), strict=True), _SHOWN_ROWS), len(next(iter(self.values())))
        cells = [[f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
        return _html(Grid(list(self), cells)) + f"<p>The first {_SHOWN_ROWS} of {count} rows</p>" * (count > len(cells))


class Presentable:
    """The base class of results. A subclass defines `to_dict`, `tables`, `plotters` and `summary`."""

    def to_dict(self) -> dict[str, Any]:
        """Return the result as a dict, like the command line's `--json` output. An infinite life is None."""
        raise NotImplementedError

    def tables(self) -> dict[str, Headed]:
        """Return the headings and rows of each table, by name."""
        raise NotImplementedError

    def plotters(self) -> Plotters:
        """Return the result's plots, as a dict from each plot's name to the function that draws it."""
        return {}

    def summary(self) -> Iterable[SummaryBlock]:
        """Return the main results as paragraphs and tables. The first paragraph can serve as a title."""
        raise NotImplementedError

    def table(self, name: str) -> Columns:
        """Return the table that `--export` writes as `name`.csv, as a dict with one array for each heading."""
        return Columns.of(*chosen("table", name, self.tables()))

    def plot(self, name: str) -> "Figure":
        """Return the plot `name` as a new matplotlib figure, to restyle or save."""
        return displayable(chosen("plot", name, self.plotters())())

    def export(self, path: str | Path) -> None:
        """Write all tables as CSV files in the folder `path`, or as one workbook if `path` ends in .xlsx."""
        write_tables(Path(path), self.tables())

    def report(self) -> Report:
        """Return the content of the result's report, for `write_report`. By default it is the summary and the plots."""
        from .laboratory import Details

        title, *rest = self.summary()
        assert isinstance(title, Text)
        plots = Plots([Picture("", _png(draw(), _REPORT_DPI)) for draw in self.report_plotters()], columns=1)
        return Report("Vibration-fatigue calculation", _plain(title), [*rest, plots], Details().letterhead)

    def report_plotters(self) -> Iterable[Callable[[], "Figure"]]:
        """Return the functions that draw the report's plots."""
        return self.plotters().values()

    def __repr__(self) -> str:
        lines = [_plain(each) for each in self.summary() if isinstance(each, Text) and each.style != "quiet"]
        more = [f"… and {len(lines) - _PRINTED_LINES} more lines; see to_dict()."] * (len(lines) > _PRINTED_LINES)
        return "\n".join([*lines[:_PRINTED_LINES], *more])

    def _repr_html_(self) -> str:
        return "".join(map(_html, self.summary()))


def chosen(kind: str, name: str, known: Mapping[str, T]) -> T:
    if name not in known:
        from ..setup.section import nearest  # Imported late, since the setup's tables are slow to load.

        hint = f"; {nearest(str(name), known)}" if known else ""
        raise ValueError(f"This result has no {kind} {name!r}{hint}")
    return known[name]


def displayable(figure: "Figure") -> "Figure":
    """Make a matplotlib figure show itself in Jupyter, even if pyplot has not been imported."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure", dpi: float | None = None) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def _plain(text: Text) -> str:
    return f"{text.lead} {text.text}".strip()


def _html(block: SummaryBlock) -> str:
    if isinstance(block, Heading):
        return f"<h4>{escape(block.text)}</h4>"
    if isinstance(block, Facts):
        return "".join(_html(Text(text, lead=f"{label}:")) for label, text in block.rows)
    if isinstance(block, Text):
        return f"<p><b>{escape(block.lead)}</b> {escape(block.text)}</p>"
    head = "".join(f"<th>{escape(title)}</th>" for title in block.titles)
    rows = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in block.rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
