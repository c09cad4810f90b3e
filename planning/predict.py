"""Predicts the damage that a test schedule does at each hotspot, and the life if the schedule is repeated."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..analysis.prediction.damage import COUNTED, EQUATION_22, EQUATION_22_WARNING, Response, critical_response
from ..analysis.prediction.shaker import shaker_needs
from ..analysis.spectral import METHODS, NotApplicable
from ..analysis.stress.per_g import PerG, stress_per_g
from ..monitor.report import wording
from ..monitor.report.blocks import Grid, Text
from ..monitor.report.charts import figure_of
from ..monitor.report.display_units import quantity
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.report.wording import percent, span
from ..monitor.setup.section import nearest
from ..recordings.table_export import Headed
from . import stress_warnings
from .schedule import Schedule

_USUAL = ("narrowband", "dirlik", "bands")  # The methods that are shown beside the recommended one.
_RING_UP = 5  # Decay time constants that a mode needs to reach its steady-state response.


@dataclass(frozen=True)
class MethodPrediction:
    """One method's prediction: the life in seconds, and the Miner damage in total and for each stage.

    If the method cannot be used, `not_applicable` gives the reason.
    """

    life: float | None = None
    damage: float | None = None
    stages: tuple[float, ...] = ()
    not_applicable: str | None = None


@dataclass(frozen=True)
class HotspotPrediction:
    """A hotspot's predicted life by each method, and the `reason` why one of them is `recommended`."""

    response: Response
    estimates: dict[str, MethodPrediction]
    recommended: str
    reason: str

    @property
    def best(self) -> MethodPrediction:
        """The hotspot's predicted life and damage by the recommended method."""
        return self.estimates[self.recommended]

    @property
    def life_used(self) -> float:
        """The fraction of the hotspot's life that one run of the schedule uses."""
        return (self.best.damage or 0.0) / self.response.hotspot.critical_damage

    @property
    def stress_per_g(self) -> PerG | None:
        return stress_per_g(self.response.hotspot, self.response.modes)

    @property
    def shocks(self) -> list[dict[str, float]]:
        """For each shock stage: the stage number, peak stress in MPa, damage per shock, and shocks to failure."""
        critical = self.response.hotspot.critical_damage
        return [
            {
                "stage": index + 1,
                "peak_stress": peak,
                "damage": damage,
                "life": critical / damage if damage else math.inf,
            }
            for index, (peak, damage) in self.response.shocks.items()
        ]


@dataclass(frozen=True, repr=False)
class Prediction(Presentable):
    """The result of `predict`: the damage and life of each hotspot under a schedule."""

    schedule: Schedule
    hotspots: dict[str, HotspotPrediction]
    warnings: tuple[str, ...]  #: With stresses in MPa.

    @property
    def notes(self) -> list[str]:
        """The warnings for display, with stresses in the user's preferred unit."""
        return stress_warnings.in_preferred_unit(self.warnings)

    @property
    def critical(self) -> HotspotPrediction:
        """The hotspot with the shortest life."""
        return min(self.hotspots.values(), key=lambda each: each.best.life or 0.0)

    def to_dict(self) -> dict[str, Any]:
        hotspots = {
            name: {
                "rms": each.response.rms,
                "stress_per_g": (per_g := each.stress_per_g) and asdict(per_g),
                "recommended": each.recommended,
                "reason": each.reason,
                "shocks": each.shocks,
                "estimates": {
                    method: {key: value for key, value in asdict(forecast).items() if value or key != "not_applicable"}
                    for method, forecast in each.estimates.items()
                },
            }
            for name, each in self.hotspots.items()
        }
        duration, shaker = self.schedule.duration, asdict(shaker_needs(self.schedule.stages))
        return strict({"duration": duration, "shaker": shaker, "hotspots": hotspots, "notes": self.warnings})

    def tables(self) -> dict[str, Headed]:
        stages = [f"damage in stage {number}" for number in range(1, len(self.schedule.stages) + 1)]
        rows = (
            (
                name,
                method,
                forecast.life,
                forecast.damage,
                "yes" * (method == each.recommended),
                EQUATION_22_WARNING if method == EQUATION_22 else forecast.not_applicable,
                *(forecast.stages or [None] * len(stages)),
            )
            for name, each in self.hotspots.items()
            for method, forecast in each.estimates.items()
        )
        names = ["hotspot", "method", "life (s)", "damage", "recommended", "note", *stages]
        return {"lives": (names, rows)}

    def plotters(self) -> Plotters:
        from .predict_charts import damage_map_chart, psd_over_time

        return {
            "psd": lambda: figure_of([psd_over_time(each.response) for each in self.hotspots.values()]),
            "damage_map": lambda: damage_map_chart(self).labelled(),
        }

    def report_plotters(self) -> list[Callable[[], Any]]:
        """Return the report's plots. The damage map is left out, since it cannot be drawn for every schedule."""
        return [self.plotters()["psd"]]

    def summary(self) -> Iterator[Text | Grid]:
        count = len(self.schedule.stages)
        yield Text("", lead=f"The schedule lasts {span(self.schedule.duration)}, in {count} stage{'s' * (count > 1)}.")
        for name, hotspot in self.hotspots.items():
            best, used = hotspot.best, hotspot.life_used
            ending = (
                f"fails after {span(best.life)}" if used >= 1 else f"survives, and uses {percent(used)} of its life"
            )
            rms = f" Stress rms {quantity(hotspot.response.rms)}." * (len(hotspot.shocks) < count)
            yield Text("", lead=f"{name} {ending}.{rms}")
            for each in hotspot.shocks:
                life = f"a life of {wording.number(each['life'])} shocks" if each["damage"] else "no damage"
                yield Text(
                    f"The shocks of stage {each['stage']} give a peak stress of {quantity(each['peak_stress'])}, "
                    f"and {life}."
                )
            if hotspot.stress_per_g:
                yield Text(f"The hotspot's stress is {wording.stress_per_g(hotspot.stress_per_g)}.")
            rows = [
                (method, "–", "–", f"not applicable: {each.not_applicable}")
                if each.not_applicable
                else (method, f"{each.damage:.3g}", span(each.life), "recommended" * (method == hotspot.recommended))
                for method, each in hotspot.estimates.items()
            ]
            yield Grid(["Method", "Damage", "Life", "Remark"], rows, (3,))
            if count > 1:
                yield Text(f"Damage by stage: {', '.join(f'{damage:.3g}' for damage in best.stages)}")
            yield Text(f"{hotspot.recommended} is recommended because {hotspot.reason}.")
        yield Text(wording.shaker_needs(shaker_needs(self.schedule.stages)))
        yield Text("Life is the time to failure if the schedule repeats. Random loads are taken as Gaussian.", "quiet")
        yield from (Text(note, "warning") for note in self.notes)


