"""Builds a setup from the modes of an FE result."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.fatigue.von_mises import Q
from ...analysis.model import Mode
from ...analysis.stress.per_g import expected_variances
from ...recordings.fe import ModalResult, parse_units
from .excited_modes import ExcitedMode, excited_modes, parse_axis
from .measured import Measurement
from .places import Where, apart, describe, find_row, peaks
from .specimen import NODAL_LINE, NewHotspot, setup_of, with_channels, with_earlier_keys

_MOST_HOTSPOTS = 3
_UNSTRESSED = 1e-6  # A stress under this fraction of the highest is the solver's rounding.
_MISSED = 1.05  # The user is told of a node with this many times the stress of every hotspot that the user chose.
_LEAST_LOCAL_PEAK = 0.5  # A local peak of stress becomes a hotspot if it has this fraction of the highest rms stress.
_LEAST_MODAL_PEAK = 0.1  # One mode's stress peak becomes a hotspot if it has this fraction of the highest rms stress.


def setup_from_fe(
    result: ModalResult,
    sensors: Mapping[str, Where],
    axis: str | None,
    units: str | None,
    damping: float | None = None,
    hotspots: Mapping[str, Where] | None = None,
    *,
    only: Collection[int] = (),
    onto: str | None = None,
    measured: Path | None = None,
) -> tuple[str, list[str]]:
    """Return the setup's text and notes for an FE result. `units` are of length and stress, such as "mm,MPa".

    Sensors point along `axis`. Without `hotspots`, the most stressed places under a flat base PSD are chosen. `only`
    limits the solver's modes, by number. Frequencies and damping ratios from the file `measured` take priority.
    """
    scale, direction = parse_units(units), parse_axis(axis)
    if damping is None and not measured:
        raise ValueError(
            "An FE result has no damping. Give a damping ratio (0.02 for 2 %), or a recording to measure it from."
        )
    measurement = Measurement(measured, onto, sensors) if measured else None
    document = measurement.document if measurement else with_channels(onto, sensors)
    excited, notes = excited_modes(result, direction, scale, only)
    notes = [*result.notes, *notes]

    rows = sensor_rows(result, excited, sensors)
    notes += [f"Sensor '{name}' is on {describe(result, row, scale.length)}." for name, row in rows.items()]
    scaled = [_scaled(mode, rows, 0.02 if damping is None else damping) for mode in excited]
    modes, factors = [mode for mode, _ in scaled], np.array([factor for _, factor in scaled])
    if measurement:
        modes, found = measurement.update(modes, damping is not None)
        notes += found
    notes += _participation_notes(modes)

    variances = expected_variances(modes) * factors**2 * [not mode.is_residual for mode in modes]
    squares = (_von_mises_squared(mode.stress(slice(None))) for mode in excited)
    by_mode = np.array([variance * square for variance, square in zip(variances, squares, strict=True)])
    chosen, found = _hotspot_rows(result, by_mode, hotspots or {}, scale.length)
    notes += [*found, *_clamp_notes(result, chosen)]
    from_base = not any(map(_is_measured, modes))
    places = {
        name: NewHotspot(
            describe(result, row, scale.length),
            {m.name: (f * e.stress([row])[0]).tolist() for m, e, f in zip(modes, excited, factors, strict=True)},
            {"input": "base"} if from_base else {},
        )
        for name, row in chosen.items()
    }
    origin = f"{result.path.name}, shaken along {axis}, in {units}"
    places, lost = with_earlier_keys(places, measurement.onto if measurement else onto)
    return setup_of(document, origin, modes, places, [*notes, *lost])


def sensor_rows(result: ModalResult, modes: Sequence[ExcitedMode], sensors: Mapping[str, Where]) -> dict[str, int]:
    motions, rows = np.array([mode.motion for mode in modes]), {}
    for name, where in sensors.items():
        what = f"Sensor '{name}'"
        row = rows[name] = int(find_row(result, where, np.isfinite(motions.sum(axis=0)), what, "displacement")[0])
        if np.abs(motions[:, row]).max() < NODAL_LINE:
            best = int(np.nanargmax(np.abs(motions[0])))
            raise ValueError(
                f"{what} is on a nodal line of every mode, or on the clamp: {result.label(row)} hardly moves along "
                f"the shaker's axis. Choose a moving point, such as {describe(result, best, modes[0].units.length)}."
            )
    return rows


def _scaled(mode: ExcitedMode, sensors: Mapping[str, int], damping: float) -> tuple[Mode, float]:
    """Return the mode with its shape normalised to 1 at the sensor that moves most, and the scale factor used."""
    motions = {name: float(mode.motion[row]) for name, row in sensors.items()}
    best = max(motions.values(), key=abs, default=0.0)
    is_measured = abs(best) >= NODAL_LINE
    factor = 1 / best if is_measured else 1.0
    shape = {name: round(motion * factor, 7) if is_measured else 0.0 for name, motion in motions.items()}
    return replace(mode.mode(damping), participation=mode.participation / factor, shape=shape), factor


def _is_measured(mode: Mode) -> bool:
    return any(mode.shape.values())


def _participation_notes(modes: Sequence[Mode]) -> Iterator[str]:
    unmeasured = ", ".join(f"'{mode.name}'" for mode in modes if not (_is_measured(mode) or mode.participation_given))
    if unknown := ", ".join(f"'{mode.name}'" for mode in modes if not mode.participation_given):
        if unmeasured:
            raise ValueError(
                f"Every sensor is on a nodal line of {unmeasured}, and the FE result has no participation factors. "
                "Such a mode's stress is unknown. Add a sensor, leave the mode out, or export the reaction forces."
            )
        yield (
            f"The FE result has no participation factor for {unknown}, so the setup gets none. The choice of modes and "
            "hotspots is an estimate. A run with response sensors needs no factor, but a prediction does: export the "
            "participation factors or reaction forces from the solver, or measure the factors from a recording."
        )


def _von_mises_squared(stresses: np.ndarray) -> np.ndarray:
    """Return the squared von Mises stress of each row of stress components."""
    return np.maximum(((stresses @ Q) * stresses).sum(axis=1), 0)


def _hotspot_rows(
    result: ModalResult, by_mode: np.ndarray, given: Mapping[str, Where], length: str
) -> tuple[dict[str, int], list[str]]:
    """Return each hotspot's node index, and notes. `by_mode` is each mode's stress variance at each node."""
    usable = np.isfinite(by_mode.sum(axis=0))
    if not usable.any():
        raise ValueError(
            f"No node of {result.path.name} has a stress in every mode. Export the same nodes for every mode."
        )
    by_mode = np.where(usable, by_mode, 0)
    rms = np.sqrt(by_mode.sum(axis=0))
    worst = peaks(result, rms, _LEAST_LOCAL_PEAK)[:_MOST_HOTSPOTS]
    if not given:
        for row in by_mode.argmax(axis=1).tolist():
            twin = np.isclose(rms[worst], rms[row], rtol=1e-4, atol=0).any()
            if rms[row] > _LEAST_MODAL_PEAK * rms.max() and apart(result, row, worst) and not twin:
                worst.append(row)
        return {re.sub(r"\W+", "_", result.label(row)): row for row in worst}, []
    chosen = {}
    for name, where in given.items():
        rows = find_row(result, where, usable, f"Hotspot '{name}'", "stress")
        chosen[name] = int(rows[np.argmax(rms[rows])])
        if not rms[chosen[name]] > _UNSTRESSED * rms.max():
            raise ValueError(f"Hotspot '{name}': the stress is zero at {result.label(chosen[name])}. Move the hotspot.")
    ratio = rms.max() / rms[list(chosen.values())].max()
    note = (
        f"Under a flat PSD, {describe(result, worst[0], length)} has {ratio:.3g} times the stress of any hotspot given."
    )
    return chosen, [note] * bool(ratio > _MISSED)


def _clamp_notes(result: ModalResult, hotspots: Mapping[str, int]) -> Iterator[str]:
    if clamped := [f"'{name}'" for name, row in hotspots.items() if result.held[row]]:
        yield (
            f"The FE model is constrained at {', '.join(clamped)}, so the stress there depends on the mesh and on how "
            "rigid the real clamp is. If the part will not crack there, choose the hotspot yourself."
        )
