"""The events of a test (notes, warnings and alarms) and their log. A lasting or recurring fault is one event."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

Severity = Literal["note", "warning", "alarm"]


@dataclass(frozen=True)
class Kind:
    """A kind of test event, with its severity `level`.

    `caveat` is a warning text, if any, that flags each fatigue life computed from the event's channel, mode or hotspot.
    If the event recurs on the same channel within `patience` seconds, the earlier event is lengthened instead of a new
    one being logged.
    """

    level: Severity
    caveat: str = ""
    base_route_only: bool = False  #: Whether `caveat` applies only to lives computed from the base accelerometer.
    patience: float = math.inf
    is_limit: bool = False  #: Whether the event ends a live test.
    is_routine: bool = False  #: Whether every run has this event, so that it is listed only in the run's log.


SHAKER_OFF = "Shaker off: test time is paused."
_CLIPPED = "the signal was clipped, so the true life is shorter"
KINDS = {
    # The signal
    "gap": Kind("warning", patience=0.1),
    "interpolated": Kind("note"),
    "clipping": Kind("alarm", _CLIPPED, patience=30.0),
    "dead_channel": Kind("alarm", patience=2.0),
    "response_missing": Kind("warning", "the response signal has long been missing, so the specimen may have changed"),
    "resonance_missed": Kind("warning", "the response signal was missing at a resonance before its mode was measured"),
    "spike": Kind("warning", patience=0.0),
    "no_signal": Kind("alarm"),
    "temperature_lost": Kind("warning"),
    # Measurements that disagree with the setup
    "swapped": Kind("warning", "base and response are probably swapped"),
    "incoherent": Kind("warning", "the response does not follow the base"),
    "sensitivity": Kind("warning", "a sensor's sensitivity is probably wrong"),
    "modal_gain": Kind(
        "warning", "a sensor's position or sensitivity, or a mode's participation, is not as in the setup"
    ),
    "polarity": Kind("warning", "a sensor's polarity is probably wrong"),
    "outside_band": Kind("warning", "motion outside the mode's frequency band is not counted"),
    "noisy_band": Kind("warning", "the mode's band reaches so low that sensor noise counts as stress"),
    "unseen_ends": Kind("warning", "much vibration was too near the signal's start or end to be counted"),
    "mode_at_band_edge": Kind("warning", "the mode lies at the edge of its band"),
    "model_mismatch": Kind("warning", "the mode that this stress comes from cannot be found", base_route_only=True),
    "sensor_mismatch": Kind("warning"),
    "static_mismatch": Kind("warning", "the specimen bends more or less below its mode than the setup says"),
    "no_participation": Kind("warning", "the setup gives no participation factor, so 1 is assumed"),
    "omitted_modes": Kind("warning", "the static stress of modes above those in the setup is not counted"),
    "unlisted_mode": Kind("warning", "a resonance that the setup does not list is not counted"),
    "implausible_stress": Kind("warning", "the modal stress is implausible, so its unit is probably wrong"),
    "implausible_curve": Kind("warning", "the S-N curve is stronger than any material, so its unit is probably wrong"),
    "gauge_mismatch": Kind("warning", "the strain gauge at this hotspot disagrees with the model"),
    "frf_mismatch": Kind("warning", "the stress FRF's peak does not match the measured resonance"),
    "untracked": Kind(
        "warning", "the mode cannot be tracked now, so the model may no longer fit the specimen", base_route_only=True
    ),
    "no_modal_fit": Kind("warning"),
    "above_ultimate": Kind("warning"),
    # The shaker
    "shaker_off": Kind("note", patience=0.0),
    "completed": Kind("note"),
    "out_of_tolerance": Kind("warning", patience=10.0),
    # A method's assumptions are not met
    "undersampled": Kind("warning"),
    "correction_range": Kind("note"),  # No `caveat`: only the short-time narrowband life is affected.
    "uncorrected_mean": Kind("warning"),
    "coarse_frf": Kind("warning"),
    # The countdown to failure
    "crack_growing": Kind("warning", patience=0.0),
    "time_left": Kind("alarm", patience=0.0),
    # Limits
    "frequency_drop": Kind("alarm", patience=0.0, is_limit=True),
    "frequency_back": Kind("note", patience=0.0),
    "frequency_rise": Kind("warning", patience=0.0),
    "resonance_lost": Kind("alarm", patience=0.0, is_limit=True),
    "resonance_back": Kind("note", patience=0.0),
    "damage_limit": Kind("alarm", is_limit=True),
    "rms_limit": Kind("alarm", patience=10.0, is_limit=True),
    "acceleration_limit": Kind("alarm", patience=10.0, is_limit=True),
    "time_limit": Kind("alarm", is_limit=True),
    # The device, the disk and the run
    "overflow": Kind("warning"),
    "timeout": Kind("warning"),
    "outage": Kind("warning"),
    "coerced_rate": Kind("warning"),
    "device_fault": Kind("alarm"),
    "source_silent": Kind("alarm"),
    "overload": Kind("alarm", _CLIPPED, patience=30.0),
    "open_sensor": Kind("alarm", patience=2.0),
    "no_anti_alias": Kind("warning"),
    "teds_mismatch": Kind("warning"),
    "shunt_check": Kind("warning"),
    "device_setting": Kind("warning"),
    "stop_output": Kind("note"),  # Becomes an alarm if a fault switched the output.
    "stop_output_fault": Kind("alarm"),
    "alarm_command": Kind("warning"),
    "message_failed": Kind("warning"),
    "recording_locked": Kind("warning"),
    "low_disk_space": Kind("warning"),
    "recording_fault": Kind("alarm"),
    "analysis_fault": Kind("alarm"),
    "file": Kind("warning"),
    "sensitivity_corrected": Kind("note"),
    "stopped": Kind("warning"),
    "run_started": Kind("note", is_routine=True),
    "run_continued": Kind("note", is_routine=True),
    "run_ended": Kind("note", is_routine=True),
    # The operator
    "note": Kind("note"),
    "acknowledged": Kind("note", is_routine=True),
    "level_marked": Kind("note"),
    "failure_marked": Kind("alarm", is_limit=True),
    "sensor_came_off": Kind("warning"),
    "failure_dismissed": Kind("note"),
}
#: The limits that do not carry over into a continued test, since the level may have been lowered.
MOMENTARY_LIMITS = "rms_limit", "acceleration_limit"
MOMENTARY_OVERRUN = 1.0  #: s by which such an event may outlast its recording, as it is found over about 1 s
#: The kinds of event that the operator enters and that change the results, with their messages.
MARKS = {
    "level_marked": "The operator marked a change of excitation level.",
    "failure_marked": "The operator marked the specimen as failed.",
    "sensor_came_off": "The operator found that a sensor had come off. No damage is counted until it is back.",
    "failure_dismissed": "The operator found the specimen and its sensors undamaged.",
}
_ABOUT_SENSORS = "sensor_came_off", "failure_dismissed"


@dataclass(frozen=True)
class Event:
    """Something that happened in a test: a warning, an alarm or a note.

    `time` and `duration` are in seconds of signal. `channel` names the channel, mode or hotspot concerned. For an event
    entered by the operator, `channel` names the specimen, or is empty for all specimens. The `duration` of
    `run_continued` is the time between the two recordings.
    """

    time: float
    kind: str
    message: str
    level: Severity = "warning"
    channel: str = ""
    duration: float = 0.0
    clock: str | None = None  #: ISO 8601 wall-clock time, for events from the device, the run or the operator.
    #: The stresses (MPa) quoted in `message`, in order, so that they can be shown in another unit.
    stresses: tuple[float, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, time: float, kind: str, message: str, channel: str = "", duration: float = 0.0) -> "Event":
        """Return a new event, with the severity that `KINDS` gives for its `kind`."""
        return cls(time, kind, str(message), KINDS[kind].level, channel, duration, stresses=stresses_in(message))


def quoted_stress(stress: float) -> str:
    """Return a stress in MPa as text for an event's message."""
    return f"{stress:.4g} MPa"


