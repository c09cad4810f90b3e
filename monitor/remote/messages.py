"""Sends notifications about a live run: alarms, the failure forecast, its end, and a periodic status message."""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable

from ...analysis.events import Event
from ..report import wording
from ..runs.live_run import LiveRun
from ..runs.run import State
from .plots import RemotePlots
from .sending import MessageService
from .state import state_in_lines

#: The kinds of event, besides alarms, for which a notification is sent.
SENT_KINDS = ("crack_growing", "completed", "low_disk_space")
_POLL = 0.25  # s between checks for new events
_GATHERING = 2.0  # s to wait after an event, so that related events go in the same message
_RETRY = 30.0  # s before a message that failed is sent again
_STUCK = 120.0  # s without a new snapshot, after which the analysis is reported as stuck
_FOR_PLOTS = 5.0  # s that a message waits for its plots
_MOST_EVENTS, _MOST_PLOTS = 10, 2  # The most events and plots in one message.


class Messenger(threading.Thread):
    """A thread that sends a run's messages to one service, so that a slow service delays nothing else.

    Messages are at least `pause` seconds apart; events in between go into the next message. After `heartbeat` seconds
    without a message, the run's state is sent.
    """

    def __init__(
        self, run: LiveRun, service: MessageService, plots: RemotePlots, pause: float, heartbeat: float | None
    ) -> None:
        super().__init__(name="messages", daemon=True)
        self.service, self.has_failed = service, False  #: Whether the latest message failed.
        self._run, self._plots, self._pause, self._heartbeat = run, plots, pause, heartbeat or math.inf
        self._sent: set[tuple[str, str, int]] = set()
        self._stalls: list[Event] = []
        self._snapshot, self._seen_at = run.snapshot, time.monotonic()

    def run(self) -> None:
        allowed_at, heartbeat_at = 0.0, time.monotonic() + self._heartbeat
        while not self._run.wait(_POLL):
            now = time.monotonic()
            self._check_for_stall(now)
            if now >= allowed_at and (self._unsent() or now >= heartbeat_at) and not self._run.wait(_GATHERING):
                if self._send():
                    allowed_at, heartbeat_at = time.monotonic() + self._pause, time.monotonic() + self._heartbeat
                else:
                    allowed_at = time.monotonic() + _RETRY
        if self._run.snapshot.state is not State.REFUSED:
            self._send()

    def _check_for_stall(self, now: float) -> None:
        """Add an alarm if the analysis has stopped giving results, since a hung analysis cannot raise an alarm."""
        if (snapshot := self._run.snapshot) is not self._snapshot or snapshot.state is not State.RUNNING:
            self._snapshot, self._seen_at = snapshot, now
        elif now - self._seen_at > _STUCK:
            message = f"The analysis has given no result for {_STUCK:g} s, so no alarm limit is being checked."
            self._stalls.append(Event.of(snapshot.position, "analysis_fault", message))
            self._seen_at = math.inf

    def _unsent(self) -> dict[tuple[str, str, int], Event]:
        """Return the events for which no notification has been sent yet.

        The dict's key is (kind, channel, n) for the n-th event of that kind on that channel. The event's time is not in
        the key, since the analysis may revise it.
        """
        counts, found = Counter[tuple[str, str]](), {}
        for event in sorted([*self._run.new_events(), *self._stalls], key=lambda event: event.time):
            if event.level == "alarm" or event.kind in SENT_KINDS:
                counts[event.kind, event.channel] += 1
                found[event.kind, event.channel, counts[event.kind, event.channel]] = event
        return {key: event for key, event in found.items() if key not in self._sent}

    def _send(self) -> bool:
        run, unsent = self._run, self._unsent()
        events = sorted(unsent.values(), key=lambda event: (event.level != "alarm", event.time))
        lines = [wording.timed_message(event) for event in events[:_MOST_EVENTS]]
        lines += [f"{len(events) - _MOST_EVENTS} more events are in the recording."] * (len(events) > _MOST_EVENTS)
        lines += [event.message for event in run.new_events() if event.kind == "run_ended"]
        subject = ", ".join(dict.fromkeys(wording.kind(event) for event in events[:3]))
        level = events[0].level if events else "note"
        title = f"{'ALARM ' * (level == 'alarm')}{run.title}: {subject or run.snapshot.state.words}"
        body = "\n".join([*lines, "", *state_in_lines(run)]).strip()
        is_sent = self.service.send(title, body, level, self._pictures(events))
        if is_sent:
            self._sent.update(unsent)
        elif not self.has_failed:
            again = "" if run.snapshot.state.over else f" Sending is tried again every {_RETRY:g} s."
            run.add_event("message_failed", f"A message could not be sent by {self.service.name}.{again}")
        self.has_failed = not is_sent
        return is_sent

    def _pictures(self, events: Iterable[Event]) -> dict[str, bytes]:
        """Return the PNG plots to attach to a notification: of the specimen that `events` concern, else the first."""
        plots, result = self._plots.latest(_FOR_PLOTS), self._run.snapshot.result
        specimens = result.specimens.items() if result else ()
        about = (
            name for e in events for name, s in specimens if e.channel in (name, *s.modes, *s.hotspots, *s.channels)
        )
        specimen = next(about, plots[0].specimen if plots else "")
        own = [plot.png for plot in plots if plot.specimen == specimen]
        return {f"plot-{number}.png": png for number, png in enumerate(own[:_MOST_PLOTS], 1)}
