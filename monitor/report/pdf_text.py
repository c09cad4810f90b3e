"""Converts plain text to ReportLab paragraphs, in any writing system that this computer has a font for."""

import re
import struct
from contextlib import suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.platypus import Paragraph

from .charts import INK

PLAIN, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
_PREFERRED_FAMILIES = re.compile("Segoe UI$|Malgun|Leelawadee|YaHei|Yu Gothic|Nirmala|Noto Sans|NanumGothic$|Loma")
#: Fonts that PDF readers supply, each with the character set that it covers.
_EAST_ASIAN = {"HeiseiKakuGo-W5": "shift_jis", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}


@cache
def _loaded(font: str) -> TTFont:
    """Load and register one of the fonts that come with matplotlib."""
    loaded = TTFont(font, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")))
    pdfmetrics.registerFont(loaded)
    return loaded


def register(font: str) -> str:
    return _loaded(font).fontName


@cache
def _installed() -> list[str]:
    """Return the paths of the system's font files, with the usual text fonts of Windows and Linux first."""
    fonts = []
    for path in sorted(findSystemFonts()):  # Not matplotlib's cached list, which misses a font installed later.
        with suppress(OSError, RuntimeError):
            face = FT2Font(path)
            fonts.append(
                (not _PREFERRED_FAMILIES.search(face.family_name), face.style_name not in ("Regular", "Book"), path)
            )
    return [path for *_, path in sorted(fonts)]


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(FT2Font(path).get_charmap())


@cache
def _embedded(path: str) -> TTFont | None:
    """Load a font file for embedding in a PDF. Return None if its format or its licence does not allow that."""
    try:
        loaded = TTFont(Path(path).stem, path)
    except (TTFError, KeyError, struct.error):
        return None
    pdfmetrics.registerFont(loaded)
    return loaded


@cache
def _font_for(character: str, font: str) -> str | None:
    """Return a font that can draw `character`, or None. Tries `font`, system fonts, then PDF readers' own fonts."""
    code = ord(character)
    if character == "\n" or (code in _loaded(font).face.charToGlyph and character >= " "):
        return font
    if not character.isprintable():
        return None
    for path in _installed():
        if code in _characters(path) and (loaded := _embedded(path)) and code in loaded.face.charToGlyph:
            return loaded.fontName
    for other, encoding in _EAST_ASIAN.items() if character > "\u2e7f" else ():
        if character.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(other))
            return other
    return None


def marked_up(text: str, font: str = PLAIN, colour: str = "") -> str:
    """Return text as ReportLab's markup. A character that no font has is written as its code point."""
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
    """Return the width of a text on one line, in points."""
    found = ((each, _font_for(each, font)) for each in text)
    return sum(pdfmetrics.stringWidth(each if own else "[U+0000]", own or font, size) for each, own in found)
