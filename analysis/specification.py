"""A test specification: stages of base acceleration, made of random noise, swept bands of noise, and sines."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .fatigue.sn_curves import Array

LOWEST_Q, HIGHEST_Q, STEEPEST = 1.0, 500.0, 20.0  #: The limits on a response spectrum's Q and S-N slope.
USUAL_Q, USUAL_SLOPE = 10.0, 8.0  #: The Q and S-N slope that standards assume for an unknown specimen.


def _to_and_fro(time: Array | float, period: float) -> Array | float:
    """Return a triangle wave that rises from 0 to 1 and falls back in each period."""
    return 1 - abs(2 * (time / period % 1) - 1)


@dataclass(frozen=True)
class SweptBand:
    """A band `width` Hz wide, of `density` (m/s²)²/Hz, moving to and fro within `low` to `high` Hz at `speed` Hz/s.

    The band starts at the lowest frequency. Inside the band, `density` replaces the broadband PSD.
    """

    low: float
    high: float
    width: float
    density: float
    speed: float

    @property
    def travel(self) -> float:
        return max(self.high - self.low - self.width, 0.0)

    @property
    def period(self) -> float:
        """The seconds that the noise band takes to sweep up in frequency and back down; 0 if it does not sweep."""
        return min(2 * self.travel / self.speed, 1e100) if self.speed else 0.0

    def lower_edge(self, time: float) -> float:
        return self.low + self.travel * float(_to_and_fro(time, self.period)) if self.period else self.low


@dataclass(frozen=True)
class Sine:
    """A sine sweep from `low` to `high` Hz and back every `period` seconds, or with no period a dwell at `low`.

    `peaks` are (Hz, m/s²), joined by straight lines in log-log axes and level beyond their ends. A dwell may follow
    the resonance of a `mode`.
    """

    low: float
    high: float
    peaks: tuple[tuple[float, float], ...]
    period: float = 0.0
    logarithmic: bool = True
    mode: str | None = None

    def frequency(self, time: Array) -> Array:
        share = np.asarray(_to_and_fro(time, self.period)) if self.period else np.zeros(time.shape)
        if self.logarithmic:
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share

    def time_at(self, frequency: Array) -> Array:
        """Return the time in seconds at which the sweep first passes each frequency in Hz."""
        if self.logarithmic:
            return self.period / 2 * np.log(frequency / self.low) / np.log(self.high / self.low)
        return self.period / 2 * (frequency - self.low) / (self.high - self.low)

    def speed(self, frequency: float) -> float:
        """Return the sweep rate in Hz/s at a `frequency` in Hz; 0 for a dwell."""
        way = frequency * np.log(self.high / self.low) if self.logarithmic else self.high - self.low
        return float(2 * way / self.period) if self.period else 0.0

    def amplitude(self, frequency: Array) -> Array:
        return np.exp(np.interp(np.log(frequency), *np.log(self.peaks).T))


@dataclass(frozen=True)
class HalfSines:
    """`count` half-sine shocks of `peak` m/s² that last `width` seconds. The specimen comes to rest after each."""

    peak: float
    width: float
    count: int


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of a test specification: `duration` seconds of a random PSD (Hz, (m/s²)²/Hz), swept bands and sines."""

    duration: float
    frequency: Array
    density: Array
    bands: tuple[SweptBand, ...] = ()
    sines: tuple[Sine, ...] = ()
    shocks: HalfSines | None = None  #: If given, the stage consists of these shocks only.

    @property
    def span(self) -> tuple[float, float]:
        """The lowest frequency above 0 Hz and the highest frequency in the stage."""
        parts = (*self.bands, *self.sines)
        lows, highs = [part.low for part in parts], [part.high for part in parts]
        return min([self.frequency[self.frequency > 0][0], *lows]), max([self.frequency[-1], *highs])

    @property
    def has_noise(self) -> bool:
        return bool(self.bands or self.density.any())

    @property
    def cycle(self) -> float:
        """The seconds after which all the stage's sweeps nearly repeat together; at most 8 periods of the slowest."""
        periods = np.array([part.period for part in (*self.bands, *self.sines) if part.period])
        if not periods.size:
            return self.duration
        candidates = periods.max() * np.arange(1, 9)
        sweeps = candidates[:, np.newaxis] / periods
        misfit = (np.abs(sweeps - np.round(sweeps)) / sweeps).max(axis=1)
        return min(float(candidates[np.argmin(np.round(misfit, 6))]), self.duration)

    def background(self, borders: Array) -> Array:
        """Return the test stage's broadband PSD, averaged over each frequency band. `borders` are band edges in Hz."""
        inside = borders[(borders > self.frequency[0]) & (borders < self.frequency[-1])]
        knots = np.union1d(self.frequency, inside)
        values = np.interp(knots, self.frequency, self.density)
        power = np.append(0.0, np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2))
        return np.diff(np.interp(borders, knots, power)) / np.diff(borders)

    def sampler(self, lines: Array) -> Callable[[float], Array]:
        """Return a function of time (s) that gives the random vibration's PSD, averaged around each of `lines` (Hz)."""
        borders = np.concatenate([lines[:1], (lines[1:] + lines[:-1]) / 2, lines[-1:]])
        widths, background = np.diff(borders), self.background(borders)

        def density_at(time: float) -> Array:
            density = background
            for band in self.bands:
                edge = band.lower_edge(time)
                covered = np.diff(np.clip(borders, edge, edge + band.width)) / widths
                density = density + (band.density - density) * covered
            return np.maximum(density, 0.0)

        return density_at


