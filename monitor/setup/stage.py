"""The table that describes a shaker's excitation: a stage of a schedule, or the [reference] of a setup."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ...analysis.model import GRAVITY
from ...analysis.specification import Reference, ShockReference, Sine, Stage, SweptBand
from ...recordings.units import parse_psd_unit
from .profiles import PROFILES
from .psd_file import read_psd
from .psd_rows import PsdTableKind, dense_psd, reading_of_key, with_steps_apart
from .section import Invalid, NotNegative, Number, Positive, Section, keys_at, nearest, optional, required
from .shared_keys import QualityFactor, SNSlope, decimal_key, q_key, slope_key

Hertz = Annotated[Number, Field(ge=1e-6, le=1e12)]
Seconds = Annotated[Positive, Field(ge=1e-9)]
Peaks = Annotated[
    tuple[tuple[Hertz, Positive], ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else ((1.0, v),))
]
#: The keys that give a sine's level, each with (factor, n): the peak in g is factor · value · ωⁿ.
_LEVELS = {
    "amplitude": (1.0, 0),
    "velocity": (1 / GRAVITY, 1),
    "displacement": (1e-3 / GRAVITY, 2),
    "peak_to_peak": (0.5e-3 / GRAVITY, 2),
}
_level = partial(optional, one_number=True)
_MOST_SINES = 32
_LARGEST_CHANGE = 200  # dB. A larger level change is a typing mistake.
_LISTED = 12  # Breakpoints that a report lists one by one.


def _points_text(rows: tuple[tuple[float, float], ...], unit: str) -> str:
    listed = [f"{value:g} {unit} at {frequency:g} Hz" for frequency, value in rows]
    return ", ".join(listed if len(rows) <= _LISTED else [listed[0], f"… {len(rows)} points …", listed[-1]])


class BandSection(Section):
    low: Positive = required("Lowest frequency", "The lowest frequency that the swept band reaches", "Hz")
    high: Positive = required("Highest frequency", "The highest frequency that the swept band reaches", "Hz")
    width: Positive = required("Bandwidth", "The width of the swept band", "Hz")
    level: Positive = required("PSD in the band", "The PSD inside the swept band, in the unit of the stage's PSD")
    speed: NotNegative = required("Sweep rate", "How fast the band sweeps in frequency; 0 if it does not move", "Hz/s")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.low + self.width > self.high * (1 + 1e-12):
            raise Invalid(f"a band {self.width:g} Hz wide does not fit from {self.low:g} up to {self.high:g} Hz")
        return self


class SineSection(Section):
    alternatives = {
        "A fixed frequency": ("frequency",),
        "A mode's resonance": ("mode",),
        "A logarithmic sweep": ("octaves_per_minute", "low", "high"),
        "A linear sweep": ("speed", "low", "high"),
    }

    amplitude: Peaks | None = _level("Peak acceleration", "The sine's amplitude: one value, or pairs of Hz and g", "g")
    velocity: Peaks | None = _level(
        "Peak velocity",
        "The sine's peak velocity. If acceleration or displacement is also given, the smallest motion is used",
        "m/s",
        rare=True,
    )
    displacement: Peaks | None = _level("Peak displacement", "The sine's displacement, zero to peak", "mm", rare=True)
    peak_to_peak: Peaks | None = _level("Displacement, peak to peak", "The sine's peak-to-peak stroke", "mm", rare=True)
    frequency: Hertz | None = optional("Dwell frequency", "The fixed frequency of a sine dwell", "Hz")
    mode: str | None = optional("Mode to dwell on", "The mode whose resonance a sine dwell follows", names=("modes",))
    low: Hertz | None = optional("Lowest frequency", "The lowest frequency of a sweep", "Hz")
    high: Hertz | None = optional("Highest frequency", "The highest frequency of a sweep", "Hz")
    octaves_per_minute: Hertz | None = optional("Sweep rate", "The rate of a logarithmic sweep", "octaves/min")
    speed: Hertz | None = optional("Sweep rate", "The rate of a linear sweep", "Hz/s")

    @model_validator(mode="before")
    @classmethod
    def _is_one_kind(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and set(keys) <= set(cls.model_fields):
            given = {key for key, value in keys.items() if value is not None} - set(_LEVELS)
            if given not in map(set, cls.alternatives.values()):
                raise Invalid(
                    "a dwell has either `frequency` or `mode`, and a sweep has `low`, `high` and either "
                    "`octaves_per_minute` or `speed`",
                    "give the keys of one kind of sine",
                    "enter the dwell's frequency or mode, or the sweep's frequencies and rate",
                )
        return keys

    @model_validator(mode="after")
    def _has_valid_band_and_levels(self) -> Self:
        if self.low and self.high and self.high < self.low * 1.0001:
            raise Invalid(f"`high`, {self.high:g} Hz, must be above `low`", "give the lower frequency as `low`")
        if not self._levels:
            raise Invalid("the sine has no level", "give `amplitude`, `velocity`, `displacement` or `peak_to_peak`")
        for key, rows in self._levels.items():
            if not rows or np.any(np.diff([frequency for frequency, _ in rows]) < 0):
                raise Invalid(f"`{key}` must be one number, or pairs of Hz and level at rising frequencies")
        return self

    @property
    def _levels(self) -> dict[str, tuple[tuple[float, float], ...]]:
        return {key: rows for key in _LEVELS if (rows := getattr(self, key)) is not None}

    def _peaks(self, low: float, high: float, factor: float) -> tuple[tuple[float, float], ...]:
        """Return the sine's peak acceleration from `low` to `high` Hz, as rows of (Hz, peak in g × `factor`).

        The amplitude may be specified as acceleration, velocity or displacement. One number applies at all frequencies,
        and a list applies over its own frequency range. Where several apply, the smallest motion is used, as in "0.35
        mm up to the crossover, then 5 g". Where none does, the one nearest in frequency is used.
        """
        tables = {
            key: (with_steps_apart(np.array(rows)[:, 0]), np.array(rows)[:, 1]) for key, rows in self._levels.items()
        }
        if list(tables) == ["amplitude"]:
            frequency, peaks = tables["amplitude"]
            return tuple(zip(frequency.tolist(), (factor * peaks).tolist(), strict=True))
        corners = np.concatenate([each for each, _ in tables.values() if len(each) > 1] or [[low]])
        frequency = np.unique(np.r_[np.geomspace(low, high, 300), corners * (1 - 1e-6), corners * (1 + 1e-6)])
        levels, distances = [], []
        for key, (at, values) in tables.items():
            size, order = _LEVELS[key]
            given = np.exp(np.interp(np.log(frequency), np.log(at), np.log(values)))
            levels.append(size * given * (2 * np.pi * frequency) ** order)
            distances.append(np.abs(np.log(np.clip(frequency, at[0], at[-1]) / frequency)) * (len(at) > 1))
        peaks = np.where(np.array(distances) <= np.min(distances, axis=0), levels, np.inf).min(axis=0)
        return tuple(zip(frequency.tolist(), (factor * peaks).tolist(), strict=True))

    def in_words(self) -> str:
        """Return the sine's settings as text for a report, each with its label and unit."""
        settings = []
        for name, key in keys_at(SineSection).items():
            if (value := getattr(self, name)) is None:
                continue
            if name in _LEVELS:
                text = _points_text(value, key.unit) if len(value) > 1 else f"{value[0][1]:g} {key.unit}"
            else:
                text = f"{value:g} {key.unit}" if key.unit else f"'{value}'"
            settings.append(f"{key.label.lower()} {text}")
        return f"a sine with {', '.join(settings)}"

    def sine(self, factor: float, modes: Mapping[str, float]) -> Sine:
        if self.low and self.high:
            octaves, width = math.log2(self.high / self.low), self.high - self.low
            one_way = width / self.speed if self.speed else 60 * octaves / (self.octaves_per_minute or 1.0)
            return Sine(
                self.low, self.high, self._peaks(self.low, self.high, factor), 2 * one_way, logarithmic=not self.speed
            )
        if self.mode is not None and self.mode not in modes:
            raise Invalid(f"there is no mode '{self.mode}' to dwell on", nearest(self.mode, modes))
        frequency = self.frequency or modes[self.mode or ""]
        return Sine(frequency, frequency, self._peaks(frequency / 1.5, 1.5 * frequency, factor), mode=self.mode)


