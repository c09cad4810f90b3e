"""Builds a setup from a short run with a strain gauge beside the accelerometers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.model import Mode
from ...monitor.setup import parse_setup
from ...monitor.setup.building import modes as modes_of
from ...monitor.setup.section import nearest
from .measured import Measurement, best_sensor, pair, participation_of
from .specimen import NewHotspot, parse_document, setup_of, with_earlier_keys

if TYPE_CHECKING:
    from ...analysis.diagnostics.modal_regression import RatioFit

_RESONATES = 1.0  # The least amplification of the base's motion at which a mode counts as excited, and is fitted.
_GOOD, _USABLE = 0.9, 0.3  # The fractions of a gauge's variance that the modes explain in a good and a usable fit.
_UNCERTAIN = 0.01  # The relative standard error above which a stress is not known to 2 %.
_LEAST_STEADY = 0.09  # A gauge that matches the accelerometers for a smaller fraction of the run is refused.
_IMPORTANT = 0.05  # A mode with this fraction of the gauge's variance gets notes on its fit.
_OUT_OF_PHASE = 45  # Degrees between the gauge and a mode, beyond which the stress's sign is uncertain.
_INSIDE_BAND = 1.01  # A mode keeps the setup's `band` if its measured frequency is inside both edges by this factor.
_CHECK_POLARITY = "Also check whether an accelerometer is upside down. If so, set scale = -1 for its channel."


def setup_from_gauge(path: Path, gauges: Sequence[str] = (), *, onto: str | None = None) -> tuple[str, list[str]]:
    """Return the text of a setup with a hotspot at each strain gauge (by default, all) in a recording, and notes.

    The channels come from the setup text `onto`, or else from the recording. The modes are measured from the recording;
    a mode that the setup already has keeps its name, shape and band.
    """
    measurement = Measurement(path, onto)
    known = measurement.named("stress")
    for name in (name for name in gauges if name not in known):
        raise ValueError(f"The setup has no stress or strain channel '{name}'; {nearest(name, known)}")
    if not known:
        raise ValueError(
            'The setup has no gauge. Add a channel with `role = "strain"` and a `modulus`, or with `role = "stress"`.'
        )
    modes, notes = _modes(measurement)
    before = parse_document(measurement.onto or "").get("hotspots", {})
    places = {}
    for gauge in gauges or known:
        at_gauge = [name for name, table in before.items() if gauge in (table.get("gauge"), table.get("channel"))]
        name = at_gauge[0] if at_gauge else f"at_{gauge}"
        places[name], found = _fit_gauge(measurement, modes, gauge)
        if before.get(name, {}).get("concentration", 1) != 1:  # A gauge beside a notch cannot check the notch's stress.
            places[name] = replace(places[name], keys={})
        notes += found
    places, _ = with_earlier_keys(places, measurement.onto)
    if left := [name for name in before if name not in places]:
        notes.append(f"These hotspots of the setup are not copied to the new setup: {', '.join(left)}.")
    notes.append(
        "The hotspot's stress is the stress at the gauge. For a notch nearby, set the hotspot's `concentration`. Then "
        "remove the hotspot's `gauge` setting, because the gauge does not measure the stress in the notch."
    )
    return setup_of(measurement.document, f"the gauge run {path.name}", modes, places, notes)


def _modes(measurement: Measurement) -> tuple[list[Mode], list[str]]:
    tables = parse_document(measurement.onto or "")
    tables.pop("hotspots", None)
    listed = [mode for mode in modes_of(parse_setup(tables.as_string())) if any(mode.shape.values())]
    resonances, notes = measurement.resonances(measurement.named("response")), list(measurement.notes)
    if not resonances:
        if not listed:
            raise measurement.refusal(
                "no resonance could be identified. Record a few seconds of random or swept "
                "excitation across a resonance. For a dwell, list the mode and its shape in the setup."
            )
        return listed, [*notes, "No resonance could be identified, so the setup's modes are not changed."]
    pairs = pair(listed, resonances)
    by_name = {found.name: mode for mode in listed if (found := pairs.get(mode.name))}
    names = (f"mode_{n}" for n in range(1, 1000) if all(mode.name != f"mode_{n}" for mode in listed))
    modes = []
    for found in resonances:
        if (mode := by_name.get(found.name)) and (gamma := participation_of(mode, found)):
            low, high = mode.band or (0, 0)
            band = mode.band if low * _INSIDE_BAND < found.frequency < high / _INSIDE_BAND else None
            sensor = best_sensor(mode)
            shape = {name: value * found.participation / gamma for name, value in found.shape.items()}
            shape[sensor] = mode.shape[sensor]
            modes.append(Mode(mode.name, found.frequency, found.damping, gamma, shape, band))
        else:
            modes.append(replace(found, name=next(names)))
    notes += [f"Mode '{m.name}' was not found in this run, and is left out." for m in listed if m.name not in pairs]
    return modes, notes


def _fit_gauge(measurement: Measurement, modes: Sequence[Mode], gauge: str) -> tuple[NewHotspot, list[str]]:
    signals = measurement.longest_valid_segment([gauge, *{name: None for mode in modes for name in mode.shape}])
    fits, steady = _fits(measurement, signals, modes, gauge)
    notes = []
    if steady < 1:
        seconds = steady * len(signals[gauge]) / measurement.rate
        if steady < _LEAST_STEADY:
            raise ValueError(
                f"Early in the recording, the signal of gauge '{gauge}' stops matching the accelerometers. "
                f"Check the gauge, and record again. {_CHECK_POLARITY}"
            )
        signals = {name: signal[: int(steady * len(signal))] for name, signal in signals.items()}
        fits, _ = _fits(measurement, signals, modes, gauge)
        notes.append(f"Gauge '{gauge}' stops matching the accelerometers after {seconds:.3g} s; later data is unused.")
    power = sum(fit.power for fit in fits.values())
    explained = 1 - sum(fit.residue for fit in fits.values()) / power if power else 0.0
    if explained < _USABLE:
        raise ValueError(
            f"The modes explain only {max(explained, 0):.0%} of the variance of gauge '{gauge}'. Check the gauge's "
            f"wiring and position, or shake harder. {_CHECK_POLARITY}"
        )
    seconds = len(signals[gauge]) / measurement.rate
    about = f"gauge '{gauge}', fitted over {seconds:.3g} s; the modes explain {explained:.1%} of its variance"
    notes += _quality(gauge, fits, explained)
    notes += [f"Mode '{m.name}' is not excited, so has no stress at '{gauge}'." for m in modes if m.name not in fits]
    return NewHotspot(about, {name: [fit.ratio] for name, fit in fits.items()}, {"gauge": gauge}), notes


def _fits(
    measurement: Measurement, signals: dict[str, np.ndarray], modes: Sequence[Mode], gauge: str
) -> tuple[dict[str, "RatioFit"], float]:
    """Fit the stress at a strain gauge per metre of modal displacement, for each excited mode.

    Return the fits by mode name, and the fraction of the run's duration over which the fit stays good.
    """
    from ...analysis.diagnostics.modal_regression import Regression

    regression = Regression(signals[measurement.base], measurement.rate, modes)
    stress, motions = regression.spectrum(signals[gauge]), {}
    for mode in modes:
        sensor = best_sensor(mode)
        if regression.amplification(mode, motion := regression.displacement(signals[sensor])) > _RESONATES:
            motions[mode.name] = mode, motion / mode.shape[sensor]
    if not motions:
        raise measurement.refusal("no mode is excited. Sweep across a resonance, or dwell at a resonance.")
    fits = {name: regression.fit(mode, stress, motion) for name, (mode, motion) in motions.items()}
    mode, motion = motions[max(fits, key=lambda name: fits[name].power - fits[name].residue)]
    return fits, regression.steady_share(mode, stress, motion)


def _quality(gauge: str, fits: dict[str, "RatioFit"], explained: float) -> Iterator[str]:
    power = sum(fit.power for fit in fits.values())
    for name, fit in fits.items():
        error = fit.error / abs(fit.ratio) if fit.ratio else math.inf
        yield (
            f"At '{gauge}', mode '{name}' gives {fit.ratio:.4g} MPa per metre of modal displacement, "
            f"with a standard error of {error:.2%}."
        )
        is_important = fit.power - fit.residue > _IMPORTANT * power
        if is_important and error > _UNCERTAIN:
            yield f"The stress of mode '{name}' is uncertain: record for longer, or shake harder."
        if is_important and abs(fit.lag) > _OUT_OF_PHASE:
            yield f"The gauge is {abs(fit.lag):.0f}° out of phase with mode '{name}': the stress's sign is uncertain."
    if explained < _GOOD:
        causes = "the gauge has noise, or a mode that the accelerometers do not measure"
        yield f"The modes fit the signal of gauge '{gauge}' poorly: {causes}. {_CHECK_POLARITY}"
