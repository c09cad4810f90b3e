"""Ranks the nodes of an FE model by the damage that a recorded or a planned test does to them."""

import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..analysis.fatigue.multiaxial import criterion_advice, multiaxiality
from ..analysis.prediction.nodes import NodeDamage, batches, corrected
from ..monitor.report import wording
from ..monitor.report.blocks import Block, Code, Grid, Heading, Picture, Plots, Report, Text
from ..monitor.report.display_units import quantity
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.runs.run import Run
from ..monitor.setup import Setup
from ..recordings.table_export import Headed
from .node_loads import Follow, RecordingLoad, ScheduleLoad
from .node_stresses import NO_POSITIONS, NodeStresses, StressSource
from .stress_warnings import in_preferred_unit

_LEAST_SHARE = 0.01  # A mode is listed as stressing a node if it gives over this share of the node's stress variance.
_MOST_ROUNDS = 3  # The most rounds of computing the worst nodes' damage exactly, and then ranking again.
_SPARE = 8  # Extra nodes that are computed exactly, since the estimates' order is only approximate.
_MOST_AT_ONCE = 100  # Nodes that are computed exactly in one round.
_PICTURE_SIZE, _PICTURE_DPI = (9.6, 3.8), 130  # inches, and dots per inch

COLUMNS = ("Rank", "Node", "Life", "Damage", "Stress rms", "Biaxiality", "Non-proportionality", "Stress share by mode")


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Presentable):
    """FE nodes ranked by damage. `order` holds their indices, worst first. `lives` and `test_time` are in seconds.

    `input` is the source of the stress: "response", "base" or "schedule". Only the nodes in `exact` have an exact
    damage; the damage of all other nodes is an estimate.
    """

    title: str
    input: str
    nodes: NodeStresses
    results: NodeDamage
    lives: np.ndarray
    order: np.ndarray
    top: list[int]
    exact: Collection[int]
    test_time: float
    notes: list[str]
    static_means: np.ndarray

    @property
    def modes(self) -> list[str]:
        return [mode.name for mode in self.nodes.modes]

    @property
    def headline(self) -> str:
        load = "the schedule" if self.input == "schedule" else f"the recording, with stress from the {self.input}"
        return f"{len(self.order):,} FE nodes, ranked by their damage in {wording.span(self.test_time)} of {load}"

    def label(self, node: int) -> str:
        return ", ".join(f"{name} {cell}" for name, cell in self._id(node).items())

    def stressing_modes(self, node: int) -> list[int]:
        """Return the indices of the modes that stress an FE node, the strongest first."""
        shares = self.results.shares[node]
        return [mode for mode in np.argsort(-shares).tolist() if shares[mode] > _LEAST_SHARE]

    @cached_property
    def multiaxiality(self) -> np.ndarray:
        """The stress biaxiality (row 0) and non-proportionality (row 1), with a column for each FE node."""
        stresses, covariance = self.nodes.stresses, self.results.covariance
        return np.hstack([multiaxiality(stresses[batch], covariance) for batch in batches(len(stresses))])

    def rows(self) -> list[tuple[str, ...]]:
        """Return the table of the most damaged nodes, as text under the headings `COLUMNS`."""
        results, rows = self.results, []
        for place, node in enumerate(self.top, 1):
            shares = (f"{self.modes[i]} {wording.percent(results.shares[node, i])}" for i in self.stressing_modes(node))
            numbers = f"{results.damage[node]:.3g}", quantity(results.rms[node])
            axes = (f"{round(value, 2) + 0:.2f}" for value in self._multiaxiality(node))
            rows.append(
                (str(place), self.label(node), wording.life(self.lives[node]), *numbers, *axes, ", ".join(shares))
            )
        return rows

    def warnings(self) -> list[str]:
        """Return the node ranking's warnings for display, with stresses in the user's preferred unit."""
        return in_preferred_unit(self._warnings())

    def _warnings(self) -> list[str]:
        found = [*self.nodes.notes, *self.notes]
        if not self.results.damage.any():
            found.append("No node is damaged, so nodes are ranked by stress rms. Check the units and the S-N curve.")
        if estimated := [str(place) for place, node in enumerate(self.top, 1) if node not in self.exact]:
            found.append(f"For the nodes with damage rank {', '.join(estimated)}, the damage is only an estimate.")
        if self.nodes.held is not None and len(held := np.flatnonzero(self.nodes.held[self.nodes.rows[self.top]])):
            places = ", ".join(map(str, held + 1))
            found.append(
                f"The nodes with damage rank {places} are constrained in the FE model, so their stress depends on "
                "the mesh."
            )
        for place, node in enumerate(self.top, 1):
            if advice := criterion_advice(*self._multiaxiality(node)):
                found.append(f"At the node with damage rank {place}: {advice[0].lower()}{advice[1:]}")
                break
        return list(dict.fromkeys(found))

    def hotspot_blocks(self) -> str:
        """Return the most damaged nodes as `[hotspots]` tables in TOML; empty if the ranking used no setup."""
        blocks: dict[str, str] = {}
        for node in (node for node in self.top if self.results.rms[node] and self.nodes.for_setup):
            name = re.sub(r"[^A-Za-z0-9]+", "_", self.label(node)).strip("_")
            name += f"_row_{node + 1}" * (name in blocks)
            vectors = (
                f"{tomlkit.key(mode).as_string()} = [{', '.join(f'{value + 0:.6g}' for value in vector)}]"
                for mode, vector in self.nodes.vectors(node).items()
            )
            route = f'input = "{self.input}"\n' * (self.input != "schedule")
            mean = f"static_mean = {self.static_means[node]:.6g}\n" * bool(self.static_means[node])
            blocks[name] = f"[hotspots.{name}]\n{route}{mean}stress = {{ {', '.join(vectors)} }}"
        modes = [tomlkit.dumps({"modes": self.nodes.added_tables}).strip()] if blocks and self.nodes.added else []
        return "\n\n".join([*blocks.values(), *modes])

    def to_dict(self) -> dict[str, Any]:
        nodes = [
            {
                "id": self._id(node),
                "position": self.nodes.positions[self.nodes.rows[node]].tolist() if self.nodes.has_positions else None,
                "damage": float(self.results.damage[node]),
                "life": float(self.lives[node]),
                "exact": node in self.exact,
                "rms": float(self.results.rms[node]),
                "static_mean": float(self.static_means[node]),
                **dict(zip(("biaxiality", "non_proportionality"), self._multiaxiality(node), strict=True)),
                "shares": dict(zip(self.modes, self.results.shares[node].tolist(), strict=True)),
                "shared": len(self.stressing_modes(node)) > 1,
                "stress": dict(zip(self.modes, self.nodes.stresses[node].tolist(), strict=True)),
            }
            for node in self.top
        ]
        about = {"test_time": self.test_time, "input": self.input, "count": len(self.order)}
        return strict(about | {"nodes": nodes, "warnings": self._warnings()})

    def columns(self) -> dict[str, np.ndarray]:
        """Return the results of all FE nodes, as an array for each column heading. An unbounded life is NaN."""
        results, (biaxiality, non_proportionality) = self.results, self.multiaxiality
        return {
            "damage": results.damage,
            "life [s]": np.where(np.isfinite(self.lives), self.lives, np.nan),
            "rms [MPa]": results.rms,
            **{f"share of {mode}": shares for mode, shares in zip(self.modes, results.shares.T, strict=True)},
            "biaxiality": biaxiality,
            "non-proportionality": non_proportionality,
        }

    def tables(self) -> dict[str, Headed]:
        columns = self.columns()

        def rows() -> Iterator[tuple[Any, ...]]:
            for batch in batches(len(self.order)):
                nodes = self.order[batch]
                results = np.column_stack([values[nodes] for values in columns.values()]).tolist()
                for place, cells in enumerate(zip(self.nodes.labels[nodes].tolist(), results, strict=True), 1):
                    yield batch.start + place, *cells[0], *cells[1]

        return {"nodes": (["rank", *self.nodes.label_names, *columns], rows())}

    def plotters(self) -> Plotters:
        return {"damage": self._figure} if self.nodes.has_positions else {}

    def picture(self, size: tuple[float, float] = _PICTURE_SIZE, dpi: int = _PICTURE_DPI) -> bytes:
        """Return a PNG, `size` inches large, of the FE model coloured by damage. This method is thread-safe."""
        self._figure(size, dpi).savefig(file := io.BytesIO(), format="png", metadata={"Software": None})
        return file.getvalue()

    def _figure(self, size: tuple[float, float] = _PICTURE_SIZE, dpi: int = _PICTURE_DPI) -> Any:
        from .node_picture import damage_figure  # Imported here, since matplotlib is slow to load.

        return damage_figure(self.nodes, self.results.damage, self.top, size, dpi)

    def summary(self) -> Iterator[Text | Grid]:
        yield Text("", lead=self.headline)
        yield Text(
            f"The damage is highest at {self.label(self.top[0])}: the life is {wording.life(self.lives[self.top[0]])}."
        )
        yield Grid(COLUMNS, self.rows(), (1, 7))
        yield from (Text(warning, "warning") for warning in self.warnings())

    def report(self) -> Report:
        from ..monitor.report.laboratory import Details

        blocks: list[Block] = [Text(f"{self.headline}.")]
        if self.nodes.has_positions:
            blocks.append(Plots([Picture("Damage on the part, from two opposite sides", self.picture())], columns=1))
            blocks.append(Text("Numbers rank the nodes by damage (1 is worst), even if out of sight.", "quiet"))
        else:
            blocks.append(Text(NO_POSITIONS, "note"))
        blocks += [Heading("The most damaged nodes"), Grid(COLUMNS, self.rows(), (1,))]
        blocks += [Text(warning, "note") for warning in self.warnings()]
        modes = [[m.name, f"{m.frequency:.5g}", f"{m.damping:.3g}", f"{m.participation:.4g}"] for m in self.nodes.modes]
        titles = ["Mode", "Frequency [Hz]", "Damping ratio", "Participation factor"]
        blocks += [Heading("Modes"), Grid(titles, modes, (0,))]
        if tables := self.hotspot_blocks():
            blocks += [Heading("Hotspots to copy into the setup file"), Code("hotspots", tables)]
        return Report("Damage at the nodes of an FE model", self.title, blocks, Details().letterhead)

    def _id(self, node: int) -> dict[str, str]:
        return dict(zip(self.nodes.label_names, map(str, self.nodes.labels[node]), strict=True))

    def _multiaxiality(self, node: int) -> tuple[float, float]:
        biaxiality, non_proportionality = multiaxiality(self.nodes.stresses[node], self.results.covariance)
        return float(biaxiality), float(non_proportionality)


