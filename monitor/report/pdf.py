"""Lays out a report's blocks on A4 pages, with ReportLab."""

import io
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.platypus import CondPageBreak, Flowable, HRFlowable, Image, PageBreak, SimpleDocTemplate, Spacer

from .blocks import (
    Block,
    Cards,
    Code,
    Facts,
    Grid,
    Heading,
    Letterhead,
    Outcome,
    Picture,
    Plots,
    Report,
    Signatures,
    Text,
)
from .charts import ALARM, INK, Chart
from .pdf_table import ALL_CELLS, LEAST_START_HEIGHT, Cell, ColumnLayout, PagedTable
from .pdf_text import BOLD, MONO, PLAIN, marked_up, paragraph, register, width
from .readouts import Readout

_MARGIN, _PADDING = 16 * mm, 6  # The padding is what ReportLab adds inside a frame.
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN - 2 * _PADDING, A4[1] - 2 * _MARGIN - 2 * _PADDING
_BODY, _SMALL, _GAP = 8.5, 7.5, 8.0  # Points.
_QUIET, _RULE, _FAINT, _CAUTION = "#525a65", "#c5cbd3", "#e4e7eb", "#8a5700"
_BOX_COLOURS = {"alarm": (ALARM, "#fcebea"), "warning": ("#b87400", "#fdf4e0"), "note": (_QUIET, "#f1f3f5")}
_VERDICTS = {"pass": ("#1b7f4b", "#e6f4ec"), "fail": _BOX_COLOURS["alarm"], "incomplete": (_CAUTION, "#fdf4e0")}
_TEXT_COLOURS = {"alarm": ALARM, "warning": _CAUTION, "caution": _CAUTION, "muted": _QUIET, "quiet": _QUIET}
_lock = threading.Lock()  # ReportLab's fonts are shared, and keep state.


def pdf(report: Report, byline: str) -> bytes:
    def foot(canvas: Any, document: Any) -> None:
        right = " · ".join(filter(None, [_shortened(report.letterhead.label, _WIDTH / 2), f"Page {document.page}"]))
        left = _shortened(report.title, _WIDTH - width(right + pages, _SMALL) - 2 * _GAP)
        for text, alignment in ((left, 0), (right + pages, 2)):
            line = paragraph(marked_up(text), _SMALL, _QUIET, alignment=alignment)
            line.wrapOn(canvas, _WIDTH, _MARGIN)
            line.drawOn(canvas, _MARGIN + _PADDING, 0.55 * _MARGIN)

    pages, file = "", io.BytesIO()
    margins: dict[str, Any] = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    with _lock:
        for _ in range(2):  # The first pass only counts the pages.
            file = io.BytesIO()
            about = {"title": report.title.encode(errors="replace").decode(), "creator": "Shakerlife", "author": ""}
            document = SimpleDocTemplate(file, pagesize=A4, initialFontName=register(PLAIN), **about, **margins)
            document.build(_flowables(report, byline), onFirstPage=foot, onLaterPages=foot)
            pages = f" of {document.page}"
    return file.getvalue()


def _shortened(text: str, room: float) -> str:
    """Shorten a text to fit on one footer line that is `room` points wide."""
    whole = text = " ".join(text.split())[:400]
    while text and width(f"{text}…", _SMALL) > room:
        text = text[:-1]
    return text if text == whole else f"{text}…"


def _letterhead(head: Letterhead) -> Iterator[Flowable]:
    if not (head.laboratory or head.logo or head.number):
        return
    name, _, address = head.laboratory.strip().partition("\n")
    cells = [[*_cell(name, BOLD, size=10), *_cell(address, colour=_QUIET)]]
    cells.append([paragraph(marked_up(head.label, BOLD), 10, alignment=2)])
    widths = [0.65 * _WIDTH, 0.35 * _WIDTH]
    if head.logo:
        logo = _image(head.logo.content, 45 * mm, 16 * mm)
        cells, widths = [[logo], *cells], [used := logo.drawWidth + _GAP, widths[0] - used, widths[1]]
    columns = ColumnLayout(widths, (0, 0, 0, 6), [("LINEBELOW", *ALL_CELLS, 0.6, _RULE)])
    yield PagedTable(columns, [columns.row(cells)], space_after=8)


