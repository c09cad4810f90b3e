"""Builds the setup for a rectangular cantilever coupon, shaken across its thickness, by Euler-Bernoulli theory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...analysis.model import Mode
from ...monitor.setup.section import Invalid, Number, Positive, Section, optional, required
from ...monitor.setup.shared_keys import Modulus, damping_key
from .measured import Measurement
from .specimen import (
    NODAL_LINE,
    NewHotspot,
    checked_damping,
    parse_document,
    residual_mode,
    setup_of,
    with_channels,
    with_earlier_keys,
)

#: Typical Young's modulus in MPa and density in kg/m³.
MATERIALS = {
    "steel": (210000.0, 7850.0),
    "stainless_steel": (193000.0, 8000.0),
    "aluminium": (70000.0, 2700.0),
    "titanium": (114000.0, 4430.0),
    "copper": (117000.0, 8940.0),
}
_HIGHEST = 10000.0  # Hz, twice a shaker's highest frequency. Higher modes contribute only their static stress.
_MOST_MODES = 30
_DENSITIES = 100, 25000  # The plausible range in kg/m³. Other values mean a wrong unit.
_SLENDER, _NARROW = 15, 3  # The least length / thickness, and length / width, for which beam theory is accurate.
Millimetres = Annotated[Positive, Field(ge=1e-3, le=1e5)]
NotNegative = Annotated[Number, Field(ge=0, le=1e9)]


class Beam(Section):
    length: Millimetres = required("Length", "The beam's length from the clamp to the tip", "mm")
    width: Millimetres = required("Width", "The beam's width, perpendicular to the direction of shaking", "mm")
    thickness: Millimetres = required("Thickness", "The beam's thickness, in the direction of shaking", "mm")
    material: Literal["steel", "stainless_steel", "aluminium", "titanium", "copper"] | None = optional(
        "Material", "The beam's material, which sets a typical Young's modulus and density", blank="Choose…"
    )
    tip_mass: NotNegative = optional("Tip mass", "The mass at the tip, including the sensor", "grams", default=0.0)
    notch_factor: Positive = optional("Notch factor", "The notch's stress divided by the nominal stress", default=1.0)
    damping: Positive | None = damping_key()
    notch_at: NotNegative = optional(
        "Notch position", "The notch's distance from the clamp", "mm", default=0.0, rare=True
    )
    sensor_at: Positive | None = optional(
        "Sensor position", "The sensor's distance from the clamp; by default the sensor is at the tip", "mm", rare=True
    )
    modulus: Modulus | None = optional("Young's modulus", "Overrides the material's Young's modulus", "MPa", rare=True)
    density: Positive | None = optional("Density", "Overrides the beam material's density", "kg/m³", rare=True)
    modes: Annotated[int, Field(ge=1, le=_MOST_MODES)] | None = optional(
        "Number of modes", "How many bending modes to use; by default those up to 10 kHz", rare=True
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not (self.material or self.modulus and self.density):
            raise Invalid(f"give a material ({', '.join(MATERIALS)}), or both modulus and density")
        if self.density and not _DENSITIES[0] <= self.density <= _DENSITIES[1]:
            raise Invalid(f"{self.density:g} is not a density in kg/m³", "for steel write 7850")
        if self.notch_at >= self.length or (self.sensor_at or 0) > self.length:
            raise Invalid(f"the notch and the sensor must lie on the beam, within {self.length:g} mm of the clamp")
        if self.length < 2 * self.thickness:
            raise Invalid("the beam's length is under twice its thickness", "check the order of the dimensions")
        return self

    @property
    def modulus_and_density(self) -> tuple[float, float]:
        """Young's modulus in MPa and density in kg/m³, as given or from the material."""
        typical = MATERIALS.get(self.material or "", (0.0, 0.0))
        return self.modulus or typical[0], self.density or typical[1]


