"""Compares two resonance surveys of the same specimens, and gives a verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from ...analysis.diagnostics.resonances import Resonance
from ...analysis.diagnostics.surveys import Survey, pair
from ...recordings.continuations import root_attribute
from ...recordings.errors import listing
from ...recordings.table_export import Headed
from ..report import wording
from ..report.acceptance import VerdictReason, reasons, verdict_of
from ..report.blocks import SIMULATED, Block, Facts, Grid, Heading, Outcome, Plots, Report, Text
from ..report.charts import PALETTE, Chart, Series
from ..report.presentable import Plotters, Presentable
from ..report.scales import LOG_FREQUENCY, Scale
from ..report.wording import signed_percent
from ..setup import Setup, load_setup
from ..setup.loading import SetupSource
from ..setup.tables import AcceptanceSection
from .survey_files import SurveyFile, read_survey, specimen_of

_SAME_FREQUENCY = 0.002  # Two sensors show one mode if their resonance frequencies agree to this fraction.
_SAME_PEAK_DB = 1.0  # Two sensors show one mode only if their changes in peak height also agree to this.
_NEAR_LISTED = 0.2  # A resonance takes the name of a mode in the setup within this fraction of its frequency.
_GONE = 0.5  # A resonance has appeared or vanished if the other survey has less than this fraction of its peak there.
_UNCHANGED_DB = 1.5  # A peak found in only one survey passes if the two curves agree to this on both of its flanks.
_SIGNIFICANT = 3.0  # Standard errors by which two curves must differ at a resonance to confirm that it has changed.
_NARROWEST = 1.2  # The least ratio of highest to lowest frequency with which a survey can show there is no resonance.


@dataclass(frozen=True)
class ModeChange:
    """One resonance as measured `before` and `after` a test, at the `sensor` where its peak is highest.

    `before` or `after` is None if that survey did not find the resonance.
    """

    specimen: str
    sensor: str
    before: Resonance | None
    after: Resonance | None
    verdict: str = "pass"

    @property
    def first(self) -> Resonance:
        return next(each for each in (self.before, self.after) if each)

    @property
    def shift(self) -> float | None:
        """The relative change of the resonance's frequency, negative for a drop."""
        return self.after.frequency / self.before.frequency - 1 if self.before and self.after else None

    @property
    def peak_change_db(self) -> float | None:
        return 20 * math.log10(self.after.peak / self.before.peak) if self.before and self.after else None

    @property
    def damping_change(self) -> float | None:
        """The change of the resonance's damping, as a fraction of its damping before the test."""
        return self.after.damping / self.before.damping - 1 if self.before and self.after else None


