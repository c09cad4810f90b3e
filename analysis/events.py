"""Timed events, with a lasting or recurring fault kept as one."""

from dataclasses import dataclass, replace
from typing import Literal

Level = Literal["note", "warning", "alarm"]


@dataclass(frozen=True)
class Event:
    """`time` and `duration` are in seconds of signal; `channel` names the channel, mode or hotspot concerned."""

    time: float
    kind: str
    message: str
    level: Level = "warning"
    channel: str = ""
    duration: float = 0.0


class EventLog:
    def __init__(self) -> None:
        self._events: dict[tuple[str, str], list[Event]] = {}

    def report(self, event: Event, patience: float = float("inf")) -> None:
        """Add the event, or lengthen the last of its kind and channel if that ended under `patience` seconds ago.

        Patience doubles with each event after the tenth, so a fault that comes and goes all night stays a short list.
        """
        earlier = self._events.setdefault((event.kind, event.channel), [])
        if earlier:
            last = earlier[-1]
            if event.time - (last.time + last.duration) <= patience * 2.0 ** max(len(earlier) - 10, 0):
                earlier[-1] = replace(last, duration=max(last.duration, event.time + event.duration - last.time))
                return
        earlier.append(event)

    def has(self, kind: str, channel: str) -> bool:
        return (kind, channel) in self._events

    def events(self) -> list[Event]:
        return [event for events in self._events.values() for event in events]
