"""Reads the settings that oscilloscopes write in extra columns of a text table, rather than in its header."""

from ..columns import rate_of
from .cells import Row, cell_at, kind_of
from .header import Header
from .typed_units import ColumnUnit

Settings = dict[int, dict[str, str]]  # {first column of a block of settings: {lower-case name: value}}

_FEWEST_ROWS = 4  # two rows with settings, and two more rows with only samples
_MOST_COLUMNS = 100  # An oscilloscope writes about six columns for each channel.
_BLOCK_COLUMNS = 3  # a setting's name, value and unit


def take_settings(rows: list[Row]) -> Settings:
    """Remove from `rows` the `name, value` pairs that an oscilloscope wrote beside the samples, and return them."""
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    width = max(map(len, filled), default=0)
    if len(filled) < _FEWEST_ROWS or not _BLOCK_COLUMNS <= width < _MOST_COLUMNS:
        return {}
    ended = [not cell_at(filled[-1], i) and not cell_at(filled[-2], i) for i in range(width)]
    sampled = [i for i in range(width) if kind_of(cell_at(filled[-2], i)) == "number"]
    body = [row for row in filled if sampled and all(kind_of(cell_at(row, i)) == "number" for i in sampled)]
    found: Settings = {}
    for key in (i for i in range(width - 1) if ended[i] and ended[i + 1]):
        names = [name for row in body if (name := cell_at(row, key))]
        unnamed = [row for row in body if not cell_at(row, key)]
        block = [i for i in range(width)[key:][:_BLOCK_COLUMNS] if ended[i] and not any(cell_at(r, i) for r in unnamed)]
        valued = any(cell_at(row, key + 1) for row in body)
        if len(set(names)) > 1 and {*map(kind_of, names)} == {"text"} and valued and key + 1 in block:
            pairs = ((cell_at(row, key), cell_at(row, key + 1)) for row in filled)
            found[key] = {name.lower().rstrip(":"): value for name, value in pairs if name}
            for row in filled:
                row[key : key + len(block)] = [""] * len(row[key : key + len(block)])
    return found


def apply_settings(header: Header, settings: Settings) -> None:
    """Give unnamed columns the names, units and sample rate from the oscilloscope's settings beside them."""
    for key, values in settings.items():
        end = min((other for other in settings if other > key), default=len(header.kinds))
        columns = [i for i in range(key, min(end, len(header.kinds))) if header.kinds[i] == "number"]
        header.sample_rate = header.sample_rate or rate_of(values.get("sample interval"), digits=7)
        if not columns or any(header.names[i] for i in columns) or not values.keys() & {"source", "sample interval"}:
            continue
        if len(columns) == 2:
            header.names[columns[0]] = "time"
            header.units[columns[0]] = ColumnUnit(values.get("horizontal units") or "s")
        if len(columns) <= 2:
            header.names[columns[-1]] = values.get("source", "")
            if not header.units[columns[-1]].symbol:
                header.units[columns[-1]] = ColumnUnit(values.get("vertical units"))


def take_timebase(rows: list[Row]) -> Settings:
    """Remove and return the time step that some oscilloscopes write in a table's header, under `Increment`."""
    names, units = [[cell.strip() for cell in row] for row in [*rows[:2], [], []][:2]]
    if names[:1] != ["X"] or "Start" not in names[2:] or "Increment" not in names[: len(units)]:
        return {}
    end = names.index("Start")
    rows[:2] = ["sample", *names[1:end]], ["", *units[1:end]]
    return {end: {"sample interval": units[names.index("Increment")]}}