@dataclass(frozen=True, repr=False)
class Comparison(Presentable):
    """The result of `compare`: each resonance in `modes`, and the `verdict`, which is pass, fail or incomplete."""

    before: SurveyFile
    after: SurveyFile
    acceptance: AcceptanceSection
    modes: dict[str, ModeChange]
    findings: tuple[VerdictReason, ...]

    @property
    def verdict(self) -> str:
        return verdict_of(self.findings)

    @property
    def reasons(self) -> list[str]:
        passed = "No resonance has changed by more than is allowed." if self.modes else "No resonance was found."
        return reasons(self.findings) or [passed]

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.before.notes, *self.after.notes]))

    def to_dict(self) -> dict[str, Any]:
        changes = ("shift", "peak_change_db", "damping_change")
        modes = {name: vars(m) | {key: getattr(m, key) for key in changes} for name, m in self.modes.items()}
        for mode in modes.values():
            for when in ("before", "after"):
                mode[when] = mode[when] and {key: getattr(mode[when], key) for key in ("frequency", "damping", "peak")}
        surveyed = [specimen_of(self.before.setup, name) for name in self.before.responses]
        names = dict.fromkeys(filter(None, surveyed + [each.specimen for each in self.findings]))
        specimens = {name: {"verdict": verdict_of(self.findings, name)} for name in names}
        document = {"verdict": self.verdict, "reasons": self.reasons, "modes": modes, "specimens": specimens}
        return document | {"acceptance": self.acceptance.model_dump(), "notes": self.notes}

    def tables(self) -> dict[str, Headed]:
        keys = {"frequency": " [Hz]", "damping": "", "peak": ""}
        headings = [f"{key} {when}{unit}" for key, unit in keys.items() for when in ("before", "after")]
        rows = [
            [name, m.sensor, *(p and getattr(p, key) for key in keys for p in (m.before, m.after))]
            + [m.shift, m.peak_change_db, m.verdict]
            for name, m in self.modes.items()
        ]
        return {"modes": (["mode", "sensor", *headings, "shift", "peak change [dB]", "verdict"], rows)}

    def summary(self) -> Iterator[Text | Grid]:
        yield Text(f"{self.before.path.name} against {self.after.path.name}", lead=f"{self.verdict.upper()}:")
        yield from map(Text, self.reasons)
        yield from [self.grid()] * bool(self.modes)
        yield from (Text(note, "warning") for note in self.notes)

    def plotters(self) -> Plotters:
        return {name: chart.labelled for name, chart in self.charts().items()}

    def report(self) -> Report:
        from ..report.laboratory import Details
        from ..report.provenance import file_identity
        from ..report.setup_tables import sensor_table

        setup = self.before.setup
        details = Details(setup and setup.tables.test, setup and setup.folder or self.before.path.parent)
        files = [
            ("Resonance survey before the test", file_identity(self.before.path)),
            ("Resonance survey after the test", file_identity(self.after.path)),
        ]
        blocks: list[Block] = [SIMULATED] * (self.before.simulated or self.after.simulated)
        blocks += [Heading("Verdict"), Outcome(self.verdict, self.reasons), Facts([criteria(self.acceptance)])]
        blocks += [*(Text(note, "warning") for note in self.notes), Heading("Test details"), *details.identity(files)]
        blocks += [Heading("Resonances"), self.grid(), Plots(list(self.charts().values()))]
        blocks += [Heading("Sensors"), sensor_table(setup, {})] if setup else []
        title = details.about.specimen or f"{self.before.path.name} and {self.after.path.name}"
        return Report("Comparison of resonance surveys", title, [*blocks, *details.closing()], details.letterhead)

    def grid(self) -> Grid:
        def both(mode: ModeChange, key: str, factor: float = 1.0, figures: int = 3) -> str:
            values = (p and wording.number(factor * getattr(p, key), figures) for p in (mode.before, mode.after))
            return " → ".join(value or "none" for value in values)

        rows = [
            [name, m.sensor, both(m, "frequency", 1, 5), signed_percent(m.shift), both(m, "damping", 100)]
            + [both(m, "peak"), "–" if m.peak_change_db is None else wording.decibels(m.peak_change_db), m.verdict]
            for name, m in self.modes.items()
        ]
        titles = ["Mode", "Sensor", "Frequency [Hz]", "Frequency shift", "Damping [%]"]
        titles += ["Peak transmissibility", "Peak height change", "Verdict"]
        return Grid(titles, rows, (0, 1), {i: "alarm" for i, row in enumerate(rows) if row[-1] == "fail"})

    def charts(self) -> dict[str, Chart]:
        """Return a chart for each response sensor, with its transmissibility before and after the test."""
        charts, old, new = {}, self.before.responses, self.after.responses
        for name in (name for name in old if name in new and (old[name].band or new[name].band)):
            series = [
                Series(label, survey.frequency, survey.magnitude, colour, bold=survey is old[name])
                for label, survey, colour in (
                    ("Before the test", old[name], PALETTE[0]),
                    ("After the test", new[name], PALETTE[1]),
                )
                if survey.band
            ]
            y = Scale("Transmissibility", kind="log")
            charts[name] = Chart(f"Transmissibility at {name}", LOG_FREQUENCY, y, series)
        return charts


def criteria(acceptance: AcceptanceSection) -> tuple[str, str]:
    """Return the acceptance criteria for comparing resonance surveys, as a label and a sentence."""
    peak = f", or changes its peak by more than {db:g} dB" if (db := acceptance.peak_change_db) else ""
    limit = f"moves by more than {wording.percent(acceptance.frequency_shift)}{peak}"
    return "Acceptance criteria", f"No resonance with a transmissibility of 2 or more appears, vanishes or {limit}."


