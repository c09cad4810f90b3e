"""Each specimen's state, frequency shift, damage used and time remaining, for every view that lists specimens."""

import math
from dataclasses import dataclass, replace

from ...analysis.results import Result
from . import labels, wording
from .blocks import Grid
from .conditions import NOT_UPDATING, Condition, conditions, silent_channels
from .display_options import DisplayOptions
from .readouts import WAITING, MainResults, Readout, main_results, tagged

_FIRST_COLUMNS = "Specimen", "Serial no.", "State", "Frequency shift", labels.DAMAGE_USED, labels.TIME_REMAINING
_NO_FAILURE = Condition("NO FAILURE", "note", "No failure has been detected.")


@dataclass(frozen=True)
class SpecimenStatus:
    """One specimen's status. `state` is its worst condition, or NO FAILURE if nothing is wrong.

    `time` is the time remaining or, after a failure, the observed life. `used` is the damage as a fraction of the life.
    """

    name: str
    serial: str
    state: Condition
    shift: Readout
    damage: Readout
    time: Readout
    used: float | None

    @property
    def readouts(self) -> tuple[Readout, Readout, Readout]:
        return self.shift, self.damage, self.time

    def frozen(self) -> "SpecimenStatus":
        """Return a specimen's status marked as not updating, for a stalled live test. A failure is still shown."""
        shift, damage, time = (tagged(readout, "frozen") for readout in self.readouts)
        return self if self.state.specimen else replace(self, state=NOT_UPDATING, shift=shift, damage=damage, time=time)

    @property
    def line(self) -> str:
        """The status as text: "NO FAILURE, frequency shift −0.12 %, damage used 41 %, time remaining 2.50 h"."""
        known = (f"{each.name.lower()} {_cell(each)}" for each in self.readouts if each.value != WAITING)
        return ", ".join([self.state.word, *known])


def specimen_statuses(result: Result, now: float, display: DisplayOptions) -> list[SpecimenStatus]:
    """Return each specimen's status, in the setup's order. `now` is the time reached in the signal, in seconds."""
    return [_status(name, result.of_specimen(name), now, display) for name in result.specimens]


def specimen_grid(statuses: list[SpecimenStatus]) -> Grid:
    """Return the specimens' statuses as a table, without the columns that are empty."""
    rows = [
        {"Specimen": each.name, "Serial no.": each.serial, "State": each.state.word}
        | {readout.name: _cell(readout) for readout in each.readouts}
        for each in statuses
    ]
    used = dict.fromkeys(title for row in rows for title, cell in row.items() if cell not in ("", WAITING))
    titles = sorted(used, key=lambda title: _FIRST_COLUMNS.index(title) if title in _FIRST_COLUMNS else math.inf)
    styles = {index: each.state.level for index, each in enumerate(statuses) if each.state.level != "note"}
    return Grid(titles, [[row.get(title, WAITING) for title in titles] for row in rows], (0,), styles)


def results_of_all_specimens(result: Result, now: float, display: DisplayOptions) -> MainResults:
    """Return the main results of a multi-specimen test: how many failed, the latest failure, and the test time."""
    failures = sorted(filter(None, (each.failure for each in result.specimens.values())), key=lambda each: each.time)
    latest = Readout("Latest failure", "None")
    if failures:
        latest = Readout(latest.name, failures[-1].specimen, f"after {wording.span(failures[-1].observed_life)}")
    failed = Readout("Specimens failed", f"{len(failures)} of {len(result.specimens)}")
    time = Readout("Test time", wording.span(max(each.test_time for each in result.specimens.values())))
    cautions = tuple(each.text for each in conditions(result, now, display) if not each.specimen)
    return MainResults(failed, latest, time, cautions[:2])


def _cell(readout: Readout) -> str:
    return f"{readout.value} ({readout.tag})" if readout.tag else readout.value


def _status(name: str, own: Result, now: float, display: DisplayOptions) -> SpecimenStatus:
    specimen, worst = own.specimens[name], own.critical_hotspot
    found = conditions(own, now, display)
    state = next((each for each in found if each.specimen or each.subject in specimen.names), _NO_FAILURE)
    remaining = {key: each.remaining for key, each in own.hotspots.items()}
    soonest = min(remaining, key=lambda key: math.inf if (time := remaining[key]) is None else time, default="")
    damage, used = Readout(labels.DAMAGE_USED), None
    if worst and (hotspot := own.hotspots[worst]).best.life is not None:
        damage, used = main_results(own, worst, now, display).damage, hotspot.damage_used
        if own.failure and worst in own.failure.damage and hotspot.best.damage:
            used *= own.failure.damage[worst] / hotspot.best.damage  # As a fraction of the critical Miner sum.
            damage = Readout("Damage at failure", wording.percent(used), tag=damage.tag)
    time = main_results(own, soonest, now, display).remaining
    return SpecimenStatus(name, specimen.serial, state, _frequency_shift(own, now), damage, time, used)


def _frequency_shift(own: Result, now: float) -> Readout:
    """Return the frequency shift of the specimen's mode whose frequency has dropped most."""
    measured = {name: mode for name, mode in own.modes.items() if mode.frequency and mode.drop is not None}
    if not measured:
        return Readout("Frequency shift")
    name = max(measured, key=lambda name: measured[name].drop or 0.0)
    mode = measured[name]
    silent = silent_channels(own, now).intersection(*(each.channels for each in own.specimens.values()))
    is_current = mode.tracking and own.stopped_counting is None and not silent
    detail, tag = wording.hertz(mode.frequency or 0.0), "" if is_current else "frozen"
    return Readout("Frequency shift", wording.frequency_change(mode), detail, f"mode '{name}'", tag)
