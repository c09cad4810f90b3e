"""Time stamps of a channel's first sample and of the samples that follow a pause."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

ClockKind = Literal["UTC", "local date", "time of day", "time column"]

DAY = 86400.0  # s
SAME_MOMENT = 1.5  # time steps; two rounded time stamps this close may belong to consecutive samples
STAMP_JITTER = 0.05  # s; a program that stamps each block by the computer's clock is about this late at worst
_YEAR_2000 = 946_684_800  # s since 1970
_MOST_JITTER = 0.1  # the most jitter as a fraction of a segment's duration, so that a lost short segment is noticed


@dataclass(frozen=True)
class Clock:
    """A time stamp in `seconds` since 1970, since midnight, or since a time column's zero. `kind` says which."""

    kind: ClockKind
    seconds: float

    @classmethod
    def at(cls, moment: datetime) -> "Clock":
        if moment.tzinfo:
            return cls("UTC", moment.timestamp())
        return cls("local date", moment.replace(tzinfo=UTC).timestamp())


def clock_after(zero: Clock | None, seconds: float) -> Clock:
    """Return the time stamp `zero` plus `seconds`. If `zero` is None, a large `seconds` is taken as Unix time."""
    zero = zero or Clock("UTC" if seconds > _YEAR_2000 else "time column", 0.0)
    return Clock(zero.kind, zero.seconds + seconds)


def has_gap_or_overlap(elapsed: float, samples: int, step: float, uncertainty: float = 0.0) -> bool:
    """Return whether there is a pause or an overlap between two blocks of samples that start `elapsed` seconds apart.

    The first block has `samples` samples, `step` seconds apart. `uncertainty` is the relative error of `step`.
    """
    duration = samples * step
    jitter = min(_MOST_JITTER * duration, STAMP_JITTER)
    return abs(elapsed - duration) > max(SAME_MOMENT * step, jitter) + uncertainty * duration
