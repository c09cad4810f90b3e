"""Works out the order in which a data logger wrote its files, from their names, dates and time stamps."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path

from .clocks import Clock

Signatures = Mapping[Path, tuple[int, int]]  #: Each file's size in bytes and modification time in ns.

_CLEARLY_OLDER = 1e9  # ns; files that are copied together may be written in any order within this time
_CLEARLY_EARLIER = 0.05  # s; if each file's time column starts at zero, the first times may differ by this much
_SMALLEST_DATED = 2**16  # bytes; `before_wrap` ignores the dates of smaller files, which may hold no samples
_LAST_NUMBER = re.compile(r"[._ -]*\(?([0-9]+)\)?(?=(\.[a-z]\w*)?$)", re.IGNORECASE)  # as in log_2.csv or log.csv.2


def natural_order(path: Path) -> list[str | int]:
    """Return a key that sorts file names by their numbers, so that run9 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path.name.casefold()))]


def extension(path: Path) -> str:
    """Return a file's extension in lower case, without a number that follows it: ".csv" for log.CSV.2."""
    return (path.with_suffix("") if path.suffix[1:].isdigit() else path).suffix.lower()


def before_wrap(files: Signatures) -> set[Path]:
    """Return the files that sort last by name, but are clearly older than all the others.

    This happens when a logger's file names start again, as when the date 31-01 is followed by 01-02.
    """
    by_name = sorted(files, key=natural_order)
    dated = [(files[path][1], index) for index, path in enumerate(by_name) if files[path][0] >= _SMALLEST_DATED]
    cut = max(dated)[1] + 1 if dated else 0  # after the newest file
    named_later = [written for written, index in dated if index >= cut]
    if named_later and max(named_later) + _CLEARLY_OLDER < min(written for written, index in dated if index < cut):
        return set(by_name[cut:])
    return set()


def ordered_series(files: Signatures, member: Path, clock_of: Callable[[Path], Clock | None]) -> list[Path]:
    """Return a series of numbered files, oldest first. Return [] if the caller should sort them by name instead.

    The numbers may rise with time, or with age, as in log rotation: log.2, log.1, log. A file with no number may be the
    first or the last. The time stamps in the files decide, or else their dates. Failing both, log.1 means rotation.

    Args:
        files: The files of the folder.
        member: Any file of the series.
        clock_of: Returns the time stamp of a file's first sample.
    """
    bare = {path: _LAST_NUMBER.sub("", path.name, count=1) for path in files}  # each name without its number
    name = member.name if member.name in bare.values() else bare.get(member)
    found = ((path, _LAST_NUMBER.search(path.name)) for path in files if bare[path] == name != path.name)
    numbers = {path: int(match[1]) for path, match in found if match}
    rising, unnumbered = sorted(numbers, key=numbers.__getitem__), [path for path in files if path.name == name]
    if not rising or numbers[rising[-1]] - numbers[rising[0]] > len(rising):  # The numbers are not consecutive.
        return []
    if (direction := _time_direction(unnumbered + rising, files, clock_of)) or not unnumbered:
        return (unnumbered + rising)[::direction] if unnumbered or direction < 0 else []
    is_rotated = f".{numbers[rising[0]]}" in rising[0].suffixes  # as in log.1 or log.1.csv
    direction = _time_direction(rising, files, clock_of) or (-1 if is_rotated else 0)
    return rising[::direction] + unnumbered if direction else []


def _time_direction(paths: list[Path], files: Signatures, clock_of: Callable[[Path], Clock | None]) -> int:
    """Return 1 if the files were recorded in the order listed, -1 if in the reverse order, and 0 if that is unclear."""
    by_date = _direction([files[path][1] for path in paths], _CLEARLY_OLDER)
    clocks = list(filter(None, map(clock_of, dict.fromkeys(paths[:2] + paths[-2:]))))  # Opening every file is slow.
    if len({clock.kind for clock in clocks}) != 1 or clocks[0].kind == "time of day":
        return by_date
    by_clock = _direction([clock.seconds for clock in clocks], _CLEARLY_EARLIER)
    may_be_restart = by_clock < 0 < by_date and len({clock.seconds for clock in clocks}) == 2
    return by_date if may_be_restart or not by_clock else by_clock


def _direction(times: list[float], margin: float) -> int:
    """Return 1 if `times` is ascending, -1 if descending, and 0 if it is unsorted or spans no more than `margin`."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    return (sum(steps) > margin and min(steps) >= 0) - (sum(steps) < -margin and max(steps) <= 0)
