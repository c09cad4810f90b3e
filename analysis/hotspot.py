"""A hotspot's damage: its S-N curve applied to the cycles, windows and spectra of the history that it scales."""

from contextlib import suppress
from typing import Protocol

import numpy as np

from .estimators import Factors, Series, whole_run_series
from .events import Event, EventLog
from .history import History
from .ledger import Ledger
from .model import Hotspot, Model
from .rainflow import Cycles
from .short_time import DAMPINGS, Windows, correction_terms
from .spectral import NotApplicable, Spectrum, damage_rate, dirlik_rate
from .welch import Segments


class Tap(Protocol):
    """Receives each hotspot's stress and cycles, in MPa, as they are made."""

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None: ...
    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None: ...


class HotspotDamage:
    """Stress is `scale` times the history. `inputs` names its channels, its modes and itself, for events."""

    def __init__(
        self,
        hotspot: Hotspot,
        history: History,
        scale: float,
        inputs: list[str],
        multiaxial: bool,
        model: Model,
        log: EventLog,
    ) -> None:
        self.hotspot, self.history, self.scale, self.inputs = hotspot, history, scale, inputs
        self.multiaxial = multiaxial
        self.methods = tuple(dict.fromkeys(("narrowband", "dirlik", *model.methods)))
        self.tap: Tap | None = None
        self.checkpoints: list[tuple[float, ...]] = []  #: A time, then each whole-run method's damage rate.
        self.past_factors: dict[tuple[str, int], Factors] = {}  #: Earlier intervals, kept for the convergence plot.
        self._splits, self._limits, self._log = model.splits, model.limits, log
        slots = history.levels.ledger.width, history.levels.ledger.origin
        self._rainflow, self._envelope, self._short_dirlik = Ledger(2, *slots), Ledger(2, *slots), Ledger(2, *slots)
        self._short_time, self._moments = Ledger(3, *slots), Ledger(3, *slots)
        self._closed_damage = 0.0
        history.listeners.append(self)

    def add_stress(self, start: float, samples: np.ndarray) -> None:
        if self.tap:
            stress = self.scale * samples + self.hotspot.counting.mean_stress.static
            self.tap.stress(self.hotspot.name, start, self.history.rate, stress)

    def add_ticks(self, times: np.ndarray, duration: float) -> None:
        self._rainflow.add(times, np.full(len(times), duration))

    def add_peaks(self, peaks: np.ndarray, places: np.ndarray) -> None:
        ultimate = self.hotspot.ultimate
        if not ultimate or self._log.has("above_ultimate", self.hotspot.name):
            return
        stress = self.scale * peaks + self.hotspot.counting.mean_stress.static
        if len(over := np.flatnonzero(np.abs(stress) > ultimate)):
            message = (
                f"Stress at '{self.hotspot.name}' reached {stress[over[0]]:.4g} MPa, above the ultimate strength of "
                f"{ultimate:g} MPa. If the specimen is whole, a unit, sensitivity or modal stress is wrong."
            )
            time = self.history.time_of(int(places[over[0]]))
            self._log.report(Event(time, "above_ultimate", message, "warning", self.hotspot.name))

    def add_cycles(self, times: np.ndarray, cycles: Cycles) -> None:
        """Half of a cycle's damage goes to the time of each reversal, since they can lie minutes apart."""
        damage = self._cycle_damage(cycles)
        self._rainflow.add(times.ravel(), np.repeat(damage / 2, 2), column=1)
        times = times[:, 1]
        before, self._closed_damage = self._closed_damage, self._closed_damage + damage.sum()
        limit = (self._limits.damage or np.inf) * self.hotspot.critical_damage
        if before < limit <= self._closed_damage:
            time = times[min(np.searchsorted(before + np.cumsum(damage), limit), len(times) - 1)]
            message = f"'{self.hotspot.name}' has used {100 * (self._limits.damage or 0):g} % of its life, the limit."
            self._log.report(Event(float(time), "damage_limit", message, "alarm", self.hotspot.name))
        if self.tap:
            counting, ranges = self.hotspot.counting, abs(self.scale) * cycles.range
            kept, means = ranges >= counting.gate, self.scale * cycles.mean + counting.mean_stress.static
            self.tap.cycles(self.hotspot.name, times[kept], Cycles(ranges[kept], means[kept], cycles.count[kept]))

    def add_windows(self, windows: Windows) -> None:
        """Zorman's Eq. 36–38, with the damping kept beside the damage, since Eq. 44 is linear in it."""
        cycles = windows.frequency * windows.durations
        damage = cycles * self.hotspot.curve.rayleigh_damage(abs(self.scale) * windows.sigma)
        damping = np.clip(windows.damping, *DAMPINGS)
        self._short_time.add(windows.times, np.column_stack([windows.durations, damage, damage * damping]))

    def add_segments(self, segments: Segments) -> None:
        curve, times, durations = self.hotspot.curve, segments.times, segments.durations
        m0, m1, m2, m4 = self.scale**2 * np.maximum(segments.moments.T, 0)
        self._moments.add(times, np.column_stack([durations, m0 * durations, m2 * durations]))
        if self.history.windows:
            damage = durations * dirlik_rate(m0, m1, m2, m4, curve)
            self._short_dirlik.add(times, np.column_stack([durations, damage]))
        damage = np.einsum("st,st->s", curve.damage(abs(self.scale) * segments.envelope), segments.cycles)
        self._envelope.add(times, np.column_stack([np.full(len(times), segments.envelope_duration), damage]))
        for i in np.flatnonzero(m0 > self._limits.rms**2) if self._limits.rms else ():
            name = self.hotspot.name
            message = f"Stress at '{name}' is {np.sqrt(m0[i]):.4g} MPa rms, over the limit of {self._limits.rms:g} MPa."
            self._log.report(Event(float(times[i]), "rms_limit", message, "alarm", name, float(durations[i])), 10.0)
        if self.history.spectrum.at_checkpoint:
            self.checkpoints.append((times[-1] + durations[-1] / 2, *self.whole_run_rates()))

    def _cycle_damage(self, cycles: Cycles) -> np.ndarray:
        counting, amplitude = self.hotspot.counting, (abs(self.scale) / 2) * cycles.range
        equivalent = counting.mean_stress.equivalent(amplitude, self.scale * cycles.mean)
        damage = cycles.count * self.hotspot.curve.damage(equivalent)
        return np.where(2 * amplitude >= counting.gate, damage, 0.0) if counting.gate else damage

    def spectrum(self) -> Spectrum:
        """The EVMS PSD of the whole run."""
        return Spectrum(self.history.spectrum.frequency, self.scale**2 * self.history.spectrum.density())

    def whole_run_rate(self, method: str, spectrum: Spectrum) -> float:
        if self._splits and method not in ("narrowband", "dirlik"):
            if max(self._splits) >= spectrum.frequency[-1]:
                raise NotApplicable(f"the split lies above this stress's highest line, {spectrum.frequency[-1]:g} Hz")
            spectrum = Spectrum(spectrum.frequency, spectrum.density, self._splits)
        return damage_rate(method, spectrum, self.hotspot.curve)

    def whole_run_rates(self) -> np.ndarray:
        """For each of `methods`; NaN where it does not apply."""
        spectrum, rates = self.spectrum(), np.full(len(self.methods), np.nan)
        for i, method in enumerate(self.methods):
            with suppress(NotApplicable):
                rates[i] = self.whole_run_rate(method, spectrum)
        return rates

    def rms(self) -> float:
        levels = self.history.levels
        variance = self.history.multiaxial_energy / (levels.duration or 1) if self.multiaxial else levels.totals()[0]
        return abs(self.scale) * float(np.sqrt(variance))

    def slope(self) -> float:
        return self.hotspot.curve.local_slope(self.rms())

    def whole_run_series(self) -> Series:
        return whole_run_series(self._moments, self.slope())

    def summed_series(self) -> dict[str, Series]:
        """The estimates that add up damage as time passes."""
        series = {}
        if self.history.windows:
            durations, damage, damage_by_damping = self._short_time.sums.T
            constant, slope = correction_terms(self.slope())
            corrected = constant * damage + slope * damage_by_damping
            series["short_time_narrowband"] = Series(self._short_time.ends, corrected, durations)
            series["short_time_dirlik"] = Series.of(self._short_dirlik)
        closed, (times, residue) = Series.of(self._rainflow), self.history.open_cycles()
        damage = closed.amounts.copy()
        np.add.at(
            damage, np.searchsorted(closed.ends[:-1], times, side="right"), self._cycle_damage(residue)[:, None] / 2
        )
        return series | {
            "envelope": Series.of(self._envelope),
            "rainflow": Series(closed.ends, damage, closed.durations),
        }
