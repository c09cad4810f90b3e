"""The schedule file: what the shaker will play, and the specimen that it will shake."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..analysis.model import Hotspot, Mode
from ..analysis.prediction.stages import Stage, SweptBand
from ..monitor.setup import Setup, SetupError, building, load_setup
from ..monitor.setup.parsing import parse_toml
from ..monitor.setup.section import Number, Positive, Section
from ..monitor.setup.sn_curve import SNCurveSection
from ..monitor.setup.tables import ModeSection
from ..recordings.text import read_text
from ..recordings.units import parse_psd_unit
from .psd import Reading, dense_psd, read_psd

SPECIMEN = "specimen"
NotNegative = Annotated[Number, Field(ge=0)]


class BandSection(Section):
    low: Positive = Field(description="Hz at which the band's lower edge starts")
    high: Positive = Field(description="Hz at which its upper edge turns back")
    width: Positive = Field(description="Hz")
    level: Positive = Field(description="PSD inside the band, in the stage's unit")
    speed: NotNegative = Field(description="Hz per second; 0 for a band that stands still")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.low + self.width > self.high * (1 + 1e-12):
            raise ValueError(f"a band {self.width:g} Hz wide does not fit from {self.low:g} up to {self.high:g} Hz")
        return self


class StageSection(Section):
    duration: Positive = Field(description="Seconds")
    psd: tuple[tuple[NotNegative, NotNegative], ...] | None = Field(None, description="[Hz, PSD] log-log breakpoints")
    file: str | None = Field(None, description="A file that holds the PSD, in place of psd")
    column: str | None = Field(None, description="Which of the file's PSDs to use")
    read: Reading | None = Field(None, description="How to join the rows")
    decimal: Literal[".", ","] | None = Field(None, description="The file's decimal mark, if it is in doubt")
    unit: str | None = Field(None, description="Of psd and the bands' levels, g^2/Hz by default; overrides a file's")
    level_db: Number = Field(0.0, description="Raises or lowers the whole stage; −6 halves the rms")
    bands: tuple[BandSection, ...] = Field((), description="Narrow bands that sweep over the PSD")

    @field_validator("unit")
    @classmethod
    def _is_acceleration(cls, text: str | None) -> str | None:
        if text is not None and not ((unit := parse_psd_unit(text)) and unit.quantity == "acceleration"):
            raise ValueError(f"'{text}' is not the unit of an acceleration PSD; write g^2/Hz or (m/s^2)^2/Hz")
        return text

    @field_validator("level_db")
    @classmethod
    def _is_plausible(cls, level: float) -> float:
        if abs(level) > 200:
            raise ValueError(f"{level:g} dB is beyond any shaker; it is relative to the PSD, such as -6 or 3")
        return level

    @model_validator(mode="after")
    def _has_one_psd(self) -> Self:
        if (self.psd is None) == (self.file is None):
            raise ValueError("give either psd, as [[Hz, g²/Hz], …], or file")
        if self.file is None and (self.column or self.decimal):
            raise ValueError("column and decimal describe a file; remove them, or give file in place of psd")
        return self


class SpecimenSection(ModeSection):
    """One mode, whose stress is known from a static load case."""

    stress_per_g: Positive = Field(description="MPa at the hotspot under a steady 1 g")

    @model_validator(mode="after")
    def _needs_no_shape(self) -> Self:
        if extra := self.model_fields_set - {"frequency", "damping", "stress_per_g"}:
            raise ValueError(f"{min(extra)} belongs to a setup's modes; stress_per_g stands for it here, so remove it")
        return self


class ScheduleFile(Section):
    setup: str | None = None
    specimen: SpecimenSection | None = None
    sn_curve: SNCurveSection | None = None
    stages: tuple[StageSection, ...] = Field(description="a [[stages]] table with duration and psd, for each level")


@dataclass(frozen=True)
class Schedule:
    """`specimen` is the table that the one hotspot was made from, or None if the hotspots come from a setup."""

    stages: tuple[Stage, ...]
    hotspots: tuple[Hotspot, ...]
    modes: tuple[Mode, ...]
    specimen: SpecimenSection | None
    notes: tuple[str, ...]

    @property
    def duration(self) -> float:
        return sum(stage.duration for stage in self.stages)


def _stage(table: StageSection, folder: Path) -> tuple[Stage, tuple[str, ...]]:
    unit = parse_psd_unit(table.unit or "g^2/Hz")
    assert unit, "the unit is checked when the file is read"
    if table.file is None:
        frequency, values = np.array(table.psd, dtype=float).reshape(-1, 2).T
        frequency, density = dense_psd(frequency, values * unit.factor, table.read or "breakpoints")
        notes = ()
    else:
        found = read_psd(folder / table.file, "acceleration", table.column, table.unit, table.read, table.decimal)
        frequency, density, notes = found.frequency, found.density, found.notes
    gain = 10 ** (table.level_db / 10)
    bands = tuple(SweptBand(b.low, b.high, b.width, b.level * unit.factor * gain, b.speed) for b in table.bands)
    return Stage(table.duration, frequency, density * gain, bands), notes


def _one_mode_specimen(table: SpecimenSection, curve: SNCurveSection) -> tuple[Hotspot, Mode]:
    # A steady acceleration a deflects the mode by a/ω².
    per_metre = table.stress_per_g / building.GRAVITY * (2 * math.pi * table.frequency) ** 2
    hotspot = Hotspot(
        SPECIMEN,
        curve.curve(),
        {SPECIMEN: (per_metre, 0.0, 0.0, 0.0, 0.0, 0.0)},
        critical_damage=curve.critical_damage,
        ultimate=curve.ultimate_strength,
    )
    return hotspot, Mode(SPECIMEN, table.frequency, table.damping)


def _from_setup(setup: Setup, curve: SNCurveSection | None, name: str) -> tuple[list[Hotspot], list[str]]:
    """The hotspots whose stress follows from the base, and a note on each of the others."""
    if curve and setup.tables.sn_curve:
        raise SetupError(name, [(("sn_curve",), f"{setup.name} has one too; keep one of the two")])
    tables = setup.tables.model_copy(update={"sn_curve": curve or setup.tables.sn_curve})
    if not tables.sn_curve and not all(hotspot.sn_curve for hotspot in tables.hotspots.values()):
        raise SetupError(setup.name, [(("sn_curve",), "it is missing; give k, C and stress")])
    hotspots = building.hotspots(replace(setup, tables=tables))
    notes = [f"Hotspot '{h.name}' is measured by a gauge, so it cannot be predicted." for h in hotspots if h.channel]
    return [hotspot for hotspot in hotspots if not hotspot.channel], notes


def load_schedule(path: str | Path, setup: Setup | None = None) -> Schedule:
    """`setup` takes the place of the file's own specimen, or of the setup it names. Raises `SetupError`."""
    name, folder = str(path), Path(path).parent
    tables = parse_toml(read_text(path), name, ScheduleFile)
    if not tables.stages:
        raise SetupError(name, [(("stages",), "there are none; add [[stages]] with duration and psd")])
    if tables.setup and tables.specimen:
        raise SetupError(name, [((), "both setup and [specimen] describe the specimen; keep one")])
    stages, notes = [], []
    for index, table in enumerate(tables.stages):
        try:
            stage, assumed = _stage(table, folder)
        except ValueError as error:
            raise SetupError(name, [(("stages", index), str(error))]) from None
        stages.append(stage)
        notes += [f"{table.file}: {note}" for note in assumed]
    curve = tables.sn_curve
    if setup and setup.tables.sn_curve and curve:
        notes.append(f"The S-N curve is that of {setup.name}, in place of the schedule's.")
        curve = None
    setup = setup or (load_setup(folder / tables.setup) if tables.setup else None)
    hotspots, skipped = _from_setup(setup, curve, name) if setup else ([], [])
    notes = list(dict.fromkeys([*notes, *skipped]))
    if setup and hotspots:
        if tables.specimen:
            notes.append(f"The hotspots are those of {setup.name}, in place of the schedule's [specimen].")
        return Schedule(tuple(stages), tuple(hotspots), building.modes(setup), None, tuple(notes))
    if not tables.specimen:
        way_out = (
            "add [specimen] with frequency, damping and stress_per_g, or give a setup with modal stresses or an frf"
        )
        raise SetupError(name, [((), f"there is no specimen to predict; {way_out}")])
    if not (curve := curve or (setup.tables.sn_curve if setup else None)):
        raise SetupError(name, [(("sn_curve",), "it is missing; give k, C and stress, or a material")])
    hotspot, mode = _one_mode_specimen(tables.specimen, curve)
    return Schedule(tuple(stages), (hotspot,), (mode,), tables.specimen, tuple(notes))
