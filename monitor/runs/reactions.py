"""A live run's reactions to limits and faults: ending the run, stopping the shaker, and sending alarms."""

import threading

from ...analysis.events import MOMENTARY_LIMITS, MOMENTARY_OVERRUN, Event
from ...analysis.pipeline import Analysis
from ..setup.tables import SetupFile
from .alarm_command import AlarmCommand
from .journal import Journal
from .stop_output import StopOutput

_SENSOR_FAULTS = "dead_channel", "open_sensor"


class Reactions:
    """Reacts to a fault or an exceeded limit in a live run: stops the shaker, sends alarms or ends the run.

    `limit` holds the event of the first limit that was exceeded.
    """

    def __init__(self, tables: SetupFile, journal: Journal, stop: threading.Event) -> None:
        self.limit: Event | None = None
        self.output: StopOutput | None = None
        self.alarms: AlarmCommand | None = None
        self.ends_at_limit = tables.limits.then == "stop"
        self.ending = ""  #: Why a limit has ended the run, if one has.
        self._journal, self._stop = journal, stop
        self._patience = tables.stop_output.patience
        self._since, self._ends_on_time, self._is_time_up = 0.0, tables.limits.ends_on_time, False

    def continue_from(self, analysis: Analysis) -> None:
        """Resume a stopped test. Limits that it exceeded earlier still count, but its old alarms are not resent."""
        self._since = analysis.position / analysis.sample_rate
        self._find_limits(analysis)
        if self.alarms:
            self.alarms.skip(analysis.log.detected())

    def handle_events(self, analysis: Analysis, outage: float, silence: float) -> None:
        """Stop the shaker (set the stop line low) or end the run, if a limit or a fault requires it.

        The device has been failing for `outage` seconds, and nothing has been recorded for `silence` seconds.
        """
        self._find_limits(analysis)
        if self.limit:
            self.drop_line(f"{self.limit.kind} at {self.limit.time:.1f} s", is_fault=False)
            if self.ends_at_limit or (self._ends_on_time and self._is_time_up):
                self._end_run("at a limit")
            elif analysis.rig.shaker(analysis.rig.timeline()) == "off":
                self._end_run("when the shaker stopped after a limit")
        faults = (event for event in (*analysis.log.detected(), *self._journal.events) if event.kind in _SENSOR_FAULTS)
        dead = [e.channel for e in faults if e.time + e.duration - max(e.time, self._since) >= self._patience]
        if dead and analysis.is_blinded_by(dead):
            self.drop_line(f"'{dead[-1]}' has given no signal for {self._patience:g} s")
        if outage >= self._patience:
            self.drop_line(f"the device has given no samples for {self._patience:g} s")
        if self.output:
            self.output.note_progress(silence)

    def drop_line(self, reason: str, is_fault: bool = True) -> None:
        if self.output:
            self.output.drop(reason, is_fault)

    def _end_run(self, why: str) -> None:
        if not self._stop.is_set():
            self.ending = why
            self._stop.set()

    def _find_limits(self, analysis: Analysis) -> None:
        past = self._since + MOMENTARY_OVERRUN if self._since else -1
        standing = [e for e in analysis.limits_passed() if e.kind not in MOMENTARY_LIMITS or e.time + e.duration > past]
        self._is_time_up = any(event.kind == "time_limit" for event in standing)
        self.limit = min(standing, key=lambda event: event.time, default=None)
