"""Plans the filters that compute each hotspot's stress from the channels. Hotspots share filters where possible."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ..events import Event
from ..fatigue.multiaxial import plane_weights
from ..fatigue.von_mises import gram, von_mises_components
from ..model import Hotspot, Mode, Model
from ..streaming.filter_bank import Band
from ..streaming.mixing import mixed
from .designs import diagnostic_route, gauge_route, table_route
from .modal_filters import is_resolved, mode_bands, require_resolved, unmixing
from .modal_route import ModalRoute, ResponseMix
from .per_g import expected_variances
from .routes import FilteredRoute, Route, SampledRoute
from .true_peaks import TruePeakRoute

APART = 1.06  #: The least frequency ratio at which filters can separate two modes at one sensor.
#: A sensor is near a mode's node if the mode's shape there is under this share of another mode's, and participation ×
#: shape is also under this value. A small error in the sensor's position then causes a large error in the shape.
NEAR_NODE = 0.12
_FEWEST_PEAK_POINTS = 4  # The rows that a stress FRF needs within its peak's half-power band, for a spline to fit it.
_IDENTITY = np.ones((1, 1), np.float32)


@dataclass(frozen=True, eq=False)
class Recipe:
    """Defines a stress history as weighted sums of the outputs of a filter chain, `route`, up to `top` Hz.

    `components` has a row of weights for each component of the von Mises stress. `counted` has one for each direction
    that rainflow counts, the probable worst first. `modes` are those in the stress, the strongest first. `measured` is
    true if the stress comes from a response sensor or a gauge, and not from the base alone.
    """

    route: Route
    components: np.ndarray
    counted: np.ndarray
    top: float
    modes: list[Mode]
    measured: bool

    def projections(self, outputs: np.ndarray) -> np.ndarray:
        """Return the stress histories for rainflow counting, one per row: weighted sums of the filter `outputs`."""
        return mixed(self.counted, outputs)


@dataclass(frozen=True)
class HotspotSource:
    """Where a hotspot's stress comes from: it is `scale` times the stress history that `recipe` defines.

    `inputs` names the channels and modes whose faults affect that stress. For a hotspot with a strain gauge, `gauged`
    is a copy of the hotspot's stress filters that also outputs the gauge's stress, for comparison.
    """

    hotspot: Hotspot
    recipe: Recipe
    scale: float
    inputs: list[str]
    gauged: FilteredRoute | None = None


@dataclass(frozen=True)
class Probe:
    """How to obtain one mode's acceleration q̈ from the measured channels.

    `mix` has two rows of channel weights: one gives the base acceleration, and one gives q̈. `neighbours` are other
    modes that remain in q̈. `band` is the mode's frequency band from the setup, if the stress is limited to one.
    `near_node` means that the sensor is near a vibration node, so it cannot measure the participation factor.
    """

    mode: Mode
    mix: np.ndarray
    neighbours: list[Mode]
    band: Band | None
    near_node: bool = False


class Layout:
    """The filters that compute stress from a model's channels, and which of their outputs each hotspot uses.

    `routes` are the filter chains. `watched` is the chain whose input spectra the diagnostics compare with the setup,
    for the modes `watched_modes`. It exists if there is a base accelerometer, and includes any response sensors.
    """

    def __init__(self, model: Model, rate: float, origin: float) -> None:
        self._model, self._rate, self._origin = model, rate, origin
        self.names = [sensor.name for sensor in model.sensors]
        self.routes: list[Route] = []
        self.watched: FilteredRoute | None = None
        self.watched_modes: list[Mode] = []
        self.probes: list[Probe] = []
        self.bands: list[tuple[Mode, Band]] = []  #: Each band in which a mode's stress is counted.
        self.warnings: list[Event] = []
        self._sources: dict[int, HotspotSource] = {}  # Keyed by `id(hotspot)`, since hotspot names are not unique here.
        self._recipes: dict[Hashable, Recipe] = {}
        modal = [hotspot for hotspot in model.hotspots if hotspot.stress]
        if stressing := [model.mode(name) for hotspot in modal for name in hotspot.stress]:
            # Higher modes can be computed from the base, but a sample rate too low for the first mode is a mistake.
            require_resolved(min(stressing, key=lambda mode: mode.frequency), rate)
        self._from_response(of_response := [hotspot for hotspot in modal if hotspot.input == "response"])
        if not self.watched and (responses := [i for i, each in enumerate(model.sensors) if each.role == "response"]):
            self._add_diagnostics(responses)
        self._from_base([hotspot for hotspot in of_response if id(hotspot) not in self._sources])
        self._from_base([hotspot for hotspot in modal if hotspot.input == "base"])
        for hotspot in model.hotspots:
            if hotspot.frf:
                self._from_table(hotspot)
            elif hotspot.channel:
                self._from_channel(hotspot, model.column(hotspot.channel))
        if not self.watched:
            self._add_diagnostics([])
        self.sources = [self._sources[id(hotspot)] for hotspot in model.hotspots]
        for hotspot in (source.hotspot for source in self.leading if not source.hotspot.relative):
            texts = hotspot.curve.unit_warnings()
            self.warnings += [Event.of(origin, "implausible_curve", text, hotspot.name) for text in texts]

    @property
    def leading(self) -> list[HotspotSource]:
        """For each hotspot, the definition of its stress on the plane that is likely to have the most damage."""
        return list({source.hotspot.name: source for source in reversed(self.sources)}.values())[::-1]

    def standing_warnings(self) -> list[Event]:
        """Return warnings of vibration that could not be filtered, and of unknown participation factors."""
        found = []
        for source in self.sources:
            if share := source.recipe.route.unfiltered_share():
                before, after = source.recipe.route.margins
                message = (
                    f"About {100 * share:.0f} % of the vibration came so near the start, the end or a gap that it "
                    f"could not be filtered, so its damage is not counted. Record at least {before:.2g} s before the "
                    f"vibration (or start from rest), and {after:.2g} s after it."
                )
                found.append(Event.of(self._origin, "unseen_ends", message, source.hotspot.name))
            if guessed := _guessed_modes(source):
                message = (
                    f"The stress at '{source.hotspot.name}' is proportional to the participation of '{guessed[0]}', "
                    "which is neither in the setup nor measured. Add `participation` or `stress_per_g` to the setup."
                )
                found.append(Event.of(self._origin, "no_participation", message, source.hotspot.name))
        return found

    def _from_response(self, hotspots: list[Hotspot]) -> None:
        """Plan the filters for hotspots whose stress is computed from the response accelerometers.

        A mode that those sensors cannot measure is modelled from the base (control) accelerometer.
        """
        model, rate = self._model, self._rate
        seen = [mode for mode in model.modes if any(mode.shape.values()) and self._is_measurable(mode)]
        if not seen or model.base is None:
            return
        names = [sensor.name for sensor in model.sensors if any(mode.shape.get(sensor.name) for mode in seen)]
        columns = [model.base, *map(model.column, names)]
        factors = np.array([model.sensors[column].factor for column in columns])
        shapes = np.array([[mode.shape.get(name, 0.0) for mode in model.modes] for name in names])
        weights, separated = unmixing(shapes[:, [mode in seen for mode in model.modes]])
        rows = dict(zip((mode.name for mode in seen), np.c_[-weights.sum(axis=1), weights] * factors, strict=True))
        at_nodes = [] if separated else _near_nodes(seen)
        read = seen if separated else _readable([mode for mode in seen if mode not in at_nodes])
        modelled = [mode for mode in model.modes if mode not in read and mode.participation_given]

        mixes = {}
        for mode, shares in zip(seen, weights @ shapes, strict=True):
            crosstalk = {
                other.name: float(x) for other, x in zip(model.modes, shares, strict=True) if other is not mode
            }
            near = [other for other in modelled if not _are_apart(mode, other)]
            apart = [other for other in (*([] if separated else read), *modelled) if other not in (mode, *near)]
            merged = tuple(other.name for other in near if crosstalk.get(other.name) and is_resolved(other, rate))
            if mode in read:
                mixes[mode.name] = ResponseMix(rows[mode.name], crosstalk, tuple(each.name for each in apart), merged)
        wanted = {name for hotspot in hotspots for name in hotspot.stress}
        wanted |= {close for name in wanted & mixes.keys() for close in mixes[name].merged}
        bands = {}
        for mode in (mode for mode in model.modes if mode in seen or mode.name in wanted):
            neighbours = list(map(model.mode, mixes[mode.name].neighbours)) if mode in read else []
            bands[mode.name] = mode_bands(mode, rate, neighbours, self._fastest_beside(mode, hotspots))
        used = [mode for mode in model.modes if mode.name in wanted]
        outputs = [mode.name for mode in used]
        route = ModalRoute(columns, rate, factors[0], model.modes, bands, outputs, mixes, _given_per_g(hotspots))
        self._from_accelerometers(route, seen)
        for mode in seen:
            pair = np.array([factors * (np.arange(len(columns)) == 0), rows[mode.name]])
            others = [*([] if separated else seen), *(x for x in modelled if x not in seen and _are_apart(mode, x))]
            band = bands[mode.name].measured if mode in used and mode in read and mode.band else None
            self.probes.append(Probe(mode, pair, others, band, mode in at_nodes))
        self._combine(route, hotspots, used, [bands[mode.name].counted for mode in used])

    def _is_measurable(self, mode: Mode) -> bool:
        """Return whether to measure a mode with the response sensors, instead of modelling it from the base.

        A mode with no participation factor in the setup cannot be modelled, so the result is true even if the sample
        rate is too low for the mode. A later check then raises an error.
        """
        return is_resolved(mode, self._rate) or not mode.participation_given

    def _fastest_beside(self, mode: Mode, hotspots: list[Hotspot]) -> float:
        """Return the highest natural frequency among the modes that cause stress at the same hotspots as `mode`."""
        sharing = (name for hotspot in hotspots if mode.name in hotspot.stress for name in hotspot.stress)
        return max((self._model.mode(name).frequency for name in sharing), default=0.0)

    def _add_diagnostics(self, responses: list[int]) -> None:
        """Set up the spectra and mode tracking for response sensors from which no stress is computed."""
        model, modes = self._model, list(self._model.modes)
        if model.base is None:
            return
        columns = [model.base, *responses]
        self._from_accelerometers(diagnostic_route(columns, self._rate, modes), modes)
        if responses:
            pair = np.zeros((2, len(columns)))
            pair[:, :2] = np.array([[1, 0], [-1, 1]]) * [model.sensors[column].factor for column in columns[:2]]
            known = [replace(mode, participation_given=False) for mode in modes]
            stressing = {name for hotspot in model.hotspots for name in hotspot.stress}
            self.probes = [
                Probe(mode, pair, known, None)
                for mode in known
                if mode.name not in stressing and is_resolved(mode, self._rate)
            ]

    def _from_base(self, hotspots: list[Hotspot]) -> None:
        model = self._model
        modes = [mode for mode in model.modes if any(mode.name in hotspot.stress for hotspot in hotspots)]
        if not modes or model.base is None:
            return
        bands = {mode.name: mode_bands(mode, self._rate, [], self._fastest_beside(mode, hotspots)) for mode in modes}
        factor = model.sensors[model.base].factor
        route = ModalRoute([model.base], self._rate, factor, model.modes, bands, [*bands], {}, _given_per_g(hotspots))
        self._from_accelerometers(route, modes)
        self._combine(route, hotspots, modes, [each.counted for each in bands.values()])

    def _from_table(self, hotspot: Hotspot) -> None:
        assert hotspot.frf and self._model.base is not None
        route, band = table_route(self._model, self._model.base, self._rate, hotspot.frf)
        self._from_accelerometers(route, [])
        recipe = Recipe(route, _IDENTITY, _IDENTITY, band.top, self._own_mode(hotspot), False)
        self._attach(hotspot, recipe, 1.0)
        self._add_gauge(hotspot, route, [band], band.high)
        size = np.abs(hotspot.frf.value)
        if np.count_nonzero(size > size.max() / np.sqrt(2)) < _FEWEST_PEAK_POINTS < len(size):
            message = (
                f"The stress FRF of '{hotspot.name}' has under four points across its peak, so the peak and the "
                "damage may be missed. Export it with finer frequency steps."
            )
            self.warnings.append(Event.of(self._origin, "coarse_frf", message, hotspot.name))

    def _from_channel(self, hotspot: Hotspot, column: int) -> None:
        rate, key = self._rate, (column, hotspot.refine, hotspot.mode)
        if key not in self._recipes:
            route, sampled, counted = SampledRoute([column], rate), _IDENTITY, _IDENTITY
            if hotspot.refine is not False:
                route = TruePeakRoute(column, rate, always=bool(hotspot.refine))
                sampled, counted = np.eye(2, dtype=np.float32)[:, None]
            self.routes.append(route)
            self._recipes[key] = Recipe(route, sampled, counted, rate / 2, self._own_mode(hotspot), True)
        self._attach(hotspot, self._recipes[key], self._model.sensors[column].factor)

    def _from_accelerometers(self, route: FilteredRoute, modes: list[Mode]) -> None:
        """Add a filter chain whose first input is the base acceleration.

        The first such chain also supplies the accelerometers' spectra to the diagnostics.
        """
        self.routes.append(route)
        if not self.watched:
            self.watched, self.watched_modes = route, modes

    def _combine(self, route: FilteredRoute, hotspots: list[Hotspot], modes: list[Mode], bands: list[Band]) -> None:
        """Define each hotspot's stress as a weighted sum of the modal coordinates that `route` gives for `modes`."""
        self.bands += zip(modes, bands, strict=True)
        for hotspot in hotspots:
            stresses = np.array([hotspot.stress.get(mode.name, (0.0,) * 6) for mode in modes])
            variances = expected_variances(modes)
            shares = np.diag(gram(stresses)) * variances * [is_resolved(mode, self._rate) for mode in modes]
            order = [i for i in np.argsort(-shares) if modes[i].name in hotspot.stress]
            counted = plane_weights(stresses, "von_mises", np.diag(variances))
            components = von_mises_components(stresses)
            scale = float(counted[0, np.argmax(np.abs(counted[0]))])
            counted, components = ((each / scale).astype(np.float32) for each in (counted, components))
            if len(components) == 1:
                counted = components = counted[:1]
            key = (hotspot.input, counted.round(6).tobytes(), order[0])
            top, own = max(bands[i].top for i in order), [modes[i] for i in order]
            recipe = Recipe(route, components, counted, top, own, hotspot.input == "response")
            self._attach(hotspot, self._recipes.setdefault(key, recipe), scale)
            self._add_gauge(hotspot, route, [bands[i] for i in order], min(mode.frequency for mode in modes))

    def _own_mode(self, hotspot: Hotspot) -> list[Mode]:
        return [self._model.mode(hotspot.mode)] if hotspot.mode else []

    def _attach(self, hotspot: Hotspot, recipe: Recipe, scale: float) -> None:
        inputs = [*(self._model.sensors[column].name for column in recipe.route.columns), *hotspot.stress, hotspot.name]
        self._sources[id(hotspot)] = HotspotSource(hotspot, recipe, scale * hotspot.concentration, inputs)

    def _add_gauge(self, hotspot: Hotspot, route: FilteredRoute, bands: list[Band], slowest: float) -> None:
        """Give a hotspot's strain gauge its own filter chain, so that a broken gauge cannot stop cycle counting."""
        if hotspot.gauge:
            column = self._model.column(hotspot.gauge)
            self.routes.append(gauged := gauge_route(route, column, self._model.sensors[column].factor, bands, slowest))
            self._sources[id(hotspot)] = replace(self._sources[id(hotspot)], gauged=gauged)


