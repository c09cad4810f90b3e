"""Test tailoring: finds a short random test with the fatigue damage spectrum of a long mission (loads in service)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.fatigue.sn_curves import Array
from ..analysis.model import GRAVITY
from ..analysis.prediction.inversion import PsdFit
from ..analysis.prediction.response_spectra import ResponseSpectra, counted_share, stage_spectra
from ..analysis.prediction.shaker import ShakerNeeds, shaker_needs
from ..analysis.prediction.stages import fill_breakpoints
from ..analysis.specification import HIGHEST_Q, LOWEST_Q, STEEPEST, Stage
from ..monitor.report import wording
from ..monitor.report.blocks import Grid, Text
from ..monitor.report.charts import figure_of
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.report.wording import span
from ..monitor.setup.profiles import PROFILES
from ..recordings.table_export import Headed
from .histories import Progress
from .mission import Mission, Recorded, as_mission
from .response_spectra import HIGHEST_HZ, LOWEST_HZ, WIDEST_BAND, check_oscillators, spectra_table
from .tailored_files import schedule_text, write_test

_TOLERANCE = 0.1  # The fraction by which the test's damage or peaks may differ from the mission's without a note.
_FEWEST_CYCLES = 100  # Cycles at the test's lowest frequency. With fewer, a test is too short to be random.
# Limits on the test's extreme response divided by the mission's: for a warning, in usual practice, and for a refusal.
_NOTABLE_OVER_TEST, _USUAL_OVER_TEST, _MOST_OVER_TEST = 1.05, 2.0, 3.0
_DURATIONS, _FACTORS, _BREAKPOINTS = (1e-9, 1e12), (1e-6, 1e6), (2, 200)  # The limits on the arguments of `tailor`.
_NARROWEST_BAND = 1.05  # The least ratio of the test's highest to lowest frequency.
_MOST_DAMAGE, _LONGEST = 1e95, 1e30  # In cycles·g^slope, and in seconds. Larger values would overflow.
_MOST_CORNERS = 30  # A mission's PSD with more rows is a measured spectrum, whose rows are not used as breakpoints.
_CLOSEST_KNOTS = 0.015  # The least relative distance of an evenly spaced breakpoint from a mission PSD's breakpoint.
_AT_THE_END = 1.002  # A mission's breakpoint within this factor of an end of the test's band merges with that end.


@dataclass(frozen=True)
class Sensitivity:
    """How well a tailored test suits a specimen whose quality factor `q` and S-N `slope` are not the assumed ones.

    `least` and `greatest` are the extremes, over natural frequency, of the test's damage divided by the target damage.
    `rms` is the test level, in g, that this specimen would need.
    """

    q: float
    slope: float
    least: float
    greatest: float
    rms: float


@dataclass(frozen=True, eq=False, repr=False)
class TailoredTest(Presentable):
    """A random test (a `psd` of [Hz, g²/Hz] for `duration` seconds) as damaging as the service loads, or mission.

    `test` and `mission` hold response spectra. `ratio` is the test's damage / (`factor` · the mission's damage), at
    each natural frequency. If the mission's damage is from rainflow counting, the test's damage is corrected to match.
    """

    psd: Array
    duration: float
    factor: float
    mission: ResponseSpectra
    test: ResponseSpectra
    source: Mission

    @property
    def rms(self) -> float:
        """The test's overall rms acceleration in g."""
        frequency, density = fill_breakpoints(*self.psd.T)
        return math.sqrt(np.trapezoid(density, frequency))

    @property
    def shaker(self) -> ShakerNeeds:
        return shaker_needs([_stage(self.psd, self.duration)])

    @property
    def ratio(self) -> Array:
        return self.test.fds / (self.factor * self.mission.fds)

    @property
    def over_test(self) -> Array:
        """The peak response in the test divided by the peak response in service, at each natural frequency."""
        return self.test.ers / self.mission.ers

    @cached_property
    def sensitivity(self) -> list[Sensitivity]:
        """The test's damage relative to its target, for four specimens whose Q or S-N slope is not the assumed one."""
        q, slope, found = self.mission.q, self.mission.slope, []
        frequencies = self.mission.frequency[::3]
        others = [(q, max(slope / 2, 1.0)), (q, min(1.5 * slope, STEEPEST))]
        for other in [*others, (max(q / 2, LOWEST_Q), slope), (min(2.5 * q, HIGHEST_Q), slope)]:
            mission, test = _both_spectra(self.source, self.source.each(frequencies, *other), self.psd, self.duration)
            ratio = test.fds / (self.factor * mission.fds)
            rms = self.rms * float(np.nanmedian(ratio)) ** (-1 / other[1])
            found.append(Sensitivity(*other, float(np.nanmin(ratio)), float(np.nanmax(ratio)), rms))
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        notes, frequency, over = [*self.source.notes, *self.mission.notes], self.mission.frequency, self.over_test
        too_little, too_much = self.ratio < 1 - _TOLERANCE, self.ratio > 1 + _TOLERANCE
        for missed, word, worst in ((too_little, "less", min), (too_much, "more", max)):
            if missed.any():
                notes.append(
                    f"The test does over {100 * _TOLERANCE:.0f} % {word} damage than the mission at "
                    f"{_ranges(frequency, missed)} Hz. At worst it does {worst(self.ratio):.2f} times the target "
                    "damage."
                )
        if (np.abs(self.ratio - 1) > _TOLERANCE).any():
            recorded = any(isinstance(event, Recorded) for event in self.source.events)
            notes.append("More breakpoints" + " or longer recordings" * recorded + " may give a closer match.")
        if any(not sine.period for event in self.source.events if isinstance(event, Stage) for sine in event.sines):
            notes.append("A dwell becomes a narrow peak in the test PSD. If you can, run the dwell as a sine instead.")
        if over.max() > _NOTABLE_OVER_TEST:
            usual = _duration_for(self, _USUAL_OVER_TEST, np.max) if over.max() > _USUAL_OVER_TEST else None
            notes.append(
                f"Risk of over-testing: the test's extreme response is up to {over.max():.2f} times the mission's, at "
                f"{frequency[np.argmax(over)]:.4g} Hz. The test may cause a failure that service would not."
                + (f" A test of {span(usual)} would keep that ratio under {_USUAL_OVER_TEST:g}." if usual else "")
            )
        if over.min() < 1 - _TOLERANCE:
            notes.append(
                f"The test does not reach the mission's peaks: its extreme response is {over.min():.2f} times the "
                f"mission's at {frequency[np.argmin(over)]:.4g} Hz. Add a shock test if those peaks matter."
            )
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        both = {
            name: {key: getattr(each, key).tolist() for key in ("fds", "ers", "srs")} | {"duration": each.duration}
            for name, each in (("mission", self.mission), ("test", self.test))
        }
        return strict(
            {"psd": self.psd.tolist(), "rms": self.rms, "duration": self.duration, "factor": self.factor}
            | {"q": self.test.q, "slope": self.test.slope, "frequency": self.test.frequency.tolist(), **both}
            | {"shaker": vars(self.shaker), "ratio": self.ratio.tolist(), "over_test": self.over_test.tolist()}
            | {"sensitivity": [vars(each) for each in self.sensitivity], "notes": self.notes}
        )

    def tables(self) -> dict[str, Headed]:
        spectra = spectra_table([("mission", self.mission), ("test", self.test)])
        return {"psd": (["frequency (Hz)", "PSD (g^2/Hz)"], self.psd.tolist())} | spectra

    def plotters(self) -> Plotters:
        from .spectra_charts import tailoring_charts

        return {"spectra": lambda: figure_of(tailoring_charts(self, _TOLERANCE), columns=2)}

    def summary(self) -> Iterator[Text | Grid]:
        mission, times = self.mission, "" if self.factor == 1 else f"{self.factor:g} times "
        does = f"{span(self.duration)} at {self.rms:.4g} g rms does {times}the damage of {span(mission.duration)}"
        yield Text("", lead=f"{does} in service, at Q = {mission.q:g} and an S-N slope of {mission.slope:g}.")
        yield Grid(["Frequency (Hz)", "PSD (g²/Hz)"], [(f"{hz:g}", f"{level:.4g}") for hz, level in self.psd])
        yield Text(wording.shaker_needs(self.shaker))
        yield Text("How well the test suits specimens with other values of Q and S-N slope:", "quiet")
        rows = [(mission.q, mission.slope, self.ratio.min(), self.ratio.max(), self.rms)]
        rows += [(each.q, each.slope, each.least, each.greatest, each.rms) for each in self.sensitivity]
        cells = [(f"{q:g}", f"{b:g}", f"{least:.3g} to {most:.3g}", f"{rms:.3g}") for q, b, least, most, rms in rows]
        yield Grid(["Q", "S-N slope", "Test damage / target damage", "Test level needed (g rms)"], cells)
        yield from (Text(note, "warning") for note in self.notes)

    def schedule_text(self, folder: Path | None = None) -> str:
        """Return this test as the text of a schedule file for `folder`, with the mission's specimen and S-N curve."""
        times = "" if self.factor == 1 else f"{self.factor:g} times "
        remark = (
            f"This test does the fatigue damage of {times}a mission of {span(self.mission.duration)}, at Q = "
            f"{self.test.q:g} and an S-N slope of {self.test.slope:g}. {self.rms:.4g} g rms."
        )
        return schedule_text(self.psd, self.duration, remark, self.source, folder)

    def write(self, path: str | Path) -> None:
        """Write the test as a schedule, and beside it the PSD's breakpoints as CSV. Nothing is overwritten."""
        write_test(Path(path), self.schedule_text(Path(path).parent), self.psd)