def _flowables(report: Report, byline: str) -> list[Flowable]:
    story: list[Flowable] = [
        *_letterhead(report.letterhead),
        paragraph(marked_up(f"{report.kind} · {byline}"), _SMALL, _QUIET),
        paragraph(marked_up(report.title, BOLD), 16, spaceAfter=4),
    ]
    heading: list[Flowable] = []
    for block in report.blocks:
        if isinstance(block, Heading):
            story += [PageBreak()] * block.new_page
            heading = [
                Spacer(0, 12),
                paragraph(marked_up(block.text, BOLD), 11.5),
                HRFlowable("100%", 0.6, color=_RULE, spaceAfter=4),
            ]
            continue
        if isinstance(block, Text) and not (block.text or block.style):
            heading += _laid_out(block)  # A bold label stays on the same page as the next block.
            continue
        for part in _laid_out(block):
            needed = sum(_height(each) + each.getSpaceAfter() + 1 for each in heading) + _room_to_begin(part)
            story += [CondPageBreak(min(needed, 0.98 * _HEIGHT)), *heading, part]
            heading = []
    return [*story, *heading, paragraph(marked_up("End of report"), _SMALL, _QUIET, alignment=1)]


def _height(part: Flowable) -> float:
    return part.wrap(_WIDTH, _HEIGHT)[1] + part.getSpaceBefore()


def _room_to_begin(part: Flowable) -> float:
    """Return the free height, in points, that a table or paragraph needs in order to start on the current page."""
    whole = _height(part) + 1
    return whole if whole < 0.45 * _HEIGHT else LEAST_START_HEIGHT + 1


def _laid_out(block: Block) -> Iterator[Flowable]:
    match block:
        case Text(text, style, lead):
            words = f"{marked_up(lead, BOLD)} {marked_up(text)}"
            if style in _BOX_COLOURS:
                edge, background = _BOX_COLOURS[style]
                columns = ColumnLayout([_WIDTH], (6, 6, 3, 3), [("LINEBEFORE", *ALL_CELLS, 2.5, edge)])
                yield PagedTable(columns, [columns.row([[paragraph(words, _BODY)]], background)], space_after=4)
            else:
                yield paragraph(words, _SMALL if style else _BODY, _TEXT_COLOURS.get(style, INK), spaceAfter=4)
        case Outcome(verdict, reasons):
            colour, background = _VERDICTS[verdict]
            columns = ColumnLayout([_WIDTH], (8, 6, 5, 6), [("LINEBEFORE", *ALL_CELLS, 4, colour)])
            lines = [*_cell(verdict.upper(), BOLD, colour, size=16), *(paragraph(marked_up(r), _BODY) for r in reasons)]
            yield PagedTable(columns, [columns.row([lines], background)], space_after=6)
        case Cards(readouts):
            share = (_WIDTH - _GAP * (len(readouts) - 1)) / len(readouts)
            cells = [cell for each in readouts for cell in (_card(each), [])][:-1]
            boxes = [("BOX", (i, 0), (i, 0), 0.6, _RULE) for i in range(0, len(cells), 2)]
            columns = ColumnLayout(([share, _GAP] * len(readouts))[:-1], (6, 6, 5, 6), boxes)
            yield PagedTable(columns, [columns.row(cells)], space_after=6)
        case Grid(rows=rows) if rows:
            yield _grid(block)
        case Facts(rows) if rows:
            columns = _ruled([0.2 * _WIDTH, 0.8 * _WIDTH])
            facts = [columns.row([_cell(label, BOLD), _cell(text)]) for label, text in rows]
            yield PagedTable(columns, facts, space_after=7)
        case Plots(charts, count):
            columns = ColumnLayout([_WIDTH / count] * count, (0, 6, 3, 3))
            for first in range(0, len(charts), count):
                cells = [_plot(each, _WIDTH / count - 6) for each in charts[first : first + count]]
                yield PagedTable(columns, [columns.row([*cells, *[[]] * (count - len(cells))])], space_after=3)
        case Code(name, text, file) if file or name != "setup":  # The recording holds the setup's text.
            columns = ColumnLayout([_WIDTH], (6, 6, 0, 0))
            lines = [paragraph(marked_up(line or "\xa0", MONO), 6.8) for line in text.splitlines()]
            shaded = [columns.row([[line]], "#f1f3f5") for line in (Spacer(0, 4), *lines, Spacer(0, 4))]
            yield PagedTable(columns, shaded, space_after=5)
        case Signatures(rows, titles):
            widths = [share * _WIDTH for share in (0.15, 0.3, 0.18, 0.37)]
            columns = _ruled(widths, ("LINEBELOW", (1, 1), (-1, -1), 0.5, _QUIET))
            above = Spacer(0, 16)  # Room to sign in.
            lines = [columns.row([[above, *_cell(role, BOLD)], [above, *_cell(name)], [], []]) for role, name in rows]
            yield PagedTable(columns, lines, columns.row([_cell(each, BOLD, _QUIET) for each in titles]), 7)