@dataclass(frozen=True)
class Reference:
    """The specified vibration that a test should apply, and its tolerances.

    `level_tolerance_db` applies to the overall rms, and `tolerance_db` to the PSD's shape. `share_outside` is the
    fraction of the PSD's frequency lines that may be out of tolerance. Fatigue damage spectra are computed with quality
    factor `q` and S-N `slope`.
    """

    stage: Stage
    duration: float | None = None  #: Seconds, or None if no duration is specified. `stage.duration` is ignored.
    tolerance_db: float = 3.0
    share_outside: float = 0.0
    q: float = 10.0
    slope: float = 8.0
    level_tolerance_db: float = 1.0
    kurtosis: float | None = None  #: The specified kurtosis of the base, within the fraction `kurtosis_tolerance`.
    kurtosis_tolerance: float = 0.2


@dataclass(frozen=True)
class ShockReference:
    """A specified shock test: `count` shocks with the shock response spectrum `srs` (Hz, g) at quality factor `q`.

    The fraction `share_outside` of the natural frequencies may deviate by more than `tolerance_db`.
    """

    srs: tuple[tuple[float, float], ...]
    count: int | None = None
    tolerance_db: float = 3.0
    share_outside: float = 0.0
    q: float = 10.0


@dataclass(frozen=True)
class ShockCount:
    """How many measured shocks were in tolerance, out of tolerance, or too weak to count (`below`), as in a run-up.

    `least` and `most` are the lowest and highest shock response spectrum (g) measured at each `frequency` (Hz). They
    leave out the shocks that were too weak.
    """

    specified: int | None
    frequency: tuple[float, ...]
    nominal: tuple[float, ...]
    tolerance_db: float
    in_tolerance: int = 0
    outside: int = 0
    below: int = 0
    least: tuple[float, ...] = ()
    most: tuple[float, ...] = ()


@dataclass(frozen=True)
class AppliedTest:
    """How the applied test compares with its specification. A value is None while there is too little signal for it.

    `level_db` is the recent random level relative to the specified one. `time_at_level` is the seconds with the overall
    rms in tolerance. `in_tolerance` says whether PSD shape and level have always been in tolerance; it is None until
    the level is first reached. `lives` are the hotspots' lives under the specified load; for the `unmeasured` modes
    they use the setup's values.

    `share` is the applied fatigue damage spectrum divided by the specified one, as the median over the band. It ranges
    from `least_share`, at `least_frequency` Hz, to `greatest_share`, and needs a specified duration. Half the band
    reaches its specified damage in `time_to_reach` more seconds at this level, and all in `time_to_reach_everywhere`.
    """

    level_db: float | None
    in_tolerance: bool | None
    lives: dict[str, float]
    unmeasured: tuple[str, ...]
    share: float | None = None
    least_share: float | None = None
    least_frequency: float | None = None
    greatest_share: float | None = None
    share_at_modes: dict[str, float] = field(default_factory=dict)
    time_to_reach: float | None = None
    time_to_reach_everywhere: float | None = None
    time_at_level: float = 0.0
    duration: float | None = None  #: The specified test duration at full level, in seconds.
    time_to_go: float | None = None
    completed: bool = False  #: Whether the specified duration, or number of shocks, has been reached.
    kurtosis: float | None = None  #: The measured kurtosis of the base, if a kurtosis is specified.
    shocks: ShockCount | None = None
    #: Whether shape, level, duration and kurtosis, or srs and shocks, are as specified. None means not yet decided.
    criteria: dict[str, bool | None] = field(default_factory=dict)
