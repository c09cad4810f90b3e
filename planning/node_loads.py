"""Computes the damage of FE nodes under a recording or a schedule: estimated for all nodes, and exact for a few."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..analysis.fatigue.rainflow import Cycles
from ..analysis.model import Counting, Hotspot, Mode
from ..analysis.prediction.damage import NO_DAMAGE, Accumulation, Response
from ..analysis.prediction.node_schedules import schedule_damage
from ..analysis.prediction.nodes import ORDERS, CycleHistogram, NodeDamage, NodeMeans, node_damage
from ..analysis.results import Result
from ..analysis.spectral import Spectrum
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.file_source import FileSource
from ..monitor.runs.run import Run, State
from ..monitor.setup import Setup, SetupError, building, load_setup, parse_setup
from ..monitor.setup.parsing import Problem
from ..monitor.setup.sn_curve import SNCurveSection
from ..recordings.text import read_text
from .node_stresses import NodeStresses, StressSource
from .node_tables import static_means
from .schedule import parse_tables, planned_stages
from .stress_warnings import static_mean_notes

Follow = Callable[[Run], object]  #: A callback that takes a started run, and returns when the run is over.

# Kinds of event that are ignored in the first analysis of a recording, whose hotspots have a dummy stress of 1.
_IGNORED_EVENTS = ("correction_range", "above_ultimate", "implausible_stress", "omitted_modes", "no_participation")
_MANY_REPEATS = 1000  # Repeats of a schedule, after which the order of its stages no longer matters.
_SINGLE_MODE = 1e-6  # A node counts as stressed by one mode if all other modes give under this share of its variance.


def _complete_curve(name: str, *curves: SNCurveSection | None) -> SNCurveSection:
    if not (curve := next((each for each in curves if each and not each.slope_alone), None)):
        problem = "ranking needs one complete S-N curve for all nodes, with k, C and stress"
        raise SetupError(name, [Problem(("sn_curve",), problem)])
    return curve


def _require_participation(setup: Setup, nodes: NodeStresses, is_measured: Callable[[Mode], bool]) -> None:
    """Raise an error if the nodes' stress depends on a participation factor that the setup does not give.

    `is_measured` says whether a mode's factor is measured from the recording.
    """
    problem = "it is missing, and the nodes' stress depends on it"
    remedy = "give it, or measure it with `shakerlife init --from`"
    setup.refuse(
        Problem(("modes", mode.name, "participation"), problem, remedy)
        for mode in nodes.modes
        if not mode.participation_given and is_measured(mode) == (mode.name in nodes.per_participation)
    )


def _means(
    static: float | Path | None, nodes: NodeStresses, curve: SNCurveSection, setup: Setup | None, decimal: str | None
) -> tuple[NodeMeans, list[str]]:
    """Return the FE nodes' static mean stresses, and notes for the user.

    `static` is one stress in MPa, the path of a table of nodal stresses, or None to use the setup's greatest value.
    """
    if isinstance(static, Path):
        means, notes = static_means(static, nodes, decimal)
    else:
        mean = static if static is not None else setup.tables.greatest_static_mean if setup else 0.0
        means, notes = np.full(len(nodes.labels), mean), []
        if mean and static is None:
            notes.append(
                "Every node is given the greatest static mean stress of the setup's hotspots; see `--static-mean`."
            )
    furthest = float(means.max() or means.min())
    correction = curve.mean_stress(furthest, setup.tables.rainflow.mean_stress if setup else None)
    return NodeMeans(correction, means), notes + static_mean_notes(correction, is_greatest=bool(np.ptp(means)))


class ScheduleLoad:
    """Computes FE nodes' damage under a schedule. Modes come from `setup`, the schedule's setup, or the FE result."""

    exact_for_single_mode = False
    input = "schedule"

    def __init__(
        self, path: Path, source: StressSource, setup: Setup | None, static: float | Path | None, decimal: str | None
    ) -> None:
        tables = parse_tables(read_text(path), str(path))
        setup = setup or (load_setup(path.parent / tables.setup) if tables.setup else None)
        self.curve = _complete_curve(str(path), setup.tables.sn_curve if setup else None, tables.sn_curve)
        modes = building.modes(setup) if setup else ()
        self.nodes = source.read(modes, from_response=False)
        if setup:
            _require_participation(setup, self.nodes, lambda mode: False)
        frequencies = {mode.name: mode.frequency for mode in modes or self.nodes.modes}
        self._stages, self.notes = planned_stages(tables, str(path), path.parent, frequencies)
        self.time = sum(stage.duration for stage in self._stages)
        self._histories: dict[int, Accumulation] = {}
        self._gate = setup.tables.rainflow.gate if setup else 0.0
        if static is None and tables.specimen and not (setup and setup.tables.hotspots):
            static = max(tables.specimen.static_mean, 0.0)
        self.means, notes = _means(static, self.nodes, self.curve, setup, decimal)
        self.notes += notes

    def estimate(self) -> NodeDamage:
        return schedule_damage(
            self.nodes.stresses, self.nodes.modes, self._stages, self.curve.curve(), self.means, self._gate
        )

    def is_exact(self, shares: np.ndarray) -> bool:
        return not shares.any()

    def exact_damage(self, nodes: Sequence[int]) -> Iterator[float]:
        """Yield each FE node's damage from a full prediction, in which the node is treated as a hotspot."""
        for node in nodes:
            counting = Counting(self.means.at(node), self._gate)
            hotspot = Hotspot(str(node), self.curve.curve(), self.nodes.vectors(node), counting=counting)
            response = Response(self._stages, hotspot, self.nodes.modes)
            self._histories[node] = response.damage(response.recommended()[0])
            yield self._histories[node].total

    def lives(self, damage: np.ndarray) -> np.ndarray:
        """Return the FE nodes' fatigue lives in seconds.

        A node whose damage is only estimated is assumed to accumulate it at the same times as the worst node.
        """
        critical = self.curve.critical_damage
        repeats = _repeats_to_failure(critical, damage)
        lives, worst = repeats * self.time, max(self._histories.values(), key=lambda each: each.total, default=None)
        if worst and worst.total and (soon := repeats < _MANY_REPEATS).any():
            grid = np.geomspace(repeats.min(), _MANY_REPEATS, 4000)
            lives[soon] = np.interp(repeats[soon], grid, [worst.time_to(each * worst.total) for each in grid])
        for node, history in self._histories.items():
            lives[node] = history.time_to(critical)
        return lives