def is_schedule(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def rank_nodes(
    path: Path,
    source: StressSource,
    setup: Setup | None = None,
    top: int = 5,
    route: str | None = None,
    follow: Follow | None = None,
    static_mean: float | Path | None = None,
    **reading: Any,
) -> Ranking:
    """Rank FE nodes by their damage under the schedule or recording at `path`. The `top` nodes are computed exactly.

    `static_mean` is in MPa, or a table of each node's static stress. For a recording, `route` says which sensors give
    the stress ("response" or "base"), `follow` waits for each analysis, and `reading` has arguments for `FileRun`.
    """
    if is_schedule(path):
        load = ScheduleLoad(path, source, setup, static_mean, reading.get("decimal"))
    else:
        load = RecordingLoad(path, source, setup, static_mean, route, follow or Run.wait, **reading)
    results = load.estimate()
    damage, order = results.damage, np.lexsort((-results.rms, -results.damage))
    known: dict[int, float] = {}

    def is_exact(node: int) -> bool:
        return node in known or load.is_exact(results.shares[node])

    for _ in range(_MOST_ROUNDS):
        if all(map(is_exact, order[:top].tolist())):
            break
        wanted = [node for node in order[: top + _SPARE].tolist() if not is_exact(node)][:_MOST_AT_ONCE]
        known.update(zip(wanted, load.exact_damage(wanted), strict=True))
        damage = corrected(results, known, load.exact_for_single_mode)
        order = np.lexsort((-results.rms, -damage))
    shown, lives = order[:top].tolist(), load.lives(damage)
    exact, results = set(filter(is_exact, shown)), replace(results, damage=damage)
    notes = [*load.notes, *load.curve.curve().unit_warnings()]
    return Ranking(
        path.name, load.input, load.nodes, results, lives, order, shown, exact, load.time, notes, load.means.static
    )
