"""The description of a test that the analysis uses: sensors, modes and hotspots. Units: s, Hz, m/s², m, MPa."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .fatigue.mean_stress import MeanStress
from .fatigue.multiaxial import Criterion
from .fatigue.residue import Residue
from .fatigue.sn_curves import SNCurve
from .specification import Reference, ShockReference

GRAVITY = 9.80665  #: Standard gravity, in m/s².
Idle = Literal["auto", "test_time", "pause"]
ACTIVE = 0.5  #: m/s² rms. Above this, the base (control) accelerometer shows that the shaker is running.
#: A mode named "residual" or "*_residual" is a stiff mode that gives the static stress of the modes not listed.
RESIDUAL = "residual"
_IN_PHASE = 0.1  # The sine of the largest phase at which a stress FRF's first row counts as static.


def is_residual(name: str) -> bool:
    """Return whether a mode's name marks it as the pseudo-mode for the static stress of all omitted modes."""
    return name.rsplit("_", 1)[-1] == RESIDUAL


@dataclass(frozen=True)
class Sensor:
    """A sensor, which is one column of the samples. `factor` turns its unit into m/s² or MPa.

    `range` is where it clips, in its own unit. A temperature in °C is `factor` times the sample, plus `offset`.
    `earlier_ranges` has, for each earlier recording of a continued test, its end as a frame index and its range.
    """

    name: str
    role: Literal["base", "response", "stress", "temperature"]
    factor: float = 1.0
    range: float | None = None
    offset: float = 0.0
    earlier_ranges: tuple[tuple[int, float | None], ...] = ()

    def range_at(self, frame: int) -> float | None:
        """Return the sensor's measuring range (the value at which it clips) at the sample index `frame`."""
        return next((limit for stop, limit in self.earlier_ranges if frame < stop), self.range)


@dataclass(frozen=True)
class Mode:
    """A vibration mode of the specimen: its natural `frequency` in Hz, `damping` ratio and participation factor.

    Its coordinate q obeys q̈ + 2ξω q̇ + ω² q = −participation · a_base. A response sensor reads a_base + shape · q̈.
    """

    name: str
    frequency: float
    damping: float
    participation: float = 1.0
    shape: Mapping[str, float] = field(default_factory=dict)
    band: tuple[float, float] | None = None
    participation_given: bool = True  #: False if the participation is only the default.
    stress_given: bool = True  #: False if no hotspot lists a stress for this mode, not even zero.
    participation_cancels: bool = False  #: Whether the participation cancels, since the stress was given per g.

    @property
    def is_residual(self) -> bool:
        return is_residual(self.name)

    @property
    def decay_time(self) -> float:
        """Seconds in which the mode's free vibration falls by a factor e."""
        return 1 / (2 * np.pi * self.frequency * self.damping)

    def receptance(self, frequency: np.ndarray) -> np.ndarray:
        """Return the mode's complex displacement per unit base acceleration (m per m/s²), at each frequency in Hz."""
        stiffness = self.frequency**2 - frequency**2 + 2j * self.damping * self.frequency * frequency
        return -self.participation / (4 * np.pi**2 * stiffness)


@dataclass(frozen=True)
class ModeEstimate:
    """A `mode` with the values measured at `time`. Its response sensor lags the base sensor by `delay` seconds."""

    time: float
    mode: Mode
    delay: float = 0.0
    initial_frequency: float | None = None  #: The natural frequency (Hz) measured at the start of the test.


@dataclass(frozen=True)
class StressFRF:
    """A stress frequency response function: complex stress per base acceleration, in MPa per m/s².

    `frequency` is in Hz, in ascending order.
    """

    frequency: tuple[float, ...]
    value: tuple[complex, ...]

    @property
    def peak(self) -> float:
        """The frequency in Hz at which the FRF peaks. If that is 0 Hz, a quarter of the FRF's top frequency instead."""
        return self.frequency[int(np.argmax(np.abs(self.value)))] or self.frequency[-1] / 4

    @property
    def starts_static(self) -> bool:
        """Whether the FRF's first point is quasi-static, so that its value can be extended down to 0 Hz.

        That point must be well below the resonance, and its value must be nearly real.
        """
        return self.frequency[0] <= self.peak / 4 and abs(self.value[0].imag) <= _IN_PHASE * abs(self.value[0])


@dataclass(frozen=True)
class Counting:
    """Settings for computing damage from rainflow cycles. Cycles with a stress range under `gate` are ignored.

    The residue is the cycles that have not closed. With no `residue` rule, they are half cycles in the damage so far,
    while a life is computed as if the record repeated and closed them.
    """

    mean_stress: MeanStress = field(default_factory=MeanStress)
    gate: float = 0.0
    residue: Residue | None = None


