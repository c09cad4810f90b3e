"""What there is to plot, as arrays. A view costs nothing until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .assessment import shortest_batch
from .cross_spectra import CrossSpectra
from .cycle_matrix import CycleMatrix
from .estimators import Series
from .hotspot import HotspotDamage
from .levels import variance_and_kurtosis
from .pipeline import Analysis
from .spectral import Spectrum, amplitude_density


@dataclass(frozen=True)
class Trace:
    """The latest samples, the first at `start` seconds. Accelerations are in m/s², stresses in MPa."""

    name: str
    role: str  #: base, response, stress (a measured channel) or hotspot
    start: float
    rate: float
    samples: np.ndarray


@dataclass(frozen=True)
class Convergence:
    """An estimate as it stood at each time. `low` and `high` bound its life's interval; all are NaN where unknown."""

    time: np.ndarray
    life: np.ndarray
    low: np.ndarray
    high: np.ndarray
    damage: np.ndarray


@dataclass(frozen=True)
class Spectra:
    """The whole run's stress PSD in MPa²/Hz, and the accelerometers' recent spectra, in the order of `names`."""

    stress: Spectrum
    names: list[str]
    accelerometers: CrossSpectra | None


@dataclass(frozen=True)
class ModeHistory:
    time: np.ndarray
    frequency: np.ndarray
    damping: np.ndarray


@dataclass(frozen=True)
class Spectrogram:
    """`density[i, j]`, in MPa²/Hz, lies between `time[i:i + 2]` and `frequency[j:j + 2]`; NaN in gaps."""

    time: np.ndarray
    frequency: np.ndarray
    density: np.ndarray


@dataclass(frozen=True)
class LevelHistory:
    """Short-time rms (MPa, or m/s² for the base) and kurtosis; NaN in gaps."""

    time: np.ndarray
    rms: np.ndarray
    kurtosis: np.ndarray


@dataclass(frozen=True)
class CycleView:
    """The matrix, and by amplitude in MPa: densities per MPa, and the cycles at or above each bin's lower edge."""

    matrix: CycleMatrix
    amplitude_edges: np.ndarray
    density: np.ndarray
    exceedances: np.ndarray
    amplitude: np.ndarray
    rayleigh: np.ndarray
    dirlik: np.ndarray


def traces(analysis: Analysis, hotspot: str) -> list[Trace]:
    rows, rate, damage = analysis.recent.samples(), analysis.sample_rate, analysis.wiring.damages[hotspot]
    start = (analysis.position - rows.shape[-1]) / rate
    found = [
        Trace(s.name, s.role, start, rate, s.factor * x) for s, x in zip(analysis.model.sensors, rows, strict=False)
    ]
    start, samples = damage.history.trace()
    stress = damage.scale * samples + damage.hotspot.counting.mean_stress.static
    return [*found, Trace(hotspot, "hotspot", start, damage.history.rate, stress)]


def convergence(analysis: Analysis, hotspot: str) -> dict[str, Convergence]:
    damage = analysis.wiring.damages[hotspot]
    spectrum, ledger = damage.spectrum(), damage.history.levels.ledger
    batch, counted = shortest_batch(spectrum), np.cumsum(ledger.sums[:, 0]) / damage.history.rate

    def curve(name: str, series: Series, time: np.ndarray, rate: np.ndarray) -> Convergence:
        if not len(time):
            return Convergence(*[np.empty(0)] * 5)
        life = damage.hotspot.critical_damage / np.where(rate > 0, rate, np.nan)
        lower, upper = _factors_over_time(damage, name, series, batch, time)
        return Convergence(time, life, life / upper, life / lower, rate * np.interp(time, ledger.ends, counted))

    whole = damage.whole_run_series()
    points = [*damage.checkpoints]
    if points and ledger.ends[-1] > points[-1][0]:
        points.append((ledger.ends[-1], *damage.whole_run_rates()))
    time, *rates = np.reshape(points, (-1, 1 + len(damage.methods))).T
    curves = {name: curve("whole", whole, time, rate) for name, rate in zip(damage.methods, rates, strict=True)}
    return curves | {name: curve(name, each, *each.history()) for name, each in damage.summed_series().items()}


def _factors_over_time(
    damage: HotspotDamage, name: str, series: Series, batch: float, time: np.ndarray
) -> list[np.ndarray]:
    """The interval is worked out each time the test has grown by a fifth, kept, and interpolated between."""
    origin = damage.history.levels.ledger.origin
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


def spectra(analysis: Analysis, hotspot: str) -> Spectra:
    watch = analysis.wiring.watched and analysis.wiring.watched.watch
    stress = analysis.wiring.damages[hotspot].spectrum()
    return Spectra(stress, watch.names, watch.recent()) if watch else Spectra(stress, [], None)


def modes(analysis: Analysis, hotspot: str) -> dict[str, ModeHistory]:
    found = {}
    for name, tracker in analysis.wiring.trackers.items():
        fits, frequency, damping = tracker.history.sums.T
        fitted = fits > 0
        time = tracker.history.ends[fitted] - tracker.history.width / 2
        found[name] = ModeHistory(time, frequency[fitted] / fits[fitted], damping[fitted] / fits[fitted])
    return found


def spectrogram(analysis: Analysis, hotspot: str) -> Spectrogram:
    damage = analysis.wiring.damages[hotspot]
    spectrum = damage.history.spectrum
    ledger = spectrum.spectrogram
    durations, energies = ledger.sums[:, :1], ledger.sums[:, 1:]
    density = damage.scale**2 * energies / np.where(durations > 0, durations, np.nan)
    frequency = spectrum.band_width * np.arange(energies.shape[1] + 1) - spectrum.frequency[1] / 2
    return Spectrogram(np.r_[ledger.origin, ledger.ends], frequency, density)


def levels(analysis: Analysis, hotspot: str) -> dict[str, LevelHistory]:
    """Under the keys "stress" and, if there is one, "base"."""
    damage, route = analysis.wiring.damages[hotspot], analysis.wiring.watched
    sources = {"stress": (damage.history.levels.ledger, damage.scale)}
    if route and route.base_levels:
        sources["base"] = route.base_levels.ledger, analysis.model.sensors[route.columns[0]].factor
    found = {}
    for name, (ledger, scale) in sources.items():
        firsts = np.arange(0, len(ledger.sums), 4)
        variance, kurtosis = variance_and_kurtosis(np.add.reduceat(ledger.sums, firsts) if len(firsts) else ledger.sums)
        found[name] = LevelHistory(ledger.ends[firsts] + ledger.width, abs(scale) * np.sqrt(variance), kurtosis)
    return found


def cycles(analysis: Analysis, hotspot: str) -> CycleView:
    damage = analysis.wiring.damages[hotspot]
    matrix = damage.history.matrix().scaled(damage.scale, damage.hotspot.counting.mean_stress.static)
    edges, counts, spectrum = matrix.range_edges / 2, matrix.counts.sum(axis=1), damage.spectrum()
    amplitude = np.linspace(0, edges[-1], 200) if spectrum.has_cycles and len(counts) else np.empty(0)
    rayleigh, dirlik = (
        amplitude_density(name, spectrum, amplitude) if len(amplitude) else amplitude
        for name in ("narrowband", "dirlik")
    )
    density = counts / (counts.sum() * np.diff(edges))
    return CycleView(matrix, edges, density, np.cumsum(counts[::-1])[::-1], amplitude, rayleigh, dirlik)


VIEWS: dict[str, Callable[[Analysis, str], Any]] = {
    view.__name__: view for view in (traces, convergence, spectra, modes, spectrogram, levels, cycles)
}
