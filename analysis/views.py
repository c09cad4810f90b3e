"""Views: the arrays behind the plots and tables. A view is computed only when it is asked for.

For a specimen with no hotspot, a view holds what the sensors alone show, or is None.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .diagnostics.cross_spectra import CrossSpectra
from .fatigue.cycle_matrix import CycleMatrix
from .lives.assessment import shortest_batch
from .lives.hotspot import HotspotDamage
from .lives.hotspot_stress import HotspotStress
from .lives.series import DamageSeries
from .readings import channels, damage_shares
from .results import ModeResult
from .rig.levels.timeline import Timeline
from .spectral import NotApplicable, Spectrum, amplitude_density
from .streaming.moments import Moments, variance_and_kurtosis
from .tracking.countdown import Projection
from .view_source import ViewSource

if TYPE_CHECKING:
    from .prediction.delivery import AppliedTestView


@dataclass(frozen=True)
class Trace:
    """The last few seconds of one signal, from `start` seconds. Accelerations are in m/s², stresses in MPa."""

    name: str
    role: str  #: base, response, stress (a measured channel) or hotspot
    start: float
    rate: float
    samples: np.ndarray


@dataclass(frozen=True)
class Convergence:
    """How one method's estimate of the fatigue life has changed during the test.

    `low` and `high` bound the life's 90 % confidence interval, and are NaN where it is unknown.
    """

    time: np.ndarray
    life: np.ndarray
    low: np.ndarray
    high: np.ndarray
    damage: np.ndarray


@dataclass(frozen=True)
class Spectra:
    """The stress PSD (MPa²/Hz) averaged over the test, and recent spectra of the accelerometers listed in `names`."""

    stress: Spectrum | None
    names: list[str]
    accelerometers: CrossSpectra | None
    averaged: float = 0.0  #: The number of seconds over which the recent spectra are averaged.
    whole: CrossSpectra | None = None  #: The accelerometers' spectra, averaged over the whole run.


@dataclass(frozen=True)
class Fan:
    """The forecast fall of a natural frequency as a crack grows. `low` and `high` are 90 % confidence bounds."""

    time: np.ndarray
    frequency: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class ModeHistory:
    """A mode's measured frequency and damping against time, and the forecasts of its failure.

    `compensated` is the frequency corrected to the initial temperature, if temperature is measured. `forecasts` has a
    row for each past countdown: its time, the seconds left, and their 90 % confidence interval.
    """

    time: np.ndarray
    frequency: np.ndarray
    damping: np.ndarray
    compensated: np.ndarray | None
    forecasts: np.ndarray
    fan: Fan | None


@dataclass(frozen=True)
class Spectrogram:
    """The stress PSD against time. `time` and `frequency` are the edges of the cells of `density` (MPa²/Hz)."""

    time: np.ndarray
    frequency: np.ndarray
    density: np.ndarray


@dataclass(frozen=True)
class LevelHistory:
    """A signal's short-time rms (MPa, or m/s² for the base) and kurtosis against time. Gaps are NaN."""

    time: np.ndarray
    rms: np.ndarray
    kurtosis: np.ndarray


@dataclass(frozen=True)
class CycleView:
    """The rainflow matrix and the distribution of the cycles' amplitudes, which are in MPa.

    `density` is the counted probability density per MPa. `rayleigh` and `dirlik` are the densities that the PSD
    predicts at each `amplitude`. `exceedances` are the numbers of cycles at or above each bin's lower edge.
    """

    matrix: CycleMatrix
    amplitude_edges: np.ndarray
    density: np.ndarray
    exceedances: np.ndarray
    amplitude: np.ndarray
    rayleigh: np.ndarray
    dirlik: np.ndarray


def traces(source: ViewSource) -> list[Trace]:
    rig, rows = source.rig, source.rig.recent.samples()
    start = (rig.position - rows.shape[-1]) / rig.rate
    sensors = {column: rig.model.sensors[column] for column in source.columns if len(rows)}
    found = [Trace(each.name, each.role, start, rig.rate, each.factor * rows[c]) for c, each in sensors.items()]
    if not source.damage:
        return found
    stress = source.damage.stress
    start, samples = stress.history.trace()
    return [*found, Trace(stress.hotspot.name, "hotspot", start, stress.history.rate, stress.samples(samples))]