@dataclass(frozen=True)
class Hotspot:
    """A place on the specimen whose fatigue life is estimated.

    The stress comes from the modal `stress` (xx yy zz xy yz xz, MPa per metre), an `frf` or a measured `channel`. With
    no modal stress, `mode` names the mode that sets the window length of the short-time estimates.
    """

    name: str
    curve: SNCurve
    stress: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    input: Literal["response", "base"] = "response"
    frf: StressFRF | None = None
    channel: str | None = None
    refine: bool | None = None  #: Whether to interpolate the `channel`'s peaks. By default, if it is band-limited.
    mode: str | None = None
    concentration: float = 1.0
    counting: Counting = field(default_factory=Counting)
    critical_damage: float = 1.0
    ultimate: float | None = None
    scatter: float | None = None  #: The standard deviation of log10 life between specimens.
    relative: bool = False  #: True if the S-N strength or the stress scale is unknown: only ratios are valid.
    criterion: Criterion = "von_mises"
    gauge: str | None = None  #: A strain gauge channel at this hotspot, with which the model is compared.
    given_per_g: bool = False  #: Whether the setup gave stress per g of acceleration, now converted to `stress`.

    @property
    def corrected_curve(self) -> SNCurve:
        """The S-N curve corrected for the static mean stress. The uncorrected `curve` is for fully reversed stress."""
        return self.counting.mean_stress.corrected(self.curve)

    def cycle_damage(self, amplitude: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return the damage of each cycle, given its amplitude and its mean without the static stress, in MPa."""
        gate, damage = self.counting.gate, self.curve.damage(self.counting.mean_stress.equivalent(amplitude, mean))
        return np.where(2 * amplitude >= gate, damage, 0.0) if gate else damage


@dataclass(frozen=True)
class Limits:
    """Thresholds that log an event when a test exceeds them. `damage` is a Miner sum, and `rms` is stress in MPa."""

    frequency_drop: float | None = None
    damage: float | None = None
    rms: float | None = None
    time: float | None = None
    test_time: float | None = None  #: Seconds with the shaker running. The limit `time` also counts pauses.
    failures: int | None = None  #: The number of specimens that must fail before the test stops; all, by default.
    time_left: float | None = None  #: An alarm is raised when the forecast seconds to `frequency_drop` fall to this.
    settling: float = 0.0  #: Seconds of shaking before a change of frequency counts.
    acceleration_peak: Mapping[str, float] = field(default_factory=dict)  #: Both limits are in g, by channel name.
    acceleration_rms: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Specimen:
    """One specimen on the fixture: the names of its modes, its hotspots, and the `base` accelerometer beside it.

    `channels` lists any further channels that belong to the specimen. With one specimen, all names may be omitted.
    """

    name: str = "specimen"
    modes: tuple[str, ...] = ()
    hotspots: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    base: str | None = None
    serial: str = ""
    notes: str = ""


@dataclass(frozen=True)
class Model:
    """A test's sensors, modes, hotspots and limits. `methods` are extra spectral methods, with band `splits` in Hz."""

    sensors: tuple[Sensor, ...]
    modes: tuple[Mode, ...] = ()
    hotspots: tuple[Hotspot, ...] = ()
    limits: Limits = field(default_factory=Limits)
    methods: tuple[str, ...] = ()
    splits: tuple[float, ...] = ()
    idle: Idle = "auto"  #: Whether quiet time is test time, a pause, or ("auto") decided from the base accelerometer.
    reference: Reference | None = None
    specimens: tuple[Specimen, ...] = ()  #: With none, the whole model is one specimen.
    shocks: ShockReference | None = None  #: The specification of a shock test, which replaces `reference`.

    def column(self, name: str) -> int:
        return [sensor.name for sensor in self.sensors].index(name)

    def mode(self, name: str) -> Mode:
        return next(mode for mode in self.modes if mode.name == name)

    @property
    def base(self) -> int | None:
        """The channel index of the first base (control) accelerometer."""
        return next(iter(self.bases), None)

    @property
    def bases(self) -> list[int]:
        return [column for column, sensor in enumerate(self.sensors) if sensor.role == "base"]

    @property
    def temperatures(self) -> list[int]:
        return [column for column, sensor in enumerate(self.sensors) if sensor.role == "temperature"]

    @property
    def failures_needed(self) -> int:
        """The number of specimens that must fail before the test stops."""
        return self.limits.failures or max(len(self.specimens), 1)
