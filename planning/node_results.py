"""Reads the nodal stresses of an FE result, and scales them to the modes of a setup."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.model import Mode
from ..recordings.fe import ModalResult, parse_units
from .modelling.excited_modes import ExcitedMode, excited_modes, parse_axis
from .modelling.fe_result import sensor_rows
from .modelling.measured import NOTABLE_FREQUENCY, NOTABLE_PARTICIPATION, pair
from .modelling.places import Where
from .modelling.specimen import NODAL_LINE
from .node_stresses import KIND_AND_NUMBER, NodeStresses


@dataclass(frozen=True)
class ResultStresses:
    """Reads node stresses from an FE result. See `setup_from_fe` for the meaning of each field.

    Without a setup, the FE modes are used, with `damping`. A setup's modes are matched to the FE modes by frequency,
    and scaled by the mode shape at `sensors` if any are given, or else by the participation factor.
    """

    result: ModalResult
    axis: str | None
    units: str | None
    damping: float | None = None
    sensors: Mapping[str, Where] = field(default_factory=dict)
    only: Collection[int] = ()

    def read(self, modes: Sequence[Mode], from_response: bool) -> NodeStresses:
        result = self.result
        excited, notes = excited_modes(result, parse_axis(self.axis), parse_units(self.units), self.only)
        notes = [*result.notes, *notes]
        scaled = list(self._scaled(modes, excited, from_response, notes) if modes else self._unscaled(excited))
        stresses = np.empty((len(result.nodes), len(scaled), 6), np.float32)
        for column, (_, mode, factor) in enumerate(scaled):
            stresses[:, column] = factor * mode.stress(slice(None))
        if not len(rows := np.flatnonzero(np.isfinite(stresses.sum(axis=(1, 2))))):
            raise ValueError(
                f"No node of {result.path.name} has a stress in all modes. Export the same nodes for every mode."
            )
        names, labels = [result.kind_of(rows[0])], result.nodes[rows, None]
        if result.kind is not None and np.ptp(result.kind[rows]):
            names, labels = KIND_AND_NUMBER, np.column_stack([np.array(result.kinds)[result.kind[rows]], labels])
        if len(rows) < len(stresses):
            stresses = stresses[rows]
        used = [mode for mode, *_ in scaled]
        mesh, added = (result.positions, rows, result.cells), [mode for mode in used if mode not in modes]
        cancels = [mode.name for mode, fe, factor in scaled if factor == fe.participation / mode.participation]
        return NodeStresses(used, names, labels, stresses, notes, *mesh, bool(modes), result.held, added, cancels)

    def _unscaled(self, excited: Sequence[ExcitedMode]) -> Iterator[tuple[Mode, ExcitedMode, float]]:
        if self.damping is None:
            raise ValueError(
                "An FE result has no damping. Give a damping ratio (0.02 for 2 %), or a setup with the modes."
            )
        for mode in excited:
            if not mode.known:
                raise ValueError(
                    f"{self.result.path.name} has no participation factor for mode {mode.number}, and a schedule's "
                    "stress depends on it. Add the solver's factors or reactions to the result."
                )
            yield mode.mode(self.damping), mode, 1.0

    def _scaled(
        self, modes: Sequence[Mode], excited: Sequence[ExcitedMode], from_response: bool, notes: list[str]
    ) -> Iterator[tuple[Mode, ExcitedMode, float]]:
        """Yield each mode of the setup with its matching FE mode and stress factor, then the unmatched FE modes."""
        by_name, file = {mode.name: mode for mode in excited}, self.result.path.name
        options = [Mode(mode.name, mode.frequency, 0.0) for mode in excited]
        pairs = {}
        for mode in modes:  # A setup that was made from this FE result uses the same mode names.
            pairs |= pair([mode], [option for option in options if option.name == mode.name])
        if len(pairs) < len(modes):
            real = ([mode for mode in each if not mode.is_residual] for each in (modes, options))
            pairs = pair(*real) | {name: mode for name, mode in pairs.items() if mode.is_residual}
        if not pairs:
            listed = ", ".join(f"{mode.frequency:.5g}" for mode in excited)
            raise ValueError(f"No mode of the setup is near the excited modes of {file} ({listed} Hz). Check the axis.")
        if self.damping is not None:
            notes.append("The setup's damping is used, and the damping that you gave is ignored.")
        if left := [mode.name for mode in modes if mode.name not in pairs]:
            notes.append(f"These modes are not in {file}, and their stress is left out: {', '.join(left)}.")
        lacking = [by_name[mode.name] for mode in options if mode not in pairs.values()]
        if left := ", ".join(f"{mode.frequency:.5g}" for mode in lacking if not mode.known):
            notes.append(
                f"The FE modes at {left} Hz are left out: the setup lacks them, and they have no participation factor."
            )
        rows = sensor_rows(self.result, excited, self.sensors)
        for mode in (mode for mode in modes if mode.name in pairs):
            fe = by_name[pairs[mode.name].name]
            if abs(mode.frequency / fe.frequency - 1) > NOTABLE_FREQUENCY:
                notes.append(f"Mode '{mode.name}' is matched to FE mode {fe.number}, at {fe.frequency:.5g} Hz.")
            factor = _factor(mode, fe, rows, from_response)
            if fe.known and abs((gain := mode.participation * factor / fe.participation) - 1) > NOTABLE_PARTICIPATION:
                notes.append(
                    f"The participation factor of '{mode.name}' is {gain:.3g} times the FE model's. If the FE model "
                    "is right, stress computed from the base motion or from a schedule is wrong by the same ratio."
                )
            yield mode, fe, factor
        damping = float(np.median([mode.damping for mode in modes if not mode.is_residual]))
        for fe in (fe for fe in lacking if fe.known):
            taken = fe.name in {mode.name for mode in modes}
            yield replace(fe.mode(damping), name=fe.name + "_fe" * taken), fe, 1.0
        if added := ", ".join(f"{mode.frequency:.5g}" for mode in lacking if mode.known and mode.number):
            how = f"The stress of these modes is computed from the base motion, with a damping ratio of {damping:g}."
            notes.append(f"The setup lacks the modes at {added} Hz. {how}")


def _factor(mode: Mode, fe: ExcitedMode, sensors: Mapping[str, int], from_response: bool) -> float:
    """Return the factor that converts a setup's modal coordinate to that of the matching FE mode."""
    if mode.is_residual:
        return fe.participation / mode.participation
    if unknown := [name for name in sensors if name not in mode.shape]:
        raise ValueError(f"Mode '{mode.name}' has no shape value for '{unknown[0]}'. Use a sensor from the setup.")
    best = max(sensors, key=lambda name: abs(fe.motion[sensors[name]]), default=None)
    if best and abs(motion := float(fe.motion[sensors[best]])) >= NODAL_LINE and mode.shape[best]:
        return mode.shape[best] / motion
    # A participation of 1 is the default, and stress from the response does not depend on it.
    if not fe.known or (from_response and mode.participation == 1):
        raise ValueError(
            f"The scale of mode '{mode.name}' relative to the FE mode is unknown. Give the node or position of a "
            "sensor that moves in this mode."
        )
    return fe.participation / mode.participation