def convergence(source: ViewSource) -> dict[str, Convergence]:
    if not source.damage:
        return {}
    damage = source.damage
    stress, timeline = damage.stress, source.timeline
    batch, clock = shortest_batch(stress.spectrum()), DamageSeries.of(stress.history.moments.accumulator, timeline)
    counted = np.cumsum(clock.durations) / stress.history.rate

    def curve(name: str, series: DamageSeries, time: np.ndarray, rate: np.ndarray) -> Convergence:
        if not len(time):
            return Convergence(*[np.empty(0)] * 5)
        life = stress.hotspot.critical_damage / np.where(rate > 0, rate, np.nan)
        lower, upper = _factors_over_time(damage, name, series, batch, time)
        done = rate * np.interp(time, clock.ends, counted) * (series.damage / (series.amounts.sum() or 1.0))
        return Convergence(time, life, life / upper, life / lower, done)

    curves = dict.fromkeys(damage.estimators, Convergence(*[np.empty(0)] * 5))
    for name, estimator in damage.estimators.items():
        with suppress(NotApplicable):
            curves[name] = curve(name, damage.series(name, timeline), *estimator.history(timeline))
    return curves


def _factors_over_time(
    damage: HotspotDamage, name: str, series: DamageSeries, batch: float, time: np.ndarray
) -> list[np.ndarray]:
    """Return the lower and upper confidence bounds of a damage rate at each `time`, each divided by that rate.

    These ratios are cached at times 20 % apart, and interpolated between those times.
    """
    origin = damage.stress.history.moments.accumulator.origin
    first, last = np.log([max(batch, 1e-12), max(time[-1] - origin, 1e-12)]) / np.log(1.2)
    known = []
    for step in range(int(first), int(np.ceil(last)) - 1):
        if (name, step) not in damage.past_factors:
            damage.past_factors[name, step] = series.until(origin + 1.2**step).factors(batch)
        if factors := damage.past_factors[name, step]:
            known.append((origin + 1.2**step, *factors))
    if factors := series.factors(batch):
        known.append((time[-1], *factors))
    if not known:
        return [np.full(len(time), np.nan)] * 2
    when, *bounds = np.array(known).T
    return [np.exp(np.interp(time, when, np.log(bound), left=np.nan)) for bound in bounds]


def _over_test_time(moments: Moments, timeline: Timeline, left_out: Iterable[tuple[float, float]] = ()) -> float:
    """Return the factor that converts a PSD averaged over the whole run to an average over the shaking time only.

    The shaking time excludes pauses and the time after a fracture. `left_out` has the start and end, in seconds, of
    each time that is not in the PSD's average.
    """
    times = moments.accumulator.times
    averaged = np.ones(len(times), bool)
    for start, end in left_out:
        averaged &= (times < start) | (times >= end)
    running = timeline.running[timeline.part_at(times)]
    part, whole = moments.while_running(running * averaged)[0], moments.totals(averaged)[0]
    return part / whole if part and whole else 1.0


def _stress_spectrum(stress: HotspotStress, timeline: Timeline) -> Spectrum:
    whole = stress.spectrum()
    return Spectrum(whole.frequency, _over_test_time(stress.history.moments, timeline) * whole.density)


def spectra(source: ViewSource) -> Spectra:
    stress = source.damage and _stress_spectrum(source.damage.stress, source.timeline)
    if not (own := source.group.diagnostics):
        return Spectra(stress, [], None)
    others = [group.diagnostics for group in source.specimen.groups if group is not source.group and group.diagnostics]
    recent, whole = own.recent(), own.whole()  # `whole` excludes the time after a lost resonance.
    for other in others:
        recent, whole = recent.joined(other.recent()), whole.joined(other.whole())
    factor = _over_test_time(source.rig.levels.moments, source.applied, own.absences)
    whole = CrossSpectra(whole.frequency, factor * whole.auto, factor * whole.cross)
    return Spectra(stress, own.names + [n for other in others for n in other.names[1:]], recent, own.recent_time, whole)