class PsdSection(Section):
    """The keys that give a PSD, as breakpoints or as a file."""

    psd: tuple[tuple[NotNegative, NotNegative], ...] | None = optional(
        "Breakpoints", "The PSD's corner points on log-log axes: pairs of frequency in Hz and PSD level"
    )
    file: str | None = optional("PSD file", "A file that holds the PSD, in place of breakpoints", path="file")
    column: str | None = optional("Column in the file", "The name of the PSD to use, if the file has several")
    unit: str | None = optional("Unit of the PSD", "The unit of PSD levels; by default the file's, or g^2/Hz")
    read: PsdTableKind | None = optional(
        "Type of PSD table",
        "Whether the PSD table's rows are log-log breakpoints or the frequency lines of a measured spectrum",
        rare=True,
        choices={"breakpoints": "Log-log breakpoints", "dense": "Measured spectrum"},
        blank="Automatic",
    )
    decimal: Literal[".", ","] | None = decimal_key()


class ExcitationSection(PsdSection):
    """A shaker's excitation: a PSD or a standard profile, with any sines and swept bands."""

    takes_recordings: ClassVar[bool] = False  #: Whether `file` may be a time history.

    profile: str | None = optional("Standard profile", "The name of a standard profile, in place of breakpoints")
    level_db: Number = optional(
        "Vibration level change", "Raises or lowers the whole excitation; −6 dB halves the rms", "dB", default=0.0
    )
    bands: tuple[BandSection, ...] = optional(
        "Swept band",
        "Narrow bands of random vibration that sweep in frequency, on top of the broadband PSD",
        default=(),
    )
    sines: tuple[SineSection, ...] = optional("Sine", "Sine dwells and sweeps, alone or added to the PSD", default=())

    @field_validator("unit")
    @classmethod
    def _is_acceleration(cls, text: str | None, info: ValidationInfo) -> str | None:
        if cls.takes_recordings and info.data.get("file") and not parse_psd_unit(text):
            return text  # The unit of a time history is checked when its file is opened.
        if text is not None and not ((unit := parse_psd_unit(text)) and unit.quantity == "acceleration"):
            raise Invalid(f"'{text}' is not the unit of an acceleration PSD", "write g^2/Hz or (m/s^2)^2/Hz")
        return text

    @field_validator("profile")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None and name.lower() not in PROFILES:
            raise Invalid(f"there is no profile '{name}'", nearest(name, PROFILES))
        return name and name.lower()

    @field_validator("level_db")
    @classmethod
    def _is_plausible(cls, level: float) -> float:
        if abs(level) > _LARGEST_CHANGE:
            raise Invalid(f"{level:g} dB is too large a change", "give the change of level, such as -6 or 3")
        return level

    @model_validator(mode="after")
    def _has_one_psd(self) -> Self:
        given = sum(each is not None for each in (self.psd, self.file, self.profile))
        if given > 1 or not (given or self.sines or self.is_shock_test):
            raise Invalid(
                "the PSD is given more than once" if given else "there is no excitation",
                "give either `psd`, as [[Hz, g²/Hz], …], or `file`, or `profile`; or give only `sines`",
                "type or paste breakpoints, or choose a standard profile or a file",
            )
        if self.file is None and (self.column or self.decimal):
            raise Invalid("`column` and `decimal` describe a file", "remove them, or give `file` in place of `psd`")
        if len(self.sines) > _MOST_SINES:
            raise Invalid(f"there are {len(self.sines)} sines", f"give at most {_MOST_SINES}, and the rest as a PSD")
        return self

    @property
    def is_shock_test(self) -> bool:
        return False

    @property
    def has_noise(self) -> bool:
        return bool(self.psd or self.profile or self.file or self.bands)

    @property
    def psd_factor(self) -> float:
        """The factor that converts this excitation's PSD levels to (m/s²)²/Hz."""
        unit = parse_psd_unit(self.unit or "g^2/Hz")
        assert unit, "the unit is checked when the table is read"
        return unit.factor

    def stage(self, duration: float, folder: Path, modes: Mapping[str, float]) -> tuple[Stage, tuple[str, ...]]:
        """Return the excitation as a `Stage`, and notes on how any PSD file was read. `modes` maps names to Hz."""
        gain, notes = 10 ** (self.level_db / 10), ()
        sines = tuple(each.sine(GRAVITY * math.sqrt(gain), modes) for each in self.sines)
        if self.file is not None:
            name = Path(self.file).name
            found = read_psd(folder / self.file, "acceleration", self.column, self.unit, self.read, self.decimal)
            frequency, density, notes = found.frequency, found.density, tuple(f"{name}: {n}" for n in found.notes)
        elif self.profile:
            frequency, values = np.array(PROFILES[self.profile].psd, dtype=float).T
            frequency, density = dense_psd(frequency, values * GRAVITY**2, "breakpoints")
        elif self.psd is not None:
            frequency, values = np.array(self.psd, dtype=float).reshape(-1, 2).T
            reading = self.read or reading_of_key(frequency, values)
            frequency, density = dense_psd(frequency, values * self.psd_factor, reading)
        else:
            low, high = min(sine.low for sine in sines), max(sine.high for sine in sines)
            room = 1.0 if high > 1.1 * low else 1.05
            frequency, density = np.array([low / room, high * room]), np.zeros(2)
        bands = tuple(SweptBand(b.low, b.high, b.width, b.level * self.psd_factor * gain, b.speed) for b in self.bands)
        return Stage(duration, frequency, density * gain, bands, sines), notes


