"""Reads a schedule: a TOML file with the stages of a planned vibration test, and its specimen."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..analysis.model import GRAVITY, Counting, Hotspot, Mode
from ..analysis.specification import HalfSines, Stage
from ..monitor.setup import Setup, SetupError, building, load_setup
from ..monitor.setup.parsing import Problem, parse_toml
from ..monitor.setup.section import Invalid, Number, Positive, Section, optional, required
from ..monitor.setup.shared_keys import static_mean_key
from ..monitor.setup.sn_curve import SNCurveSection
from ..monitor.setup.stage import ExcitationSection, Seconds
from ..monitor.setup.tables import AnalysisSection, ModeSection, RainflowSection
from ..recordings import SignalFile, open_file
from ..recordings.text import read_text
from ..recordings.units import parse_psd_unit
from .histories import holds_history, open_history

SPECIMEN = "specimen"
_LONGEST_PULSE = 0.5  # Seconds. A longer half-sine pulse was probably typed in milliseconds.


class HalfSineSection(Section):
    peak: Positive = required("Peak acceleration", "The peak acceleration of one half-sine pulse", "g")
    width: Annotated[Positive, Field(ge=1e-6)] = required(
        "Pulse duration", "How long one half-sine pulse lasts", "s", example="6 ms"
    )
    count: Annotated[int, Field(strict=True, ge=1)] = required("Number of shocks", "How many shocks to apply")

    @field_validator("width")
    @classmethod
    def _is_in_seconds(cls, width: float) -> float:
        if width >= _LONGEST_PULSE:
            raise Invalid(f"{width:g} seconds is too long for a pulse", f"for {width:g} ms write {width / 1000:g}")
        return width


class StageSection(ExcitationSection):
    """One stage of a test schedule file. If the schedule describes service loads, `file` may name a recording."""

    takes_recordings = True

    channel: str | None = optional("Channel", "The channel to use, if the file is a time history")
    sample_rate: Positive | None = optional(
        "Sample rate", "The time history's sample rate, if its file gives none or a wrong one", "Hz", rare=True
    )
    duration: Seconds = required("Duration", "The stage's length, or the service time a recording represents", "s")
    alternative: str | None = optional("Use case", "A name for alternative stages; only the worst counts", rare=True)
    half_sine: HalfSineSection | None = optional(
        "Half-sine shocks", "Apply shock pulses instead of random vibration; by default one pulse per second"
    )

    @model_validator(mode="before")
    @classmethod
    def _one_shock_a_second(cls, keys: Any) -> Any:
        shocks = keys.get("half_sine") if isinstance(keys, dict) else None
        count = shocks.get("count") if isinstance(shocks, dict) else None
        return keys if shocks is None else {"duration": count if type(count) is int and count > 0 else 1, **keys}

    @property
    def is_shock_test(self) -> bool:
        return self.half_sine is not None

    def stage(self, duration: float, folder: Path, modes: Mapping[str, float]) -> tuple[Stage, tuple[str, ...]]:
        if not (pulse := self.half_sine):
            return super().stage(duration, folder, modes)
        if self.has_noise or self.sines:
            raise Invalid("`half_sine` cannot be added to a PSD or a sine", "give the shocks a stage of their own")
        shocks = HalfSines(pulse.peak * GRAVITY * 10 ** (self.level_db / 20), pulse.width, pulse.count)
        return Stage(duration, np.array([0.1, 10]) / pulse.width, np.zeros(2), shocks=shocks), ()

    @model_validator(mode="after")
    def _has_a_file(self) -> Self:
        if self.file is None and (self.channel or self.sample_rate):
            raise Invalid("`channel` and `sample_rate` need a recording", "remove them, or give its name in `file`")
        return self

    @property
    def names_a_recording(self) -> bool:
        return bool(self.channel or self.sample_rate or (self.unit and not parse_psd_unit(self.unit)))

    def open_recording(self, folder: Path) -> SignalFile | None:
        """Open the stage's file if it is a time history, and otherwise return None."""
        if self.names_a_recording:
            return open_file(folder / str(self.file), self.decimal, self.sample_rate)
        return open_history(folder / self.file, self.decimal) if self.file and not (self.read or self.unit) else None