def _forecast(response: Response, method: str) -> MethodPrediction:
    try:
        damage = response.damage(method)
    except NotApplicable as reason:
        return MethodPrediction(not_applicable=str(reason))
    return MethodPrediction(damage.time_to(response.hotspot.critical_damage), damage.total, tuple(damage.by_stage))


def _predict_hotspot(response: Response, methods: Sequence[str]) -> HotspotPrediction:
    recommended, reason = response.recommended()
    usual = () if recommended == COUNTED else _USUAL
    estimates = {method: _forecast(response, method) for method in dict.fromkeys([recommended, *usual, *methods])}
    return HotspotPrediction(response, estimates, recommended, reason)


def _warnings(response: Response) -> Iterator[str]:
    hotspot, stages = response.hotspot, response.stages
    low, high = response.frequency[[0, -1]]
    mean_stress = hotspot.counting.mean_stress
    shock_peak = max((peak for peak, _ in response.shocks.values()), default=0.0)
    yield from hotspot.curve.unit_warnings()
    yield from stress_warnings.static_mean_notes(mean_stress)
    yield from stress_warnings.random_peak_warnings(response.highest_rms, hotspot.ultimate, mean_stress.static)
    yield from stress_warnings.peak_warnings("sine", response.highest_amplitude, hotspot.ultimate, mean_stress.static)
    yield from stress_warnings.peak_warnings("shock", shock_peak, hotspot.ultimate, mean_stress.static)
    if hotspot.frf and any(sine.period for stage in stages for sine in stage.sines):
        yield "Stress from an FRF assumes slow sine sweeps. A sweep too fast to build up a resonance does less damage."
    if frf := hotspot.frf:
        first, last = 0.0 if frf.starts_static else frf.frequency[0], frf.frequency[-1]
        if low < first or high > last:
            ranges = f"The FRF covers {first:g} to {last:g} Hz, but the schedule covers {low:g} to {high:g} Hz."
            yield f"{ranges} No stress is counted outside the FRF."
    if response.modes and not response.shocks and not any(low <= mode.frequency <= high for mode in response.modes):
        lowest = min(mode.frequency for mode in response.modes)
        yield f"No mode is inside the schedule's range of {low:g} to {high:g} Hz. The lowest mode is at {lowest:g} Hz."
    for mode in response.modes:
        passing = [b for stage in stages for b in stage.bands if b.period and b.low <= mode.frequency <= b.high]
        dwell_times = [(band.width + 2 * mode.damping * mode.frequency) / band.speed for band in passing]
        if min([*dwell_times, *(stage.duration for stage in stages)]) < _RING_UP * mode.decay_time:
            yield (
                f"A stage or sweep is too brief for the mode at {mode.frequency:g} Hz to reach its full response. "
                "The prediction assumes the full response, and so overstates the damage."
            )


def predict(schedule: Schedule, methods: Sequence[str] = ()) -> Prediction:
    """Predict a schedule's damage and life by the default fatigue methods and by any extra `methods`.

    The defaults are each hotspot's recommended method and the spectral methods "narrowband", "dirlik" and "bands".
    """
    for method in methods:
        if method not in METHODS and method != EQUATION_22:
            raise ValueError(f"there is no method '{method}'; {nearest(method, [*METHODS, EQUATION_22])}")
    notes, hotspots = list(schedule.notes), {}
    for hotspot in schedule.hotspots:
        response = critical_response(schedule.stages, hotspot, schedule.modes, schedule.splits)
        found = hotspots[hotspot.name] = _predict_hotspot(response, [*schedule.methods, *methods])
        warnings = list(_warnings(response))
        if (life := found.best.life) is not None:
            cycles = life * response.highest_cycle_rate
            warnings += stress_warnings.check_cycles_to_failure(cycles, response.rms, hotspot.name)
        notes += [stress_warnings.at_hotspot(hotspot.name, warning) for warning in warnings]
    if 0 < sum(bool(stage.sines) for stage in schedule.stages) < len(schedule.stages):
        notes.append("Stages with sines always use rainflow counting, whichever spectral method is chosen.")
    if EQUATION_22 in methods:
        notes.append(EQUATION_22_WARNING)
    return Prediction(schedule, hotspots, tuple(notes))