class ReferenceSection(ExcitationSection):
    duration: Seconds | None = optional(
        "Required duration", "How long the test must run at the specified vibration level", "s"
    )
    tolerance_db: Annotated[Positive, Field(le=60)] = optional(
        "PSD tolerance", "How far the PSD or a sine's amplitude may be above or below its target", "dB", default=3.0
    )
    level_tolerance_db: Annotated[Positive, Field(le=60)] = optional(
        "Rms tolerance", "Test time counts only while the overall rms is within this tolerance", "dB", default=1.0
    )
    share_outside: Annotated[NotNegative, Field(le=1)] = optional(
        "PSD lines out of tolerance", "Share of PSD lines allowed out of tolerance", "fraction", default=0.0, rare=True
    )
    q: QualityFactor = q_key(rare=True)
    slope: SNSlope = slope_key(rare=True)
    kurtosis: Annotated[Number, Field(gt=1)] | None = optional(
        "Kurtosis", "The specified kurtosis of the base acceleration; Gaussian noise has 3", rare=True
    )
    kurtosis_tolerance: Annotated[Positive, Field(le=1)] = optional(
        "Kurtosis tolerance", "The allowed deviation of the kurtosis", "fraction", default=0.2, rare=True
    )
    srs: tuple[tuple[Hertz, Positive], ...] | None = optional(
        "Shock response spectrum",
        "The shock response spectrum that a shock test requires, as pairs of Hz and g. Replaces the PSD",
        rare=True,
    )
    shocks: Annotated[int, Field(strict=True, ge=1)] | None = optional(
        "Number of shocks", "How many shocks must meet the shock response spectrum", rare=True
    )

    @property
    def is_shock_test(self) -> bool:
        return self.srs is not None

    @model_validator(mode="after")
    def _is_one_kind_of_test(self) -> Self:
        if self.srs is None and self.shocks:
            raise Invalid("shocks are counted against a shock response spectrum", "add `srs`")
        if self.srs is not None and (self.has_noise or self.sines or self.duration or self.kurtosis):
            raise Invalid(
                "`srs` is for a shock test, which has no PSD, sines, duration or kurtosis", "give `shocks` instead"
            )
        if self.srs is not None and (len(self.srs) < 2 or np.any(np.diff([row[0] for row in self.srs]) <= 0)):
            raise Invalid("`srs` needs two or more pairs of Hz and g, at rising frequencies")
        return self

    def in_words(self) -> str:
        """Return the specified excitation as one line of text, for a report."""
        parts = [PROFILES[self.profile].title] if self.profile else []
        parts += [_points_text(self.psd, self.unit or "g²/Hz")] if self.psd else []
        parts += [f"shock response spectrum of {_points_text(self.srs, 'g')}"] if self.srs else []
        parts += [f"a band {b.width:g} Hz wide, of {b.level:g}, from {b.low:g} to {b.high:g} Hz" for b in self.bands]
        parts += [sine.in_words() for sine in self.sines]
        return "; ".join([*parts, *[f"all at {self.level_db:+g} dB"] * bool(self.level_db)])

    def shock_reference(self) -> ShockReference | None:
        srs = tuple((frequency, peak * 10 ** (self.level_db / 20)) for frequency, peak in self.srs or ())
        return ShockReference(srs, self.shocks, self.tolerance_db, self.share_outside, self.q) if srs else None

    def reference(self, folder: Path, modes: Mapping[str, float]) -> Reference:
        if self.srs:
            raise Invalid("a shock test has no PSD")
        stage, _ = self.stage(self.duration or 3600.0, folder, modes)
        if not (stage.has_noise or stage.sines):
            raise Invalid("the reference PSD is zero throughout", "give the level that the test specifies")
        keys = {"tolerance_db", "share_outside", "q", "slope", "level_tolerance_db", "kurtosis", "kurtosis_tolerance"}
        return Reference(stage, self.duration, **self.model_dump(include=keys))
