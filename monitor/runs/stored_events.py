"""Converts events to and from the form in which a recording stores them."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from ...analysis.events import Event

EventKey = tuple[float, str, str]


def event_key(event: Event) -> EventKey:
    """Return an event's time, kind and channel, which identify the event even if its duration changes."""
    return event.time, event.kind, event.channel


def wall_clock(seconds_ago: float = 0.0) -> str:
    """Return the local time, now or `seconds_ago`, in ISO 8601 format."""
    return (datetime.now() - timedelta(seconds=seconds_ago)).astimezone().isoformat(timespec="seconds")


def as_stored(event: Event, from_analysis: bool, offset: float = 0.0) -> dict[str, Any]:
    """Convert an event to the dict that a recording stores, with its time relative to the recording's start.

    `offset` is the test time at which the recording starts, in seconds.
    """
    return asdict(event) | {"time": max(event.time - offset, 0.0), "origin": "analysis" if from_analysis else "run"}


def events_of(stored: Iterable[dict[str, Any]]) -> list[Event]:
    """Return a recording's device and operator events. The analysis's events are skipped, as a replay repeats them."""
    return [
        Event(
            float(each["time"]),
            str(each["kind"]),
            str(each.get("message", "")),
            level if (level := each.get("level")) in ("note", "warning", "alarm") else "warning",
            str(each.get("channel") or ""),
            float(length) if isinstance(length := each.get("duration"), int | float) else 0.0,
            clock if isinstance(clock := each.get("clock"), str) else None,
        )
        for each in stored
        if each.get("origin") != "analysis"
    ]