class RecordingLoad:
    """Computes FE nodes' damage under a recorded test. `reading` holds keyword arguments for `FileRun`.

    The recording is first analysed with a hotspot of unit stress for each mode, and for the sum and the difference of
    each pair of modes. A pair's co-spectrum is (PSD of the sum − PSD of the difference) / 4.
    """

    def __init__(
        self,
        path: Path,
        source: StressSource,
        setup: Setup | None,
        static: float | Path | None,
        route: str | None,
        follow: Follow,
        **reading: Any,
    ) -> None:
        if not setup:
            with closing(FileSource(path)) as file:
                setup = file.setup
        self._path, self._setup, self._follow, self._reading = path, setup, follow, reading
        self.curve, modes = _complete_curve(setup.name, setup.tables.sn_curve), building.modes(setup)
        if not modes:
            setup.refuse([Problem(("modes",), "there are none", "`shakerlife model` writes them from an FE result")])
        self.nodes = source.read(modes, route != "base" and any(any(mode.shape.values()) for mode in modes))
        self._modes = self.nodes.modes
        unmeasured = [mode for mode in self._modes if not any(mode.shape.values())]
        can_use_response = len(unmeasured) < len(self._modes) and all(mode.participation_given for mode in unmeasured)
        by_choice = setup.tables.hotspots and all(each.input == "base" for each in setup.tables.hotspots.values())
        self.input = route or ("response" if can_use_response and not by_choice else "base")
        if self.input == "base":
            _require_participation(setup, self.nodes, lambda mode: mode not in unmeasured)
        self.means, self.notes = _means(static, self.nodes, self.curve, setup, reading.get("decimal"))
        self.exact_for_single_mode = self.means.correction.method == "none"  # Histograms omit the cycles' means.
        self.time = 0.0
        self._histograms = {_dummy_hotspot(r): CycleHistogram() for r in range(len(self._modes))}

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None:
        """Ignore the stress samples from the analysis: only the rainflow cycles are needed."""

    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None:
        if hotspot in self._histograms:
            self._histograms[hotspot].add(cycles.range / 2, cycles.count)

    def estimate(self) -> NodeDamage:
        names = [mode.name for mode in self._modes]
        stresses = {_dummy_hotspot(r): {name: 1.0} for r, name in enumerate(names)}
        for r, s, weight in self._pairs():
            stresses[_dummy_hotspot(r, "+", s)] = {names[r]: 1.0, names[s]: weight}
            stresses[_dummy_hotspot(r, "-", s)] = {names[r]: 1.0, names[s]: -weight}
        result = self._run({name: {"stress": each} for name, each in stresses.items()}, {}, ["spectra"])
        if not (time := result.hotspots[_dummy_hotspot(0)].test_time):
            raise ValueError(f"{self._path}: no signal is usable. Run `shakerlife analyze` on the file to see why.")
        self.time = time
        events = (event for event in result.events if event.kind not in _IGNORED_EVENTS)
        self.notes += [event.message for event in events if event.level in ("warning", "alarm")]

        of = {name: _moments(found["spectra"].stress) for name, found in result.views.items() if name in stresses}
        moments = np.zeros((len(ORDERS), len(names), len(names)))
        for r in range(len(names)):
            moments[:, r, r] = of[_dummy_hotspot(r)]
        for r, s, weight in self._pairs():
            difference = of[_dummy_hotspot(r, "+", s)] - of[_dummy_hotspot(r, "-", s)]
            moments[:, r, s] = moments[:, s, r] = difference / (4 * weight)
        histograms, gate = list(self._histograms.values()), self._setup.tables.rainflow.gate
        return node_damage(self.nodes.stresses, moments, histograms, self.curve.curve(), self.means, gate)

    def is_exact(self, shares: np.ndarray) -> bool:
        return shares.sum() - shares.max() < _SINGLE_MODE if self.exact_for_single_mode else not shares.any()

    def exact_damage(self, nodes: Sequence[int]) -> Iterator[float]:
        """Yield each node's rainflow damage, by analysing the recording again with these nodes as hotspots."""
        hotspots = {
            f"node {node}": {"stress": self.nodes.vectors(node), "static_mean": float(self.means.static[node])}
            for node in nodes
        }
        counting = {"gate": self._setup.tables.rainflow.gate, "mean_stress": self.means.correction.method}
        result = self._run(hotspots, counting, [])
        return (result.hotspots[name].estimates["rainflow"].damage or 0.0 for name in hotspots)

    def lives(self, damage: np.ndarray) -> np.ndarray:
        return self.time * _repeats_to_failure(self.curve.critical_damage, damage)

    def _pairs(self) -> Iterator[tuple[int, int, float]]:
        """Yield the indices of each pair of modes, and a weight that makes the two modes' amplitudes similar.

        Similar amplitudes limit the rounding error when the two modes' signals are added and subtracted.
        """
        for r, s in combinations(range(len(self._modes)), 2):
            yield r, s, math.pow(self._modes[s].frequency / self._modes[r].frequency, 1.5)

    def _specimens(self, hotspots: list[str]) -> dict[str, dict[str, Any]]:
        """Return the setup's `[specimens]` table, with `hotspots` assigned to the specimen of the FE model's modes.

        That specimen keeps its base sensor and failure time. Return {} unless the modes belong to exactly one specimen.
        """
        specimens, used = self._setup.tables.specimens, {mode.name for mode in self._modes}
        owners = [name for name, each in specimens.items() if used & {*each.modes}]
        if len(owners) != 1:
            return {}
        kept = {
            name: each.model_dump(include={"modes", "channels", "base"}, exclude_none=True)
            for name, each in specimens.items()
            if each.modes or each.channels
        }
        kept[owners[0]] |= {"modes": [*specimens[owners[0]].modes, *self.nodes.added_tables], "hotspots": hotspots}
        return kept

    def _run(self, hotspots: Mapping[str, Any], counting: dict[str, Any], views: list[str]) -> Result:
        tables = self._setup.tables
        document = tables.model_dump(exclude_unset=True, exclude_none=True, exclude={"reference"})
        document["modes"] |= self.nodes.added_tables
        document["hotspots"] = {name: {"input": self.input, **each} for name, each in hotspots.items()}
        document["specimens"] = self._specimens(list(hotspots))
        # A life is for a repeated recording, in which the cycles of the residue close.
        document["rainflow"] = {"residue": tables.rainflow.residue or "repeated"} | counting
        document["analysis"] = {"idle": tables.analysis.idle}
        document["limits"] = tables.limits.model_dump(include={"frequency_drop", "settling"}, exclude_none=True)
        run = FileRun(self._path, parse_setup(tomlkit.dumps(document), self._setup.name), tap=self, **self._reading)
        run.interval = math.inf
        run.start()
        try:
            self._follow(run)
        finally:
            run.close()
        if run.snapshot.state is not State.FINISHED:
            raise ValueError(run.snapshot.message)
        return run.collect(views)


def _repeats_to_failure(critical: float, damage: np.ndarray) -> np.ndarray:
    """Return how many repeats of the whole load it takes to reach the damage at failure, `critical`."""
    return np.where(damage > NO_DAMAGE, critical / np.maximum(damage, NO_DAMAGE), np.inf)


def _dummy_hotspot(*terms: int | str) -> str:
    return " ".join(map(str, ("nodes", *terms)))


def _moments(spectrum: Spectrum) -> np.ndarray:
    return spectrum.rms**2 * np.array([spectrum.unit_moment(order) for order in ORDERS])