class OneModeSection(ModeSection):
    """A specimen with one mode, whose stress is known from a static load case."""

    stress_per_g: Positive = required("Stress per g", "The hotspot's stress under a static acceleration of 1 g", "MPa")
    static_mean: Number = static_mean_key(rare=True)

    @model_validator(mode="after")
    def _needs_no_shape(self) -> Self:
        if extra := self.model_fields_set - {"frequency", "damping", "stress_per_g", "static_mean"}:
            raise Invalid(f"{min(extra)} belongs to a setup's modes", "remove the key: `stress_per_g` replaces it")
        return self


class ScheduleFile(Section):
    setup: str | None = None
    specimen: OneModeSection | None = None
    sn_curve: SNCurveSection | None = Field(None, title="S-N curve")
    stages: tuple[StageSection, ...] = required("Stage", "a [[stages]] table with duration and psd, for each level")


@dataclass(frozen=True)
class Schedule:
    """A parsed schedule. `specimen` is its [specimen] table, or None if the hotspots come from a setup.

    `methods` are the further spectral methods that the setup names, and `splits` are their band edges in Hz.
    """

    stages: tuple[Stage, ...]
    hotspots: tuple[Hotspot, ...]
    modes: tuple[Mode, ...]
    specimen: OneModeSection | None
    notes: tuple[str, ...]
    methods: tuple[str, ...] = ()
    splits: tuple[float, ...] = ()

    @property
    def duration(self) -> float:
        return sum(stage.duration for stage in self.stages)


def parse_tables(text: str, name: str) -> ScheduleFile:
    tables = parse_toml(text, name, ScheduleFile)
    if not tables.stages:
        raise SetupError(name, [Problem(("stages",), "no stage is given", "add `[[stages]]` with duration and psd")])
    if tables.setup and tables.specimen:
        raise SetupError(name, [Problem((), "both `setup` and `[specimen]` describe the specimen", "keep one")])
    return tables


@contextmanager
def in_stage(name: str, index: int) -> Iterator[None]:
    """Turn a ValueError into a `SetupError` that names the schedule file `name` and its stage `index`."""
    try:
        yield
    except ValueError as error:
        raise SetupError(name, [Problem.of(("stages", index), error)]) from None


def _psd_stage(table: StageSection, folder: Path, modes: Mapping[str, float]) -> tuple[Stage, tuple[str, ...]]:
    """Build a test stage from its table in a schedule; return it with notes. Raises ValueError for a time history."""
    try:
        if not table.names_a_recording:
            return table.stage(table.duration, folder, modes)
    except ValueError:
        if table.read or table.unit or not (table.file and holds_history(folder / table.file, table.decimal)):
            raise
    raise ValueError(
        f"{table.file} looks like a time history, and a PSD is needed. Make one with `shakerlife tailor`; or, if it "
        "is a PSD, give its unit, such as g^2/Hz"
    )


def planned_stages(
    tables: ScheduleFile, name: str, folder: Path, modes: Mapping[str, float]
) -> tuple[tuple[Stage, ...], list[str]]:
    """Return a schedule's stages, and notes on what was assumed. `modes` maps mode names to frequencies in Hz."""
    stages, notes = [], []
    for index, table in enumerate(tables.stages):
        with in_stage(name, index):
            if table.alternative is not None:
                raise ValueError("`alternative` is only for a mission; remove it, or use `shakerlife tailor`")
            stage, assumed = _psd_stage(table, folder, modes)
        stages.append(stage)
        notes += assumed
    return tuple(stages), notes


def _one_mode_specimen(table: OneModeSection, curve: SNCurveSection, setup: Setup | None) -> tuple[Hotspot, Mode]:
    # A steady acceleration a deflects the mode by a/ω².
    per_metre = table.stress_per_g / GRAVITY * (2 * math.pi * table.frequency) ** 2
    rainflow = setup.tables.rainflow if setup else RainflowSection.model_construct()
    hotspot = Hotspot(
        SPECIMEN,
        curve.curve(),
        {SPECIMEN: (per_metre, 0.0, 0.0, 0.0, 0.0, 0.0)},
        counting=Counting(curve.mean_stress(table.static_mean, rainflow.mean_stress), rainflow.gate),
        critical_damage=curve.critical_damage,
        ultimate=curve.ultimate_strength,
    )
    return hotspot, Mode(SPECIMEN, table.frequency, table.damping)