def compare(
    before: str | Path, after: str | Path, setup: SetupSource | None = None, acceptance: AcceptanceSection | None = None
) -> Comparison:
    """Pair the resonances of two surveys and judge their changes, as the command `compare` does.

    Args:
        before: The survey before the test: a file with a sweep or a random run, or a controller's exported table.
        after: The survey after the test, in any form that `before` takes.
        setup: A setup that names the channels. Its `[acceptance]` has the limits; by default a shift of 5 %.
        acceptance: Acceptance limits to use in place of the setup's `[acceptance]`.

    Returns:
        A `Comparison`. Raises ValueError if a file cannot be read, or if the surveys share no response channel.

    Examples:
        >>> f = np.arange(50.0, 200.0, 0.25)
        >>> for name, natural in (("before.csv", 100), ("after.csv", 93)):
        ...     ratio = 1 / abs(1 - (f / natural) ** 2 + 0.04j * f / natural)
        ...     np.savetxt(name, np.c_[f, ratio], delimiter=",", header="frequency (Hz),tip (g/g)", comments="")
        >>> result = shakerlife.compare("before.csv", "after.csv")
        >>> result.verdict, round(result.modes["mode1"].shift, 3)
        ('fail', -0.07)
    """
    paths, loaded = (Path(before), Path(after)), None if setup is None else load_setup(setup)
    if len({str(root_attribute(path, "id") or path.resolve()) for path in paths}) == 1:
        raise ValueError(f"{before}, or a copy of it, is given as both surveys. Record a new survey after the test.")
    old, new = (read_survey(path, loaded) for path in paths)
    if len(old.responses) == len(new.responses) == 1:
        new = replace(new, responses=dict(zip(old.responses, new.responses.values(), strict=True)))
    if not old.responses.keys() & new.responses.keys():
        raise ValueError(
            f"{before} has {listing(list(old.responses))}, and {after} has {listing(list(new.responses))}. Give the "
            "response channels the same names in both files."
        )
    loaded = loaded or old.setup
    acceptance = acceptance or (loaded.tables.acceptance if loaded else AcceptanceSection.model_construct())
    findings, changes = [VerdictReason("incomplete", fault) for fault in (*old.faults, *new.faults)], []
    for sensor in old.responses | new.responses:
        specimen, surveys = specimen_of(loaded, sensor), [each.responses.get(sensor) for each in (old, new)]
        bands = [survey.band for survey in surveys if survey and survey.band]
        narrowest = 1.0 if all(survey and survey.resonances for survey in surveys) else _NARROWEST
        if len(bands) < 2 or min(high for _, high in bands) <= narrowest * max(low for low, _ in bands):
            text = f"The surveys' frequency ranges at '{sensor}' overlap too little. Check the sensor and the sweep."
            findings.append(VerdictReason("incomplete", text, specimen))
            continue
        changes += [ModeChange(specimen, sensor, *both) for both in pair(old.responses[sensor], new.responses[sensor])]
        if old.responses[sensor].is_noisy or new.responses[sensor].is_noisy:
            text = f"Noise at '{sensor}' could hide a resonance. Repeat the survey more slowly or at a higher level."
            findings.append(VerdictReason("incomplete", text, specimen))
    modes, findings = {}, findings + list(_unproven(old, new, changes, loaded))
    for name, change in _named(_distinct(changes), loaded):
        curves = old.responses[change.sensor], new.responses[change.sensor]
        found = [VerdictReason(*fault, change.specimen) for fault in _faults(name, change, *curves, acceptance)]
        if verdict_of(found) == "fail" and not _is_confirmed(change, *curves):
            text = (
                f"Resonance '{name}' at {wording.hertz(change.first.frequency)} may have changed, but the surveys are "
                "too noisy or distorted there to tell. Compare the curves, or repeat the survey with a slower sweep."
            )
            found = [VerdictReason("incomplete", text, change.specimen)]
        modes[name], findings = replace(change, verdict=verdict_of(found)), findings + found
    return Comparison(old, new, acceptance, modes, tuple(findings))


