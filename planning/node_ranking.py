"""Ranks the nodes of an FE model by the damage that a measured test does to them, in one pass over the signal."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from numpy.typing import NDArray

from ..analysis.events import Event
from ..analysis.fatigue.rainflow import Cycles
from ..analysis.prediction.nodes import ORDERS, AmplitudeTally, NodeDamage, node_damage
from ..analysis.spectral import Spectrum
from ..monitor.report.document import strict
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.file_source import FileSource
from ..monitor.runs.run import State
from ..monitor.setup import Setup, parse_setup
from ..monitor.setup.section import nearest
from ..recordings import write_table
from .node_tables import NodeStresses, read_node_stresses

_SHARED = 0.01  # A second mode's share of the variance, from which it counts as sharing a node.
_OF_UNIT_HOTSPOTS = ("shared_hotspot", "correction_range", "above_ultimate")


@dataclass(frozen=True)
class Ranking:
    """`order` holds the nodes' indices, the most damaged first. `lives` and `test_time` are in seconds."""

    modes: list[str]
    input: str
    nodes: NodeStresses
    figures: NodeDamage
    lives: NDArray[np.float64]
    order: list[int]
    test_time: float
    events: list[Event]

    def label(self, node: int) -> str:
        return ", ".join(map(" ".join, zip(self.nodes.label_names, self.nodes.labels[node], strict=True)))

    def sharing(self, node: int) -> list[str]:
        """The modes that stress a node, the strongest first."""
        shares = self.figures.shares[node]
        return [self.modes[mode] for mode in np.argsort(-shares) if shares[mode] > _SHARED]

    def warnings(self, top: int) -> list[str]:
        found = [*self.nodes.notes, *(event.message for event in self.events if event.level != "note")]
        if not self.figures.damage.any():
            found.append("No node takes any damage, so they are ranked by rms. Check the scale and the S-N curve.")
        if shared := [str(rank) for rank, node in enumerate(self.order[:top], 1) if len(self.sharing(node)) > 1]:
            found.append(
                f"Two or more modes share the nodes ranked {', '.join(shared)}. Their damage is an estimate, and the "
                "short-time method assumes that modes share no hotspot. Add them to the setup and analyse the file."
            )
        return list(dict.fromkeys(found))

    def hotspot_blocks(self, top: int) -> str:
        """TOML for a setup file."""
        blocks: dict[str, str] = {}
        for node in (node for node in self.order[:top] if self.figures.rms[node]):
            name = re.sub(r"[^A-Za-z0-9]+", "_", self.label(node)).strip("_")
            name += f"_row_{node + 1}" * (name in blocks)
            vectors = (
                f"{tomlkit.key(mode).as_string()} = [{', '.join(f'{value + 0:.6g}' for value in vector)}]"
                for mode, vector in zip(self.modes, self.nodes.stresses[node], strict=True)
                if vector.any()
            )
            blocks[name] = f'[hotspots.{name}]\ninput = "{self.input}"\nstress = {{ {", ".join(vectors)} }}'
        return "\n\n".join(blocks.values())

    def document(self, top: int) -> dict[str, Any]:
        nodes = [
            {
                "id": dict(zip(self.nodes.label_names, self.nodes.labels[node], strict=True)),
                "damage": float(self.figures.damage[node]),
                "life": float(self.lives[node]),
                "rms": float(self.figures.rms[node]),
                "shares": dict(zip(self.modes, self.figures.shares[node].tolist(), strict=True)),
                "shared": len(self.sharing(node)) > 1,
                "stress": dict(zip(self.modes, self.nodes.stresses[node].tolist(), strict=True)),
            }
            for node in self.order[:top]
        ]
        about = {"test_time": self.test_time, "input": self.input, "count": len(self.order)}
        return strict(about | {"nodes": nodes, "warnings": self.warnings(top)})

    def write(self, path: Path) -> None:
        """All nodes, to a new CSV file. An unbounded life is an empty cell."""
        names = ["rank", *self.nodes.label_names, "damage", "life [s]", "rms [MPa]"]
        lives = np.where(np.isfinite(self.lives), self.lives, np.nan)
        figures = np.column_stack([self.figures.damage, lives, self.figures.rms, self.figures.shares]).tolist()
        rows = ((rank, *self.nodes.labels[node], *figures[node]) for rank, node in enumerate(self.order, 1))
        write_table(path, [*names, *(f"share of {mode}" for mode in self.modes)], rows)