def _cell(text: str, font: str = PLAIN, colour: str = INK, key: str = "", size: float = _SMALL) -> Cell:
    return [paragraph((marked_up("━ ", BOLD, key) if key else "") + marked_up(text, font), size, colour)]


def _ruled(widths: Sequence[float], *style: Any) -> ColumnLayout:
    return ColumnLayout(widths, (0, _GAP, 2, 2), [("LINEBELOW", *ALL_CELLS, 0.4, _FAINT), *style])


def _grid(grid: Grid) -> PagedTable:
    size, widths = _column_widths(grid)
    columns, rows = _ruled(widths), []
    for index, row in enumerate(grid.rows):
        style, key = grid.styles.get(index, ""), grid.colours.get(index, "")
        cells = [_cell(text, PLAIN, _TEXT_COLOURS.get(style, INK), key * (not i), size) for i, text in enumerate(row)]
        rows.append(columns.row(cells, "#eaf3f9" if style == "best" else None))
    return PagedTable(columns, rows, columns.row([_cell(title, BOLD, _QUIET, size=size) for title in grid.titles]), 7)


def _column_widths(grid: Grid) -> tuple[float, list[float]]:
    """Return a table's font size and column widths. Columns that may wrap share the width that is left over."""
    wanted, least = [], []
    for i, (title, *texts) in enumerate(zip(grid.titles, *grid.rows, strict=True)):
        longest = max(width(text[:200], _SMALL) for text in set(texts)) + 12 * bool(grid.colours and not i)
        word = max((width(word, _SMALL, BOLD) for word in title.split()), default=0)
        wanted.append(max(longest, word) + 1)
        least.append(max(min(longest, 75), word) + 1 if i in grid.wide else wanted[-1])
    room = _WIDTH - _GAP * len(wanted)
    if sum(least) > room:
        return _SMALL * room / sum(least), [_GAP + each * room / sum(least) for each in least]
    if sum(wanted) <= room:
        return _SMALL, [_GAP + each + (room - sum(wanted)) / len(wanted) for each in wanted]
    share = (room - sum(least)) / (sum(wanted) - sum(least))
    return _SMALL, [_GAP + low + share * (high - low) for low, high in zip(least, wanted, strict=True)]


def _card(readout: Readout) -> Cell:
    tag = marked_up(f"{readout.tag.upper()} ", BOLD, _CAUTION) if readout.tag else ""
    lines = [line for text in (readout.detail, readout.note) if text for line in _cell(text, colour=_QUIET)]
    value = _cell(readout.value, BOLD, _TEXT_COLOURS.get(readout.look, INK), size=16)
    return [paragraph(tag + marked_up(readout.name), _SMALL, _QUIET), *value, *lines]


def _image(content: bytes, most_width: float, most_height: float) -> Image:
    image = Image(io.BytesIO(content))
    scale = min(most_width / image.imageWidth, most_height / image.imageHeight)
    return Image(io.BytesIO(content), scale * image.imageWidth, scale * image.imageHeight, hAlign="LEFT")


def _unbroken(text: str) -> str:
    return text.replace(" ", "\xa0")


def _plot(chart: Chart | Picture, across: float) -> Cell:
    keys = (f"{marked_up(k.symbol, PLAIN, k.colour[:7])}&nbsp;{marked_up(_unbroken(k.label))}" for k in chart.keys)
    picture = _image(chart.png if isinstance(chart, Chart) else chart.content, across, 0.42 * _HEIGHT)
    return [*_cell(chart.title, BOLD), picture, paragraph(" &nbsp; ".join(keys), 6.5, _QUIET)]