def _unproven(
    old: SurveyFile, new: SurveyFile, changes: list[ModeChange], setup: Setup | None
) -> Iterator[VerdictReason]:
    """Yield an "incomplete" verdict for each specimen in which the surveys measured no resonance.

    A specimen that moves rigidly with the base is exempt, since it really has no resonance in the surveyed range.
    """
    sensors: dict[str, list[str]] = {}
    for sensor in old.responses | new.responses:
        sensors.setdefault(specimen_of(setup, sensor), []).append(sensor)
    for specimen, names in sensors.items():
        curves = [[s for name in names if (s := each.responses.get(name)) and s.band] for each in (old, new)]
        has_resonance = any(change.specimen == specimen for change in changes)
        if not (has_resonance or all(not each or any(s.moves_with_base for s in each) for each in curves)):
            text = (
                f"No resonance was found at {listing(names)}, yet the transmissibility is far from 1. Check the "
                "sensor, its unit, and which channel is the base (control) accelerometer."
            )
            yield VerdictReason("incomplete", text, specimen)
    if setup and "" not in sensors:
        responses = (name for name, channel in setup.tables.channels.items() if channel.role == "response")
        for specimen in dict.fromkeys(specimen_of(setup, name) for name in responses):
            if specimen and specimen not in sensors:
                yield VerdictReason("incomplete", "The resonance surveys include no sensor on this specimen.", specimen)


def _distinct(changes: list[ModeChange]) -> list[ModeChange]:
    """Remove duplicates of a resonance that several sensors measured, keeping the one with the highest peak."""

    def is_same(one: ModeChange, other: ModeChange) -> bool:
        both = (one.before, other.before), (one.after, other.after)
        alike = all(abs(a.frequency / b.frequency - 1) < _SAME_FREQUENCY if a and b else a is b for a, b in both)
        difference_db = abs((one.peak_change_db or 0) - (other.peak_change_db or 0))
        return alike and one.specimen == other.specimen and difference_db < _SAME_PEAK_DB

    kept: list[ModeChange] = []
    for change in sorted(changes, key=lambda each: -each.first.peak):
        kept += [] if any(is_same(change, each) for each in kept) else [change]
    return sorted(kept, key=lambda each: (each.specimen, each.first.frequency))


def _named(changes: list[ModeChange], setup: Setup | None) -> Iterator[tuple[str, ModeChange]]:
    """Name each resonance after the nearest mode that the setup has at its sensor, or else by a number."""
    listed, names = setup.tables.modes if setup else {}, {}
    distances = [
        (abs(change.first.frequency / mode.frequency - 1), name, index)
        for name, mode in listed.items()
        for index, change in enumerate(changes)
        if change.before and (mode.shape.get(change.sensor) or not mode.shape)
    ]
    for distance, name, index in sorted(distances):
        if distance < _NEAR_LISTED and index not in names and name not in names.values():
            names[index] = name
    numbered = (f"mode{number}" for number in count(1) if f"mode{number}" not in listed)
    return ((names.get(index) or next(numbered), change) for index, change in enumerate(changes))


def _is_confirmed(change: ModeChange, old: Survey, new: Survey) -> bool:
    """Return whether a resonance's change is more than noise or distortion in the two surveys could have caused."""
    clear = [each for each in (change.before, change.after) if each and each not in old.uncertain + new.uncertain]
    # If both resonances come from a modal fit (they have an `error`), trust it: the curves may be too coarse to check.
    if len(clear) == 2 and (all(each.error for each in clear) or clear[0].overlaps(clear[1])):
        return True
    return any(old.difference_db(new, each) > _SIGNIFICANT * old.error_db(new, each) for each in clear)


def _faults(
    name: str, change: ModeChange, old: Survey, new: Survey, acceptance: AcceptanceSection
) -> Iterator[tuple[str, str]]:
    """Yield a verdict and a reason for each acceptance limit that a resonance's change exceeds."""
    first, shift, peak = change.first, change.shift, change.peak_change_db
    subject = f"Resonance '{name}' at {wording.hertz(first.frequency)}"
    if shift is None or peak is None:
        own, other = (old, new) if change.before else (new, old)
        if (there := other.highest_near(first)) is None:
            yield "incomplete", f"{subject} is outside the band of the {'second' if change.before else 'first'} survey."
        elif there < _GONE * first.peak:
            yield "fail", f"{subject} has {'vanished' if change.before else 'appeared'}."
        elif own.difference_db(other, first) > _UNCHANGED_DB:
            yield "incomplete", f"{subject} has changed, but is a peak in only one survey. Compare the curves."
        return
    if abs(shift) > (limit := acceptance.frequency_shift):
        yield "fail", f"{subject} moved by {signed_percent(shift)}; the limit is {wording.percent(limit)}."
    if (limit := acceptance.peak_change_db) and abs(peak) > limit:
        yield "fail", f"{subject} changed its peak height by {wording.decibels(peak)}; the limit is {limit:g} dB."