class NodeRanker:
    """See `run` through, then ask for the `ranking`. `options` are those of `FileRun`.

    The run has a hotspot of unit stress for each mode, and two for each pair of modes: a quarter of the PSD of the
    sum less that of the difference is their co-spectrum.
    """

    def __init__(
        self,
        path: Path,
        setup: Setup | None,
        tables: Mapping[str, Path],
        scales: Mapping[str, float],
        route: str | None = None,
        **options: Any,
    ) -> None:
        if not setup:
            with closing(FileSource(path)) as source:
                setup = source.setup
        modes = setup.tables.modes
        setup.refuse((("modes",), f"there is no mode '{m}'; {nearest(m, modes)}") for m in tables if m not in modes)
        if not setup.tables.sn_curve:
            setup.refuse(
                [(("sn_curve",), "it is missing; ranking needs one curve for all nodes, with k, C and stress")]
            )
        self._setup, self._modes = setup, list(tables)
        self._input = route or ("response" if all(any(modes[m].shape.values()) for m in tables) else "base")
        self._tallies = [AmplitudeTally() for _ in tables]
        self.run = FileRun(path, self._unit_setup(), tap=self, **options)
        self._nodes = read_node_stresses(tables, scales, options.get("decimal") or setup.tables.acquisition.decimal)
        if left := [mode for mode in modes if mode not in tables]:
            self._nodes.notes.append(f"These modes have no table, and their stress is left out: {', '.join(left)}.")
        if setup.tables.rainflow.mean_stress != "none":
            self._nodes.notes.append("Nodes are ranked with no mean stress; the setup's correction is not applied.")

    def stress(self, hotspot: str, start: float, rate: float, samples: NDArray[Any]) -> None:
        """Part of being the run's tap. Only the cycles are wanted."""

    def cycles(self, hotspot: str, times: NDArray[np.float64], cycles: Cycles) -> None:
        if hotspot in (names := [_unit(mode) for mode in range(len(self._modes))]):
            self._tallies[names.index(hotspot)].add(cycles.range / 2, cycles.count)

    def ranking(self) -> Ranking:
        """Raises ValueError unless the run has reached its end."""
        snapshot, tables = self.run.snapshot, self._setup.tables
        if snapshot.state is not State.FINISHED:
            raise ValueError(snapshot.message)
        result, views = self.run.collect(["spectra"])
        if not (time := result.hotspots[_unit(0)].test_time):
            raise ValueError(f"{self.run.path}: no signal could be counted. `shakerlife analyze` shows why.")
        of = {name: _moments(found["spectra"].stress) for name, found in views.items()}
        moments = np.zeros((len(ORDERS), len(self._modes), len(self._modes)))
        for r in range(len(self._modes)):
            moments[:, r, r] = of[_unit(r)]
        for r, s, weight in self._pairs():
            moments[:, r, s] = moments[:, s, r] = (of[_unit(r, "+", s)] - of[_unit(r, "-", s)]) / (4 * weight)
        assert tables.sn_curve
        figures = node_damage(
            self._nodes.stresses, moments, self._tallies, tables.sn_curve.curve(), tables.rainflow.gate
        )
        with np.errstate(divide="ignore", over="ignore"):
            lives = tables.sn_curve.critical_damage * time / figures.damage
        order = np.lexsort((-figures.rms, -figures.damage)).tolist()
        events = [event for event in result.events if event.kind not in _OF_UNIT_HOTSPOTS]
        return Ranking(self._modes, self._input, self._nodes, figures, lives, order, time, events)

    def _pairs(self) -> Iterator[tuple[int, int, float]]:
        """With the second mode's weight, which brings two coordinates to a like size so that rounding loses neither."""
        frequencies = [self._setup.tables.modes[mode].frequency for mode in self._modes]
        for r, s in combinations(range(len(self._modes)), 2):
            yield r, s, math.pow(frequencies[s] / frequencies[r], 1.5)

    def _unit_setup(self) -> Setup:
        stresses = {_unit(r): {mode: 1.0} for r, mode in enumerate(self._modes)}
        for r, s, weight in self._pairs():
            for sign, signed in (("+", weight), ("-", -weight)):
                stresses[_unit(r, sign, s)] = {self._modes[r]: 1.0, self._modes[s]: signed}
        document = self._setup.tables.model_dump(exclude_unset=True, exclude_none=True, exclude={"analysis", "limits"})
        document["hotspots"] = {name: {"input": self._input, "stress": each} for name, each in stresses.items()}
        document["rainflow"] = {"residue": self._setup.tables.rainflow.residue}
        document["limits"] = self._setup.tables.limits.model_dump(include={"frequency_drop"}, exclude_none=True)
        return parse_setup(tomlkit.dumps(document), self._setup.name)


def _unit(*terms: int | str) -> str:
    return " ".join(map(str, ("nodes", *terms)))


def _moments(spectrum: Spectrum) -> NDArray[np.float64]:
    return spectrum.rms**2 * np.array([spectrum.unit_moment(order) for order in ORDERS])