def _from_setup(setup: Setup, curve: SNCurveSection | None, name: str) -> tuple[list[Hotspot], list[str]]:
    """Return the hotspots whose stress can be predicted, and a note on each one skipped as it uses a strain gauge."""
    if curve and setup.tables.sn_curve:
        raise SetupError(name, [Problem(("sn_curve",), f"{setup.name} has an S-N curve too", "keep only one")])
    tables = setup.tables.model_copy(update={"sn_curve": curve or setup.tables.sn_curve})
    if not tables.sn_curve and not all(hotspot.sn_curve for hotspot in tables.hotspots.values()):
        raise SetupError(setup.name, [Problem(("sn_curve",), "it is missing", "give k, C and stress")])
    hotspots = building.hotspots(replace(setup, tables=tables))
    if any(hotspot.relative and not hotspot.channel for hotspot in hotspots):
        raise SetupError(setup.name, [Problem(("sn_curve",), "an S-N slope alone gives no life", "add C and stress")])
    # A stress that is given per g needs no participation factor. A stress per metre is proportional to that factor.
    per_metre = [each.stress or {} for each in tables.hotspots.values() if "stress_per_g" not in each.model_fields_set]
    problem = "it is missing, and a predicted stress is proportional to it"
    if unknown := [
        Problem(("modes", key, "participation"), problem, "give it, or measure it with `shakerlife init --from`")
        for key, mode in tables.modes.items()
        if "participation" not in mode.model_fields_set and any(any(stress.get(key, ())) for stress in per_metre)
    ]:
        raise SetupError(setup.name, unknown)
    notes = [f"Hotspot '{h.name}' is measured by a gauge, so it cannot be predicted." for h in hotspots if h.channel]
    return [hotspot for hotspot in hotspots if not hotspot.channel], notes


def _specimen(
    tables: ScheduleFile, name: str, setup: Setup | None, overrides: bool
) -> tuple[tuple[Hotspot, ...], tuple[Mode, ...], OneModeSection | None, list[str]]:
    """Return a schedule's hotspots, modes, `[specimen]` table, and notes for the user.

    If `overrides` is true, the setup's S-N curve replaces the schedule's.
    """
    curve, notes = tables.sn_curve, []
    if overrides and setup and setup.tables.sn_curve and curve:
        notes.append(f"The S-N curve from {setup.name} is used instead of the schedule's.")
        curve = None
    hotspots, skipped = _from_setup(setup, curve, name) if setup else ([], [])
    notes += skipped
    if setup and hotspots:
        if tables.specimen:
            notes.append(f"The hotspots from {setup.name} are used instead of the schedule's `[specimen]`.")
        return tuple(hotspots), building.modes(setup), None, notes
    if not tables.specimen:
        way_out = (
            "add `[specimen]` with frequency, damping and `stress_per_g`, or give a setup with modal stresses or an frf"
        )
        raise SetupError(name, [Problem((), "there is no specimen to predict", way_out)])
    if not (curve := curve or (setup.tables.sn_curve if setup else None)):
        raise SetupError(name, [Problem(("sn_curve",), "it is missing", "give k, C and stress, or a material")])
    if curve.slope_alone:
        raise SetupError(name, [Problem(("sn_curve",), "an S-N slope alone gives no life", "add C and stress")])
    hotspot, mode = _one_mode_specimen(tables.specimen, curve, setup)
    return (hotspot,), (mode,), tables.specimen, notes


def parse_schedule(
    text: str, name: str = "schedule", folder: Path | None = None, setup: Setup | None = None
) -> Schedule:
    """Parse a schedule's TOML. If `setup` is given, it defines the specimen. Raises `SetupError`."""
    tables, folder = parse_tables(text, name), folder or Path()
    used = setup or (load_setup(folder / tables.setup) if tables.setup else None)
    hotspots, modes, specimen, notes = _specimen(tables, name, used, overrides=setup is not None)
    stages, assumed = planned_stages(tables, name, folder, {mode.name: mode.frequency for mode in modes})
    options = used.tables.analysis if used else AnalysisSection.model_construct()
    return Schedule(
        stages, hotspots, modes, specimen, tuple(dict.fromkeys([*assumed, *notes])), options.methods, options.split
    )


def load_schedule(path: str | Path, setup: Setup | None = None) -> Schedule:
    return parse_schedule(read_text(path), str(path), Path(path).parent, setup)