def _ranges(frequency: Array, chosen: np.ndarray) -> str:
    """Return the frequency ranges in Hz where the mask `chosen` is true, as text such as "20 to 35, 80"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    parts = [" to ".join(dict.fromkeys(f"{frequency[i]:.4g}" for i in (first, stop - 1))) for first, stop in edges]
    return ", ".join(parts[:6]) + ", …" * (len(parts) > 6)


def _rounded(values: Array, count: int) -> Array:
    """Round each value to `count` significant figures."""
    return np.array([float(f"{value:.{count}g}") for value in values])


def _stage(psd: Array, duration: float) -> Stage:
    frequency, density = fill_breakpoints(*psd.T)
    return Stage(duration, frequency, density * GRAVITY**2)


def _target_damage(mission: Mission, each: list[ResponseSpectra], test: Stage) -> Array:
    """Return the damage spectrum that the test must reach, as computed by the narrowband formula.

    Mission damage that comes from rainflow counting is corrected for the difference between the two methods.
    """
    counted = [isinstance(event, Recorded) or bool(event.sines or event.shocks) for event in mission.events]
    share = counted_share(test, each[0].frequency, each[0].q, each[0].slope) if any(counted) else 1.0
    return mission.combine([replace(s, fds=s.fds / share) if c else s for s, c in zip(each, counted, strict=True)]).fds


def _both_spectra(
    mission: Mission, each: list[ResponseSpectra], psd: Array, duration: float
) -> tuple[ResponseSpectra, ResponseSpectra]:
    """Return the response spectra of all service loads (`mission`), and of a test of `psd` for `duration` seconds."""
    whole, stage = mission.combine(each), _stage(psd, duration)
    test = stage_spectra(stage, whole.frequency, whole.q, whole.slope)
    return whole, replace(test, fds=test.fds * (whole.fds / _target_damage(mission, each, stage)))


def _duration_for(test: TailoredTest, ratio: float, statistic: Callable[[Array], Any]) -> float:
    """Return the test duration (s) at which the test's peak response is `ratio` times the peak response in service.

    A longer test does the same damage at a lower level. `statistic`, such as the median, reduces the peak ratios at all
    natural frequencies to one number.
    """
    frequency, slope = test.mission.frequency, test.mission.slope
    duration = max(test.duration, _FEWEST_CYCLES / frequency[0])
    # With time the level falls as a power, and the highest peak grows as √(ln cycles).
    cycles = np.maximum(frequency * test.duration, 2.0)
    while duration < _LONGEST:
        growth = np.sqrt(np.log(frequency * duration) / np.log(cycles))
        if statistic(test.over_test * growth) * (test.duration / duration) ** (1 / slope) <= ratio:
            break
        duration *= 1.05
    return duration


def _refuse_if_too_short(test: TailoredTest) -> None:
    """Raise ValueError if the test is so short that it would overload the specimen, or have too few load cycles."""
    mission, peak_ratio = test.mission, float(np.median(test.over_test))
    doubling = test.factor * mission.duration / _USUAL_OVER_TEST**mission.slope  # Seconds at which the rms doubles.
    least_for_cycles = _FEWEST_CYCLES / mission.frequency[0]
    if peak_ratio > _MOST_OVER_TEST and test.duration < doubling:
        why = f"its peaks would be {peak_ratio:.1f} times those of service, and could cause unrealistic failures"
    elif test.duration < least_for_cycles:
        why = f"it would have under {_FEWEST_CYCLES} cycles at {mission.frequency[0]:g} Hz"
    else:
        return
    shortest = 1.05 * max(min(_duration_for(test, 0.97 * _MOST_OVER_TEST, np.median), doubling), least_for_cycles)
    usual = _duration_for(test, _USUAL_OVER_TEST, np.median)
    raise ValueError(
        f"{span(test.duration)} is too short for this test: {why}. The shortest sensible duration is "
        f"{math.ceil(float(f'{shortest:.2g}'))} s."
        + (f" A test of {span(usual)} would keep the peak ratio to about 2." if usual > shortest else "")
    )


def _corners(mission: Mission) -> list[float]:
    """Return candidate breakpoints (Hz) for the test PSD, from the service loads' PSDs and fixed-frequency sines."""
    found = []
    for table, event in zip(mission.tables.stages, mission.events, strict=True):
        rows = PROFILES[table.profile].psd if table.profile else table.psd or ()
        found += [frequency for frequency, _ in rows] if len(rows) <= _MOST_CORNERS else []
        if isinstance(event, Stage):
            found += [event.span[0] / 1.01, *event.span, event.span[1] * 1.01]
            found += [sine.low * side for sine in event.sines for side in (0.98, 1, 1.02) if not sine.period]
    return found