class StressWarning(str):
    """A warning message that also stores, as numbers in MPa, the `stresses` that its text mentions, in order."""

    stresses: tuple[float, ...]

    def __new__(cls, text: str, stresses: Iterable[float] = ()) -> "StressWarning":
        warning = super().__new__(cls, text)
        warning.stresses = tuple(stresses)
        return warning


def stresses_in(warning: str) -> tuple[float, ...]:
    """Return the stresses in MPa that a `StressWarning` quotes. Plain text has none."""
    return warning.stresses if isinstance(warning, StressWarning) else ()


class EventLog:
    """The log of a test's events: those detected by the analysis, and those from the device or the operator.

    `origin` is the time in seconds at which the analysis starts.
    """

    def __init__(self, origin: float = 0.0) -> None:
        self._origin = origin
        self._detected: dict[tuple[str, str], list[Event]] = {}
        self._reported: dict[tuple[float, str, str, str], Event] = {}

    def add(self, events: Iterable[Event]) -> None:
        """Log detected events. An event that recurs soon on the same channel lengthens the earlier log entry.

        After ten entries of one kind on a channel, each new entry doubles the time within which repeats are merged.
        """
        for event in events:
            earlier = self._detected.setdefault((event.kind, event.channel), [])
            patience = KINDS[event.kind].patience * 2.0 ** max(len(earlier) - 10, 0)
            if earlier and event.time - ((last := earlier[-1]).time + last.duration) <= patience:
                earlier[-1] = replace(last, duration=max(last.duration, event.time + event.duration - last.time))
            else:
                earlier.append(event)

    def report(self, event: Event) -> bool:
        """Store an event from the device or the operator, or update its duration. Return whether it is new."""
        is_new = (key := (event.time, event.kind, event.channel, event.message)) not in self._reported
        self._reported[key] = event
        return is_new

    def has(self, kind: str, channel: str) -> bool:
        return (kind, channel) in self._detected

    def detected(self) -> list[Event]:
        return [event for events in self._detected.values() for event in events]

    def reported(self) -> list[Event]:
        return [event for event in self._reported.values() if event.time >= self._origin]

    def in_force(self, now: float) -> list[Event]:
        """Return all detected events, and those device or operator events up to `now` (s) that affect the results.

        Of the device's and operator's events before the analysis started, only those about sensors are included.
        """
        return self.detected() + [
            event
            for event in self._reported.values()
            if event.kind in MARKS or (event.kind in KINDS and KINDS[event.kind].caveat)
            if event.time <= now and (event.time >= self._origin or event.kind in _ABOUT_SENSORS)
        ]

    def listed(self, more: Iterable[Event]) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
        """Return the logged events and the extra events `more` in time order, as (notable events, routine events)."""
        found = sorted({*self.detected(), *more}, key=lambda event: (event.kind, event.channel, event.message))
        events = sorted([*self.reported(), *found], key=lambda event: event.time)
        routine = {event for event in events if event.kind in KINDS and KINDS[event.kind].is_routine}
        return tuple(e for e in events if e not in routine), tuple(e for e in events if e in routine)
