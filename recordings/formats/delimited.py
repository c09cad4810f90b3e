"""Reads tables of text: CSV, TSV and whitespace tables, and Excel sheets, which are read as tab-separated text."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ..errors import MAX_CHANNELS, MAX_LINE, FileError, check_limit
from ..text import SAMPLE_BYTES, find_encoding
from .cells import Numbers, Row, is_number, kind_of
from .column_numbers import take_column_numbers
from .compressed import open_decompressed
from .grid import Grid, Line, join_cells, split_cells, with_zeros
from .header import COMMENT_MARKS, ROWS_FOR_UNITS, find_header
from .labels import split_unit
from .side_settings import apply_settings, take_settings, take_timebase
from .source import Source
from .specification import load_specification
from .spool import spool_columns
from .typed_units import glue_units, split_typed, without_units

# The layout is detected from this many lines, or from fewer if they are long. A specification is always shorter.
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _FEWEST_SAMPLE_LINES = 1000, 400_000, 20
_READ_CHARACTERS = 2**18  # characters read at a time
_FEWEST_NUMERIC = 0.1  # If over this fraction of the lines is all numbers, those lines alone decide the delimiter.
_COMMON_LINES, _COMMON_SHARE = 3, 0.6  # A delimiter is in three lines or, in a very short table, in most of them.
_NEARLY_ALL = 0.9  # In a table that contains words, spaces are the delimiter only if they split this fraction of lines.
_LONGEST_HEADER = 20_000  # characters of a header line that are searched, to keep the regular expression fast
_NUMERIC_LINE = re.compile(r"[-+()\s\d.,;|:/\"eETZ]*")


def load(source: Source, lines: Iterator[Line] | None = None) -> None:
    """Add a text table's columns to `source`. If given, `lines` are read instead of the source's file."""
    lines = lines or open_lines(source)
    sample = _sample(lines)
    is_whole = len(sample) < _SAMPLE_LINES and sum(len(text) for _, text in sample) <= _SAMPLE_CHARACTERS
    if not (is_whole and load_specification(source, sample)):
        source.columns, source.table = spool_columns(source, find_grid(source, chain(sample, lines))), True


def open_lines(source: Source, most_bytes: int = 2**62) -> Iterator[Line]:
    """Yield the numbered lines of a text file or an Excel sheet. A compressed file may expand to `most_bytes`."""
    if source.format == "xlsx":
        from .xlsx import sheet_lines  # Imported late, as openpyxl is slow to load.

        return sheet_lines(source)
    encoding = find_encoding(open_decompressed(source, most_bytes).read(SAMPLE_BYTES))
    file = io.TextIOWrapper(open_decompressed(source, most_bytes), encoding, errors="replace")
    return _lines(source.path, source.resources.enter_context(file))


def find_grid(source: Source, lines: Iterator[Line]) -> Grid:
    """Detect a text table's delimiter and header from its first lines, and return them with the lines of data."""
    sample, is_sheet = _sample(lines), source.format == "xlsx"
    texts = [text for _, text in sample]
    has_units = any(without_units(text) != text for text in texts[len(texts) // 2 :][:ROWS_FOR_UNITS])
    if is_sheet:
        delimiter = "\t"
    elif texts and (declared := re.fullmatch(r'"?sep=(.)"?\W*', texts[0])):
        delimiter, sample = declared[1], sample[1:]
    else:
        bare = list(map(without_units, texts)) if has_units else texts
        delimiter = _find_delimiter(bare, Numbers(source.path, source.decimal))
    if has_units and delimiter == " ":
        sample = [(number, glue_units(text)) for number, text in sample]
        lines = ((number, glue_units(text)) for number, text in lines)
    rows = [split_cells(text, delimiter) for _, text in sample]
    check_limit(source.path, "columns", max(map(len, rows), default=0), MAX_CHANNELS)
    if delimiter in " \t" and not is_sheet and rows and not _has_words(rows[-1]):
        width = max(map(len, rows[len(rows) // 2 :]))
        rows = [_spaced_names(text, row, width, delimiter) for (_, text), row in zip(sample, rows, strict=True)]
    settings = (take_timebase(rows) or take_settings(rows)) if delimiter not in " \n" else {}
    if settings:
        sample = [(number, join_cells(row, delimiter)) for (number, _), row in zip(sample, rows, strict=True)]
    if warning := take_column_numbers(rows):
        source.warn(warning)
    bracketed = {cell.strip() for row in rows for cell in row if "(" in cell} - {"(1)"}  # (1) is also a unit
    is_accounting = any(map(is_number, bracketed))
    if is_accounting:
        rows = [row if _has_words([cell.strip() for cell in row]) else with_zeros(row) for row in rows]
    header = find_header(rows)
    apply_settings(header, settings)
    numbers = Numbers(source.path, source.decimal, delimiter)
    return Grid(header, chain(sample[header.rows :], lines), delimiter, numbers, is_accounting)


def _sample(lines: Iterator[Line]) -> list[Line]:
    sample, characters = [], 0
    for line in lines:
        sample.append(line)
        characters += len(line[1])
        if len(sample) >= _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and len(sample) > _FEWEST_SAMPLE_LINES):
            break
    return sample


def _lines(path: Path, file: io.TextIOWrapper) -> Iterator[Line]:
    count, rest = 0, ""
    while text := file.read(_READ_CHARACTERS):
        *whole, rest = (rest + text).split("\n")
        if len(rest) > MAX_LINE or (whole and len(whole[0]) > MAX_LINE):
            raise FileError(
                f"{path}, line {count + 1}: the line is longer than {MAX_LINE:,} characters. Save one sample to a "
                "line, with the channels side by side."
            )
        yield from enumerate(whole, count + 1)
        count += len(whole)
    if rest := rest.rstrip("\0\x1a"):
        yield count + 1, rest


def _find_delimiter(texts: list[str], numbers: Numbers) -> str:
    """Return the character between a table's cells: " " for any whitespace, and a newline if there is one column."""
    filled = [text for text in texts if text.strip()]
    lines = [text for text in filled if not text.lstrip().startswith(COMMENT_MARKS)] or filled
    numeric = [text for text in lines if _NUMERIC_LINE.fullmatch(text) and re.search(r"\d", text)]
    body = numeric if len(numeric) > _FEWEST_NUMERIC * len(lines) else lines[len(lines) // 2 :]
    bare = [re.sub(r'"[^"]*"', "0", text) for text in body]
    enough = max(min(_COMMON_LINES, _COMMON_SHARE * len(body)), 1)
    common = [mark for mark in ";|\t," if sum(mark in text for text in bare) >= enough]
    for mark in common:
        # Tabs may also pad the cells between commas.
        if mark != "," and not (mark == "\t" and all(re.search(r",\t|\t,", text) for text in bare)):
            return mark
    spaced = [[kind_of(cell) for cell in split_cells(text, " ")] for text in body]
    if sum(len(kinds) > 1 and "text" not in kinds for kinds in spaced) >= enough:
        return " "
    if "," in common:
        return "\n" if _commas_are_decimal(lines, bare, numbers) else ","
    if lines and "," in lines[0] and not numeric:
        return ","
    return " " if sum(len(kinds) > 1 and "number" in kinds for kinds in spaced) > _NEARLY_ALL * len(body) else "\n"


def _commas_are_decimal(lines: list[str], body: list[str], numbers: Numbers) -> bool:
    """Return whether lines such as `12,5` are one column with a decimal comma, rather than two of integers."""
    pairs = [text.strip() for text in body if "," in text]
    if not all(text.count(",") == 1 and "." not in text and text[0] != "," and is_number(text) for text in pairs):
        return False
    if numbers.decimal:
        return numbers.decimal == ","
    names = [text for text in lines if not _NUMERIC_LINE.fullmatch(text)]
    if names:
        return "," not in split_unit(names[-1].strip())[0] or kind_of(names[-1].strip()) != "text"
    if any(re.search(r",0\d|^-0,", text) for text in pairs):
        return True
    raise numbers.ambiguity(f"{pairs[0]!r} may be one number with a decimal comma, or two columns")


def _has_words(cells: Row) -> bool:
    return any(kind_of(split_typed(cell)[0]) == "text" for cell in cells)


def _spaced_names(text: str, cells: Row, width: int, delimiter: str) -> Row:
    """Split a header line into `width` names, which may contain spaces or use another delimiter than the data."""
    if (delimiter == "\t" and len(cells) > 1) or not _has_words(cells):
        return cells
    text = re.sub(r"(?i)^\W*(columns|fields|headers|names|variables) ?[:=]", "", text)
    with_units = re.findall(r"[^\s(\[]+\s*(?:\[[^\]]*\]|\(\S*\))|\S+", text[:_LONGEST_HEADER])
    if len(with_units) == width + 1 and re.match(r"(?i)\s*date\s+time\b", text):  # A date and its time are one cell.
        return with_units[1:]
    for option in (text.split(","), split_cells(text, " "), with_units, re.split(r"\s{2,}|\t", text.strip())):
        if option and len(option) == width + (option[0] in COMMENT_MARKS):
            return option
    return [text]