def _given_per_g(hotspots: list[Hotspot]) -> set[str]:
    """Return the names of the modes for which every hotspot concerned gives its stress per g of acceleration."""
    per_metre = {name for hotspot in hotspots if not hotspot.given_per_g for name in hotspot.stress}
    return {name for hotspot in hotspots for name in hotspot.stress} - per_metre


def _guessed_modes(source: HotspotSource) -> list[str]:
    """Return the modes whose stress is modelled from the base with a guessed (default) participation factor."""
    hotspot, route = source.hotspot, source.recipe.route
    if hotspot.input != "base" or hotspot.relative or not isinstance(route, ModalRoute):
        return []
    modes = (route.modes[name] for name, stress in hotspot.stress.items() if any(stress))
    return [mode.name for mode in modes if not (mode.participation_given or mode.participation_cancels)]


def _are_apart(mode: Mode, other: Mode) -> bool:
    return not 1 / APART < other.frequency / mode.frequency < APART


def _size(mode: Mode) -> float:
    return math.hypot(*mode.shape.values())


def _near_nodes(modes: list[Mode]) -> list[Mode]:
    """Return the modes that hardly move the sensors, and whose motion can be computed from the base's instead."""
    largest = max(map(_size, modes))
    return [
        mode
        for mode in modes
        if mode.participation_given and not mode.band
        if _size(mode) < NEAR_NODE * largest and abs(mode.participation) * _size(mode) < NEAR_NODE
    ]


def _readable(modes: list[Mode]) -> list[Mode]:
    """Return the modes that band-pass filters can separate. Of modes too close together, only the strongest is kept."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: (mode.participation_given, -abs(mode.participation) * _size(mode))):
        if mode.band or not mode.participation_given or all(_are_apart(mode, other) for other in kept):
            kept.append(mode)
    return [mode for mode in modes if mode in kept]
