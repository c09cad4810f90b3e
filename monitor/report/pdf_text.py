"""Plain text as ReportLab's paragraphs, in fonts that need nothing from the system."""

from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from .charts import INK

PLAIN, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
#: Fonts that PDF readers supply, each with the character set that it covers.
_EAST_ASIAN = {"HeiseiKakuGo-W5": "shift_jis", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}


@cache
def _loaded(font: str) -> TTFont:
    """One of matplotlib's own fonts."""
    loaded = TTFont(font, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")))
    pdfmetrics.registerFont(loaded)
    return loaded


def register(font: str) -> str:
    return _loaded(font).fontName


@cache
def _font_for(character: str, font: str) -> str | None:
    if character == "\n" or (ord(character) in _loaded(font).face.charToGlyph and character >= " "):
        return font
    for other, encoding in _EAST_ASIAN.items() if character > "\u2e7f" else ():
        if character.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(other))
            return other
    return None


def marked_up(text: str, font: str = PLAIN, colour: str = "") -> str:
    """A character that no font has is written as its code, so that two names never look the same."""
    parts = []
    for found, run in groupby(text.replace("\r\n", "\n").expandtabs(4), lambda each: _font_for(each, font)):
        words = "".join(each if found else f"[U+{ord(each):04X}]" for each in run)
        ink = f' color="{colour}"' if colour else ""
        parts.append(f'<font name="{found or font}"{ink}>{escape(words)}</font>'.replace("\n", "<br/>"))
    return "".join(parts)


def paragraph(markup: str, size: float, colour: str = INK, **style: Any) -> Paragraph:
    return Paragraph(
        markup,
        ParagraphStyle(
            "", fontName=register(PLAIN), fontSize=size, leading=1.35 * size, textColor=HexColor(colour), **style
        ),
    )


def width(text: str, size: float, font: str = PLAIN) -> float:
    """In points, on one line."""
    found = ((each, _font_for(each, font)) for each in text)
    return sum(pdfmetrics.stringWidth(each if own else "[U+0000]", own or font, size) for each, own in found)