def _first_knots(mission: Mission, low: float, high: float) -> Array:
    even = np.geomspace(low, high, int(np.clip(12 * math.log2(high / low), 8, 100)))
    corners = np.unique(_rounded(np.array(_corners(mission)), 4))
    corners = corners[(corners > low * _AT_THE_END) & (corners < high / _AT_THE_END)]
    corners = np.array([low, *corners[:: len(corners) // 60 + 1], high])
    apart = np.abs(np.log(even[:, np.newaxis] / corners)).min(axis=1) > _CLOSEST_KNOTS
    return np.union1d(_rounded(even[apart], 3), _rounded(corners, 4))


def tailor(
    mission: Mission | str | Path | Mapping[str, Any],
    duration: float,
    q: float | None = None,
    slope: float | None = None,
    factor: float = 1.0,
    *,
    band: tuple[float, float] | None = None,
    breakpoints: int = 30,
    progress: Progress | None = None,
) -> TailoredTest:
    """Find a test PSD that does the fatigue damage of the service loads in less time, as the command `tailor` does.

    Args:
        mission: The path of a schedule of recordings and PSDs in service, or a dict with its tables.
        duration: The test's duration in seconds. A duration so short that it would overload the specimen is refused.
        q: The specimen's quality factor, 1 / (2 · damping ratio); by default the mission's if given, else 10.
        slope: The slope of the specimen's S-N curve; by default the lowest in the mission's S-N curves, else 8.
        factor: A safety factor on the mission's damage.
        band: The lowest and highest frequency of the test in Hz; by default the mission's.
        breakpoints: The most breakpoints that the PSD may have.
        progress: A callback that takes the fraction done. It may raise an exception to stop the work.

    Returns:
        A result with `psd` as rows of [Hz, g²/Hz], `rms` in g, `write(path)` for a schedule file, the tables "psd" and
        "spectra", and the plot "spectra".

    Examples:
        >>> mission = {"stages": [{"duration": 256 * 3600, "psd": [[10, 0.01], [410, 0.01]]}]}  # 2 g rms
        >>> round(shakerlife.tailor(mission, duration=3600, slope=8).rms, 1)  # times the eighth root of 256
        4.0
    """
    if not (_DURATIONS[0] <= duration <= _DURATIONS[1] and _FACTORS[0] <= factor <= _FACTORS[1]):
        raise ValueError("the duration must be a number of seconds above zero, and the factor from 1e-6 to 1e6")
    if not _BREAKPOINTS[0] <= breakpoints <= _BREAKPOINTS[1]:
        raise ValueError(f"a test has {_BREAKPOINTS[0]} to {_BREAKPOINTS[1]} breakpoints, not {breakpoints}")
    mission = as_mission(mission)
    q, slope = mission.specimen_q() if q is None else q, mission.specimen_slope() if slope is None else slope
    check_oscillators(q, slope)
    low, high = band or _rounded(np.array(mission.band()), 4).tolist()
    if not (low >= LOWEST_HZ and _NARROWEST_BAND * low <= high <= min(1.01 * WIDEST_BAND * low, HIGHEST_HZ)):
        raise ValueError(f"a test cannot run from {low:g} to {high:g} Hz; give a rising band of at most four decades")
    frequencies = np.geomspace(low, high, int(np.clip(math.log(high / low) * max(q, 10) / 0.3, 12, 400)))
    each = mission.each(frequencies, float(q), float(slope), progress)
    damage = mission.combine(each).fds
    if not (usable := (damage > 0) & (damage < _MOST_DAMAGE)).all():
        raise ValueError(
            f"{mission.name}: its damage at {frequencies[np.argmin(usable)]:.4g} Hz is zero, too high or lost in "
            "gaps, so no test can match it. Check its levels and units, or narrow the band."
        )

    fit = PsdFit(frequencies, np.log(factor * damage) - math.log(duration), q, slope, _first_knots(mission, low, high))
    fit.optimise(10)
    first = _stage(np.column_stack([fit.knots, np.exp(fit.levels)]), duration)
    fit.target = np.log(factor * _target_damage(mission, each, first)) - math.log(duration)
    fit.optimise(30)
    fit.trim()
    fit.reweight()
    fit.thin(breakpoints)
    fit.reweight()
    psd = np.column_stack([fit.knots, _rounded(np.exp(fit.levels), 4)])
    test = TailoredTest(psd, float(duration), float(factor), *_both_spectra(mission, each, psd, duration), mission)

    _refuse_if_too_short(test)
    return test