def modes(source: ViewSource) -> dict[str, ModeHistory]:
    found = {}
    for name, tracker in (item for group in source.specimen.groups for item in group.tracking.trackers.items()):
        fitted, state = tracker.history.sums[:, 0] > 0, tracker.state(False)
        fits, *sums = tracker.history.sums[fitted].T
        frequency, damping, compensated = sums / fits
        time = tracker.history.ends[fitted] - tracker.history.width / 2
        forecasts = np.reshape(tracker.drops.countdown.forecasts, (-1, 4))
        has_failed = source.specimen.verdict(source.events).failure
        fan = None if has_failed else _fan(tracker.drops.countdown.projection(source.rig.now), state, source.rig.now)
        compensated = compensated if state.compensated_frequency else None
        found[name] = ModeHistory(time, frequency, damping, compensated, forecasts, fan)
    return found


def _fan(ahead: Projection | None, state: ModeResult, now: float) -> Fan | None:
    if not (ahead and state.frequency):
        return None
    frequency = (state.compensated_frequency or state.frequency) * np.exp(-np.log1p(-(state.drop or 0.0)) - ahead.drop)
    time = np.unique([ahead.early, ahead.median, ahead.late])
    median = np.interp(time, ahead.median, frequency, right=np.nan)
    return Fan(now + time, median, *(np.interp(time, each, frequency) for each in (ahead.early, ahead.late)))


def spectrogram(source: ViewSource) -> Spectrogram | None:
    if not source.damage:
        return None
    stress = source.damage.stress
    spectrum = stress.history.spectrum
    accumulator = spectrum.spectrogram
    durations, energies = accumulator.sums[:, :1], accumulator.sums[:, 1:]
    density = stress.scale**2 * energies / np.where(durations > 0, durations, np.nan)
    frequency = spectrum.band_width * np.arange(energies.shape[1] + 1) - spectrum.frequency[1] / 2
    return Spectrogram(np.r_[accumulator.origin, accumulator.ends], frequency, density)


def levels(source: ViewSource) -> dict[str, LevelHistory]:
    """Return the rms and kurtosis against time, under the keys "stress" and "base" if those signals exist."""
    sources = {}
    if damage := source.damage:
        sources["stress"] = damage.stress.history.moments.accumulator, damage.stress.scale
    rig = source.rig
    for column, moments in zip(rig.model.bases, rig.levels.bases, strict=False):
        if column in source.columns:
            sources["base"] = moments.accumulator, rig.model.sensors[column].factor
    found = {}
    for name, (accumulator, scale) in sources.items():
        firsts = np.flatnonzero(
            np.diff((accumulator.times - accumulator.origin) // (4 * accumulator.width), prepend=-1)
        )
        variance, kurtosis = variance_and_kurtosis(
            np.add.reduceat(accumulator.sums, firsts) if len(firsts) else accumulator.sums
        )
        found[name] = LevelHistory(
            accumulator.times[firsts] + 2 * accumulator.width, abs(scale) * np.sqrt(variance), kurtosis
        )
    return found


def cycles(source: ViewSource) -> CycleView | None:
    if not source.damage:
        return None
    stress = source.damage.stress
    matrix = stress.history.matrix().scaled(stress.scale, stress.hotspot.counting.mean_stress.static)
    edges, counts = matrix.range_edges / 2, matrix.counts.sum(axis=1)
    spectrum = _stress_spectrum(stress, source.timeline)
    amplitude = np.linspace(0, edges[-1], 200) if spectrum.has_cycles and len(counts) else np.empty(0)
    rayleigh, dirlik = (
        amplitude_density(name, spectrum, amplitude) if len(amplitude) else amplitude
        for name in ("narrowband", "dirlik")
    )
    density = counts / (counts.sum() * np.diff(edges))
    return CycleView(matrix, edges, density, np.cumsum(counts[::-1])[::-1], amplitude, rayleigh, dirlik)


def reference(source: ViewSource) -> "AppliedTestView | None":
    return source.delivery and source.delivery.view()


VIEWS: dict[str, Callable[[ViewSource], Any]] = {
    view.__name__: view
    for view in (traces, convergence, spectra, modes, spectrogram, levels, cycles, reference, channels, damage_shares)
}
