"""A model's stress per g of base acceleration, and per unit velocity, for checking that it is plausible."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..events import StressWarning, quoted_stress
from ..fatigue.von_mises import gram
from ..model import GRAVITY, Hotspot, Mode
from ..results import PerG

# Stress per velocity, in MPa per m/s: below any plastic's; above a sharp notch's in steel; impossible for any specimen.
_LEAST_PER_VELOCITY, _HIGH_PER_VELOCITY, _MOST_PER_VELOCITY = 1.5, 2e4, 1e6
_USUAL_PER_VELOCITY = 2.0, 400.0  # MPa per m/s, in plastics and at a notch in steel.
_MOST_RMS = 500.0  # MPa rms. No material survives the peaks of a higher stress.


def modal_stress_per_g(
    stress: Mapping[str, Sequence[float]], modes: Iterable[Mode], concentration: float = 1.0
) -> PerG | None:
    """Return the static and resonant stress per g of base acceleration, from each mode's `stress` in MPa/m."""
    if not (own := [mode for mode in modes if mode.name in stress]):
        return None
    products = gram([stress[mode.name] for mode in own]) * (GRAVITY * concentration) ** 2
    frequency = np.array([0.0, *(mode.frequency for mode in own)])
    q = np.array([mode.receptance(frequency) for mode in own])
    size = np.sqrt(np.abs(np.einsum("rf,rs,sf->f", q.conj(), products, q)))
    parts, peak = np.sqrt(np.abs(np.diag(products))) * np.abs(q[:, 0]), 1 + int(np.argmax(size[1:]))
    by_mode = {mode.name: float(part) for mode, part in zip(own, parts, strict=True)}
    return PerG(float(size[0]), float(size[peak]), float(frequency[peak]), by_mode)


def stress_per_g(hotspot: Hotspot, modes: Iterable[Mode]) -> PerG | None:
    """Return a hotspot's static and resonant stress per g of base acceleration, or None if a gauge measures it."""
    if not hotspot.frf:
        return modal_stress_per_g(hotspot.stress, modes, hotspot.concentration)
    size = np.abs(hotspot.frf.value) * (GRAVITY * hotspot.concentration)
    return PerG(float(size[0]), float(size.max()), hotspot.frf.frequency[int(np.argmax(size))], {})


def stress_per_velocity(hotspot: Hotspot, mode: Mode) -> float:
    """Return a hotspot's stress per unit velocity of a mode, in MPa per m/s.

    The velocity is that of the sensor that moves most or, with no sensor, of a point where participation × shape is 1.
    """
    shape = max(map(abs, mode.shape.values()), default=0.0) or 1 / abs(mode.participation)
    stress = hotspot.concentration * float(np.sqrt(abs(gram([hotspot.stress[mode.name]]).item())))
    return stress / (2 * np.pi * mode.frequency * shape)


def unit_warning(hotspot: Hotspot, modes: Sequence[Mode], rms: float = 0.0) -> str | None:
    """Return a warning if the hotspot's modal stresses cannot be in MPa per metre. `rms` is its stress so far, in MPa.

    A mode's greatest stress is 1 to 10 times ρc times its greatest velocity, and ρc runs from 2 MPa per m/s for
    plastics to 40 for steel. A notch, a mass or a sensor near a node can raise that ratio, so a high ratio is accepted
    unless `rms` exceeds the strength of any material.
    """
    ratios = [
        stress_per_velocity(hotspot, mode) for mode in modes if mode.name in hotspot.stress and not mode.is_residual
    ]
    if hotspot.relative or not (ratios and (per_g := stress_per_g(hotspot, modes))):
        return None
    if (ratio := max(ratios)) < _LEAST_PER_VELOCITY:
        advice = "If the FE model is in millimetres, its stresses are per mm: multiply them by 1000"
    elif ratio > _MOST_PER_VELOCITY or (ratio > _HIGH_PER_VELOCITY and rms > _MOST_RMS):
        advice = "Check that the modal stresses are not in Pa, kPa or psi"
    else:
        return None
    stresses = per_g.steady, per_g.resonant, ratio, *_USUAL_PER_VELOCITY
    steady, resonant, per_velocity, plastics, steel = map(quoted_stress, stresses)
    text = (
        f"The modal stresses of '{hotspot.name}' are implausible: they give {steady} per g below resonance, and "
        f"{resonant} per g at {per_g.frequency:.4g} Hz. That is {per_velocity} per m/s of the specimen's velocity; "
        f"real hotspots have about {plastics} (plastics) to {steel} (steel) per m/s. Modal stresses must be in MPa "
        f"per metre, with the same mode scaling as `shape`. {advice}."
    )
    return StressWarning(text, stresses)


def expected_variances(modes: Iterable[Mode]) -> np.ndarray:
    """Return each modal coordinate's variance under a flat base PSD, up to a common factor, by Miles's equation."""
    return np.array([mode.participation**2 / (mode.damping * mode.frequency**3) for mode in modes])
