"""The last stage of the analysis: computes each hotspot's fatigue damage from the stress or modal coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from ..events import Event
from ..fatigue.multiaxial import multiaxiality, plane_weights
from ..fatigue.rainflow import Cycles
from ..fatigue.sn_curves import SNCurve
from ..fatigue.von_mises import von_mises_components
from ..model import Hotspot, Limits, Mode, Model
from ..streaming.accumulator import BinEdges
from ..stress.layout import HotspotSource, Layout
from ..stress.modal_route import ModalRoute
from ..stress.per_g import expected_variances
from ..stress.routes import FilterBlock, Route
from .detuned import Baseband, DetunedCopies
from .history import History, HistoryBlock
from .hotspot import HotspotDamage
from .hotspot_stress import HotspotStress
from .slicer import Slice, Slicer, slicers_for


class Tap(Protocol):
    """A listener that receives each hotspot's stress history and rainflow cycles, in MPa, as they are computed."""

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None: ...
    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None: ...


class StressBlock(NamedTuple):
    """One block of the signals of a group of modes, in the forms that the life estimates need.

    `coordinates` are the modal coordinates, kept only for multiaxial stress. `slices` hold the stress with its Welch
    segments. `basebands` hold the base acceleration around each mode, for the forecast.
    """

    coordinates: dict[Route, list[np.ndarray]]
    slices: dict[Slicer, list[Slice]]
    basebands: dict[DetunedCopies, list[Baseband]]


def on_planes(model: Model) -> Model:
    """Replace each critical-plane hotspot with one uniaxial hotspot per plane, the probable worst plane first."""

    def planes(hotspot: Hotspot) -> list[Hotspot]:
        if hotspot.criterion == "von_mises":
            return [hotspot]
        modes = [model.mode(name) for name in hotspot.stress]
        expected = np.diag(expected_variances(modes))
        rows = plane_weights(list(hotspot.stress.values()), hotspot.criterion, expected).tolist()
        stresses = [{m.name: (w, 0, 0, 0, 0, 0) for m, w in zip(modes, row, strict=True) if w} for row in rows]
        return [replace(hotspot, stress=each, gauge=None if i else hotspot.gauge) for i, each in enumerate(stresses)]

    return replace(model, hotspots=tuple(plane for hotspot in model.hotspots for plane in planes(hotspot)))