def setup_from_beam(
    beam: Beam, sensor: str | None = None, *, onto: str | None = None, measured: Path | None = None
) -> tuple[str, list[str]]:
    """Return the text of a setup for a cantilever beam, and notes for the user.

    `sensor` names the response channel. The default is "tip", unless the existing setup text `onto` has only other
    responses: then it is the first. Frequencies and damping ratios from the recording `measured` override the beam's.
    """
    if beam.damping is None and not measured:
        raise ValueError("Beam theory has no damping. Give a damping ratio (0.02 for 2 %), or a recording of the beam.")
    channels = parse_document(onto or "").get("channels", {})
    responses = [str(name) for name, each in channels.items() if each.get("role") == "response"]
    sensor = sensor or ("tip" if "tip" in responses or not responses else responses[0])
    measurement = Measurement(measured, onto, [sensor]) if measured else None
    document = measurement.document if measurement else with_channels(onto, [sensor])
    found = list(_bending_modes(beam, sensor))
    modes, stresses, notes = [mode for mode, _ in found], {mode.name: [stress] for mode, stress in found}, []
    if not modes[0].shape[sensor]:
        raise ValueError("The sensor is so near the clamp that it hardly moves. Put the sensor nearer the tip.")
    residual, at_rest = residual_mode(mode.frequency for mode in modes), np.zeros(1)
    missing = _static_stress(beam) - sum(stress * mode.receptance(at_rest).item().real for mode, stress in found)
    modes, stresses[residual.name] = [*modes, residual], [missing / residual.receptance(at_rest).item().real]
    if measurement:
        modes, differences = measurement.update(modes, beam.damping is not None)
        notes += differences
    keys = {"concentration": beam.notch_factor} if "notch_factor" in beam.model_fields_set else {}
    place = NewHotspot(f"the surface, {beam.notch_at:g} mm from the clamp", stresses, keys)
    if beam.length < _SLENDER * beam.thickness or beam.length < _NARROW * beam.width:
        notes.append(
            "The beam is too thick or wide for beam theory, which may be several percent off. Prefer an FE model."
        )
    if responses[1:]:
        notes.append(f"The beam's sensor is '{sensor}', {beam.sensor_at or beam.length:g} mm from the clamp.")
    size = f"{beam.length:g} × {beam.width:g} × {beam.thickness:g} mm"
    origin = f"beam theory: a cantilever of {size}" + f" with {beam.tip_mass:g} g at its tip" * bool(beam.tip_mass)
    places, lost = with_earlier_keys({"notch": place}, measurement.onto if measurement else onto)
    return setup_of(document, origin, modes, places, [*notes, *lost])


def _static_stress(beam: Beam) -> float:
    """Return the stress on the upper face at the notch, in MPa per m/s² of steady base acceleration."""
    overhang, width, thickness = np.array([beam.length - beam.notch_at, beam.width, beam.thickness]) / 1000
    moment = overhang * (beam.modulus_and_density[1] * width * thickness * overhang / 2 + beam.tip_mass / 1000)
    return float(moment / (width * thickness**2 / 6) / 1e6)


def _bending_modes(beam: Beam, sensor: str) -> Iterator[tuple[Mode, float]]:
    """Yield each bending mode, scaled to a largest deflection of 1, with its upper-face stress in MPa per metre."""
    from scipy.optimize import brentq

    modulus, density = beam.modulus_and_density
    length, width, thickness = beam.length / 1000, beam.width / 1000, beam.thickness / 1000
    ratio = beam.tip_mass / 1000 / (density * length * width * thickness)
    points, weights = np.polynomial.legendre.leggauss(8 * _MOST_MODES)
    # Quadrature points along the beam, and the mass at each as a share of the beam's. The last point is the tip mass.
    x, masses = np.append((points + 1) / 2, 1), np.append(weights / 2, ratio)

    def characteristic(b: float) -> float:
        return 1 / np.cosh(b) + np.cos(b) + ratio * b * (np.cos(b) * np.tanh(b) - np.sin(b))

    for number in range(1, (beam.modes or _MOST_MODES) + 1):
        b: float = brentq(characteristic, (number - 1) * np.pi, number * np.pi)  # pyright: ignore[reportAssignmentType]
        shape = _deflection(b, x)
        peak = shape[np.argmax(np.abs(shape))]
        frequency = b**2 / (2 * np.pi * length**2) * thickness * np.sqrt(1e6 * modulus / (12 * density))
        if frequency > _HIGHEST and number > 1 and not beam.modes:
            return
        participation = peak * (masses @ shape) / (masses @ shape**2)
        seen = _deflection(b, np.array((beam.sensor_at or beam.length) / beam.length)) / peak
        curvature = (b / length) ** 2 * _deflection(b, np.array(beam.notch_at / beam.length), -1) / peak
        damping = checked_damping(beam.damping or 0.02)
        at_sensor = {sensor: float(seen) if abs(seen) >= NODAL_LINE else 0.0}
        mode = Mode(f"mode_{number}", float(frequency), damping, float(participation), at_sensor)
        yield mode, float(-modulus * thickness / 2 * curvature)


def _deflection(b: float, x: np.ndarray, sign: int = 1) -> np.ndarray:
    """Return a cantilever's mode shape at the positions `x`, which are fractions of its length.

    `b` is the mode's wavenumber times the length, βL. With `sign` = −1, the curvature divided by b² is returned.
    """
    free = (np.cosh(b) + np.cos(b)) / (np.sinh(b) + np.sin(b))  # No moment at the tip.
    # cosh − free·sinh is written in exponentials, since for a high mode its two terms cancel and lose all precision.
    shortfall = (np.sin(b) - np.cos(b) - np.exp(-b)) / (np.sinh(b) + np.sin(b))  # 1 − free
    hyperbolic = (shortfall * np.exp(b * x) + (1 + free) * np.exp(-b * x)) / 2
    return hyperbolic - sign * (np.cos(b * x) - free * np.sin(b * x))
