"""Builds, from a model, the routes and histories that its hotspots need, sharing whatever they have in common."""

from collections.abc import Hashable

import numpy as np

from .events import Event, EventLog
from .filter_bank import Band, FilterBank
from .history import History
from .hotspot import HotspotDamage
from .levels import Levels
from .modal_filters import HIGHEST, Resonator, double_integral, intrusion, mode_band, tabulated, unmixing
from .model import Hotspot, Mode, Model
from .plausibility import BandCheck
from .routes import FilteredRoute, Route, SampledRoute
from .specimen import SpecimenWatch
from .tracking import ModeTracker
from .von_mises import gram, history_weights


class Wiring:
    """`routes` must be fed in order: the one that tracks the modes comes before those whose windows follow them."""

    def __init__(self, model: Model, rate: float, origin: float, log: EventLog) -> None:
        self._model, self._rate, self._origin, self._log = model, rate, origin, log
        self.routes: list[Route] = []
        self.trackers: dict[str, ModeTracker] = {}
        self.watched: FilteredRoute | None = None  #: The route that also looks at the base and the specimen.
        self._damages: dict[str, HotspotDamage] = {}
        self._histories: dict[Hashable, History] = {}
        modal = [hotspot for hotspot in model.hotspots if hotspot.stress]
        self._from_response([hotspot for hotspot in modal if hotspot.input == "response"])
        self._from_base([hotspot for hotspot in modal if hotspot.input == "base"])
        for hotspot in model.hotspots:
            if hotspot.frf:
                self._from_table(hotspot)
            elif hotspot.channel:
                self._from_channel(hotspot, model.column(hotspot.channel))
        self.damages = {hotspot.name: self._damages[hotspot.name] for hotspot in model.hotspots}

    def standing_warnings(self) -> list[Event]:
        """Those that hold for the run as a whole, and may pass as it goes on."""
        findings = self.watched.watch.standing_findings() if self.watched and self.watched.watch else []
        for route in self.routes:
            if isinstance(route, FilteredRoute) and (share := route.ends.unseen_share()):
                histories = [history for _, history in route.histories]
                message = (
                    f"About {100 * share:.0f} % of the vibration came so near the start, the end or a gap that it "
                    "could not be filtered, and its damage is left out. Record more signal before and after it."
                )
                names = [name for name, damage in self.damages.items() if damage.history in histories]
                findings += [("unseen_ends", name, message) for name in names]
        return [Event(self._origin, kind, message, "warning", name) for kind, name, message in findings]

    def _from_response(self, hotspots: list[Hotspot]) -> None:
        model, rate = self._model, self._rate
        modes = [mode for mode in model.modes if any(mode.shape.values())]
        if not modes or model.base is None:
            return
        names = [sensor.name for sensor in model.sensors if any(mode.shape.get(sensor.name) for mode in modes)]
        columns = [model.base, *map(model.column, names)]
        factors = np.array([model.sensors[column].factor for column in columns])
        shapes = np.array([[mode.shape.get(name, 0.0) for mode in modes] for name in names])
        weights, separated = unmixing(shapes)
        mix = np.column_stack([-weights.sum(axis=1), weights]) * factors
        bands = [mode_band(mode, rate, [] if separated else modes) for mode in modes]
        used = [i for i, mode in enumerate(modes) if any(mode.name in hotspot.stress for hotspot in hotspots)]

        bank = self._bank(modes, bands)
        gains = np.zeros((len(used), len(columns), len(bank.frequency)), complex)
        for gain, i in zip(gains, used, strict=True):
            gain += mix[i][:, None]
            gain[0] -= factors[0] * intrusion(
                bank.frequency, bands[i], list(zip(modes, weights[i] @ shapes, strict=True))
            )
            gain *= double_integral(bank.frequency, bands[i])
        bank.design(gains)
        route = self._add(FilteredRoute(columns, bank))
        watch = self._watch(route, modes)
        for i, mode in enumerate(modes):
            frame = bank.size, bank.hop / rate
            others = [] if separated else modes
            pair = np.array([factors * (np.arange(len(columns)) == 0), mix[i]])
            tracker = ModeTracker(mode, others, pair, bank.frequency, frame, self._log, self._origin)
            tracker.drop_limit, tracker.band = model.limits.frequency_drop, bands[i] if i in used else None
            self.trackers[mode.name] = tracker
            watch.trackers.append(tracker)
        self._connect(route, hotspots, [modes[i] for i in used], [bands[i] for i in used])

    def _from_base(self, hotspots: list[Hotspot]) -> None:
        model = self._model
        modes = [mode for mode in model.modes if any(mode.name in hotspot.stress for hotspot in hotspots)]
        if not modes or model.base is None:
            return
        bands = [mode_band(mode, self._rate, []) for mode in modes]
        bank, factor = self._bank(modes, bands), model.sensors[model.base].factor
        resonators = tuple(Resonator(mode, bank.output_rate) for mode in modes)
        f = bank.frequency
        bank.design(
            np.array([[factor * r.drive(f) * b.gain(f) * (f > 0)] for r, b in zip(resonators, bands, strict=True)])
        )
        route = self._add(FilteredRoute([model.base], bank, resonators, 3 * max(mode.decay_time for mode in modes)))
        if not self.watched:
            self._watch(route, modes)
        for name in self.trackers.keys() & {mode.name for mode in modes}:
            self.trackers[name].drives_base_route = True
        self._connect(route, hotspots, modes, bands)

    def _from_table(self, hotspot: Hotspot) -> None:
        base = self._model.base
        assert hotspot.frf and base is not None
        gains, band, past, future = tabulated(hotspot.frf, self._rate)
        bank = FilterBank(self._rate, 6 * band.high, band.top, past, future)
        bank.design(self._model.sensors[base].factor * gains(bank.frequency)[None, None])
        route = self._add(FilteredRoute([base], bank))
        if not self.watched:
            self._watch(route, [])
        history = self._history(hotspot, bank.output_rate, band.top, self._own_mode(hotspot), refine=True)
        route.histories.append((np.ones((1, 1), np.float32), history))
        self._attach(hotspot, history, 1.0, route.columns)
        size = np.abs(hotspot.frf.value)
        if np.count_nonzero(size > size.max() / np.sqrt(2)) < 4 < len(size):
            message = (
                f"The stress FRF of '{hotspot.name}' has under four points across its peak, so the peak and the "
                "damage may be missed. Export it with finer frequency steps."
            )
            self._log.report(Event(self._origin, "coarse_frf", message, "warning", hotspot.name))

    def _from_channel(self, hotspot: Hotspot, column: int) -> None:
        rate, key = self._rate, (column, hotspot.refine, hotspot.mode, hotspot.counting.residue)
        if key not in self._histories and hotspot.refine:
            band = Band(-HIGHEST * rate, HIGHEST * rate, (0.5 - HIGHEST) * rate / 4)
            bank = FilterBank(rate, 4 * rate, band.top, band.reach, band.reach)
            bank.design(band.gain(bank.frequency)[None, None])
            history = self._histories[key] = self._history(hotspot, 4 * rate, band.top, self._own_mode(hotspot), True)
            route = self._add(FilteredRoute([column], bank))
            route.histories.append((np.ones((1, 1), np.float32), history))
        elif key not in self._histories:
            history = self._histories[key] = self._history(hotspot, rate, rate / 2, self._own_mode(hotspot), False)
            self.routes.append(SampledRoute(column, rate, history))
        self._attach(hotspot, self._histories[key], self._model.sensors[column].factor, [column])

    def _bank(self, modes: list[Mode], bands: list[Band]) -> FilterBank:
        """True peaks need ten samples to a cycle of a mode, and four at the top of its band."""
        fastest, reach = max(mode.frequency for mode in modes), max(band.reach for band in bands)
        top = max(band.top for band in bands)
        output_rate = max(10 * fastest, *(4 * band.high for band in bands))
        return FilterBank(self._rate, output_rate, top, reach, reach, seen=max(2 * top, 1.5 * fastest))

    def _add(self, route: FilteredRoute) -> FilteredRoute:
        self.routes.append(route)
        return route

    def _watch(self, route: FilteredRoute, modes: list[Mode]) -> SpecimenWatch:
        self.watched, route.base_levels = route, Levels(self._rate, self._origin)
        route.watch = SpecimenWatch(route.bank, [self._model.sensors[c] for c in route.columns], modes, self._log)
        return route.watch

    def _connect(self, route: FilteredRoute, hotspots: list[Hotspot], modes: list[Mode], bands: list[Band]) -> None:
        """The route's outputs are the coordinates of `modes`."""
        assert self.watched and self.watched.watch
        watch = self.watched.watch
        watch.band_checks += [BandCheck(watch.frequency, mode, band) for mode, band in zip(modes, bands, strict=True)]
        for hotspot in hotspots:
            stresses = np.array([hotspot.stress.get(mode.name, (0.0,) * 6) for mode in modes])
            shares = _expected_shares(stresses, modes)
            order = [i for i in np.argsort(-shares) if modes[i].name in hotspot.stress]
            weights = history_weights(stresses, order[0])
            scale = float(weights[0, np.argmax(np.abs(weights[0]))])
            weights = (weights / scale).astype(np.float32)
            key = (hotspot.input, weights.round(6).tobytes(), order[0], hotspot.counting.residue)
            if key not in self._histories:
                top, own = max(bands[i].top for i in order), [modes[i] for i in order]
                self._histories[key] = self._history(hotspot, route.bank.output_rate, top, own, refine=True)
                route.histories.append((weights, self._histories[key]))
            self._attach(hotspot, self._histories[key], scale, route.columns, multiaxial=len(weights) > 1)
            if len(order) > 1 and shares[order[1]] > 0.01:
                self._warn_of_shared_hotspot(hotspot, [modes[i].name for i in order], multiaxial=len(weights) > 1)

    def _own_mode(self, hotspot: Hotspot) -> list[Mode]:
        return [self._model.mode(hotspot.mode)] if hotspot.mode else []

    def _history(self, hotspot: Hotspot, rate: float, top: float, modes: list[Mode], refine: bool) -> History:
        history = History(rate, top, modes, refine, hotspot.counting.residue, self._origin)
        measured = hotspot.channel or (hotspot.input == "response" and not hotspot.frf)
        if history.windows and measured and modes[0].name in self.trackers:
            self.trackers[modes[0].name].followers.append(history.windows)
        return history

    def _attach(
        self, hotspot: Hotspot, history: History, scale: float, columns: list[int], multiaxial: bool = False
    ) -> None:
        inputs = [*(self._model.sensors[column].name for column in columns), *hotspot.stress, hotspot.name]
        self._damages[hotspot.name] = HotspotDamage(
            hotspot, history, scale * hotspot.concentration, inputs, multiaxial, self._model, self._log
        )

    def _warn_of_shared_hotspot(self, hotspot: Hotspot, names: list[str], multiaxial: bool) -> None:
        message = (
            f"Modes {', '.join(map(repr, names))} share hotspot '{hotspot.name}'. The short-time method assumes that "
            f"they do not, and takes its window and cycle rate from '{names[0]}'."
        )
        if multiaxial:
            message += (
                " They stress it in different directions: the PSD is the exact EVMS, and the history counted is the "
                f"sum of each mode's von Mises stress, signed by its direction against that of '{names[0]}'."
            )
        self._log.report(Event(self._origin, "shared_hotspot", message, "warning", hotspot.name))


def _expected_shares(stresses: np.ndarray, modes: list[Mode]) -> np.ndarray:
    """Each mode's share of the EVMS variance under a flat base PSD, by Miles's formula."""
    variance = np.diag(gram(stresses)) * [mode.participation**2 / (mode.damping * mode.frequency**3) for mode in modes]
    return variance / variance.sum()