class Lives:
    """Sums the fatigue damage at the hotspots of one group of modes, by their own S-N curves and by `trial_curves`.

    `layout`, the plan of the stress filters, must have one hotspot for each critical plane, as `on_planes` gives.
    """

    def __init__(
        self,
        model: Model,
        layout: Layout,
        origin: float,
        bin_edges: BinEdges,
        tap: Tap | None,
        trial_curves: Sequence[SNCurve],
    ) -> None:
        self._model, self._watched, self._tap = model, layout.watched, tap
        self._copies: dict[tuple[str, bool], DetunedCopies] = {}  # By mode, and whether they are retuned to it.
        self._users: dict[History, list[HotspotDamage]] = {}
        self._planes: dict[str, list[HotspotDamage]] = {}
        self._trials: dict[HotspotDamage, list[HotspotDamage]] = {}
        histories, unlimited = {}, replace(model, limits=Limits())
        slicers = slicers_for(dict.fromkeys(source.recipe for source in layout.sources), origin)
        self._slicers = list(dict.fromkeys(slicers.values()))
        for source in layout.sources:
            if source.recipe not in histories:
                copies = self._copies_for(source, origin, bin_edges)
                histories[source.recipe] = History(source.recipe, slicers[source.recipe], origin, bin_edges, copies)
            history, hotspot = histories[source.recipe], source.hotspot
            damage = HotspotDamage(HotspotStress(source, history), unlimited if hotspot.relative else model)
            tried = [replace(source, hotspot=replace(hotspot, curve=curve, ultimate=None)) for curve in trial_curves]
            self._trials[damage] = [HotspotDamage(HotspotStress(each, history), unlimited) for each in tried]
            self._planes.setdefault(hotspot.name, []).append(damage)
            self._users.setdefault(history, []).extend([damage, *self._trials[damage]])
        # The modal coordinates' products are needed only where the direction of stress changes.
        turning = [h for h in model.hotspots if h.stress and len(von_mises_components(list(h.stress.values()))) > 1]
        self._products: dict[Route, np.ndarray | float] = {self._route_of(hotspot): 0.0 for hotspot in turning}

    @property
    def hotspots(self) -> dict[str, HotspotDamage]:
        """The damage of the hotspots whose stress and S-N curve are known, each on its most damaged plane."""
        return self._worst(relative=False)

    @property
    def relative(self) -> dict[str, HotspotDamage]:
        """The hotspots with no absolute stress or no known fatigue strength, for which only damage ratios are valid."""
        return self._worst(relative=True)

    def trials(self, name: str) -> list[HotspotDamage]:
        return self._trials[self.hotspots[name]]

    def prepare(self, blocks: dict[Route, list[FilterBlock]]) -> StressBlock:
        """Compute the stress spectra that the fatigue life estimates need. May run on another thread than `process`."""
        frames = [block.frames for block in blocks[self._watched] if block.frames] if self._watched else []
        return StressBlock(
            {route: [each.outputs for each in blocks[route] if each.outputs is not None] for route in self._products},
            {slicer: slicer.feed(blocks[slicer.route]) for slicer in self._slicers},
            {copies: list(map(copies.demodulate, frames)) for copies in self._copies.values()},
        )

    def process(self, block: StressBlock, tracked: dict[str, list[np.ndarray]]) -> list[Event]:
        """Add a block of stress to each hotspot's damage. Return an event for each stress or damage limit exceeded.

        `tracked` holds each mode's latest measurements, as rows of (start time, frequency, damping).
        """
        for route, parts in block.coordinates.items():
            for outputs in (part.astype(float) for part in parts):
                self._products[route] += outputs @ outputs.T
        for (mode, follows), copies in self._copies.items():
            for known in tracked.get(mode, ()) if follows else ():
                copies.follow(known)
            for baseband in block.basebands[copies]:
                copies.feed(baseband)
        events = []
        for history, users in self._users.items():
            for history_block, damage in product(history.feed(block.slices[history.slicer], tracked), users):
                events += damage.add(history_block)
                self._pass_to_tap(damage, history_block)
        return events

    def multiaxiality(self, hotspot: Hotspot) -> tuple[float, float] | None:
        """Return a hotspot's biaxiality and non-proportionality, or None unless its stress is known as a tensor."""
        if not hotspot.stress:
            return None
        modes = self._outputs(hotspot)
        products = self._products.get(self._route_of(hotspot), 0.0)
        covariance = np.asarray(products) if np.any(products) else np.eye(len(modes))
        found = multiaxiality([hotspot.stress.get(mode.name, (0.0,) * 6) for mode in modes], covariance)
        return float(found[0]), float(found[1])

    def _outputs(self, hotspot: Hotspot) -> list[Mode]:
        """Return the modes from which a hotspot's stress is summed; empty if its filters output the stress directly."""
        route = self._route_of(hotspot)
        return [self._model.mode(name) for name in route.outputs] if isinstance(route, ModalRoute) else []

    def _route_of(self, hotspot: Hotspot) -> Route:
        return self._planes[hotspot.name][0].stress.history.route

    def _copies_for(self, source: HotspotSource, origin: float, bin_edges: BinEdges) -> DetunedCopies | None:
        if not (self._watched and source.recipe.modes) or source.hotspot.relative:
            return None
        mode = source.recipe.modes[0]
        if (key := (mode.name, source.recipe.measured)) not in self._copies:
            self._copies[key] = DetunedCopies(mode, self._watched.bank, origin, bin_edges)
        return self._copies[key]

    def _worst(self, relative: bool) -> dict[str, HotspotDamage]:
        return {
            name: planes[0] if len(planes) == 1 else max(planes, key=HotspotDamage.counted_damage)
            for name, planes in self._planes.items()
            if planes[0].stress.hotspot.relative == relative
        }

    def _pass_to_tap(self, damage: HotspotDamage, history_block: HistoryBlock) -> None:
        name = damage.stress.hotspot.name
        if not self._tap or damage.stress.hotspot.relative or damage is not self._planes[name][0]:
            return
        if len(history_block.samples):
            self._tap.stress(
                name, history_block.start, damage.stress.history.rate, damage.stress.samples(history_block.samples)
            )
        times, cycles = damage.cycles(history_block)
        if len(cycles):
            self._tap.cycles(name, times, cycles)
