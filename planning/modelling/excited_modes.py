"""Selects the modes of an FE result that shaking along one axis excites, and converts them to metres and MPa."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.model import GRAVITY, RESIDUAL, Mode
from ...monitor.report.display_units import quantity
from ...recordings.fe import ModalResult, Units
from .places import size_of
from .specimen import checked_damping, residual_mode

AXES = ("x", "y", "z", "-x", "-y", "-z")

_EXCITED = 0.01  # A mode is excited if participation × shape, |Γ·φ|, reaches this. A cantilever's first has 1.57.
_IMPLAUSIBLE = 20.0  # A larger participation × shape suggests that the two were exported in different scalings.
# The plausible range of a part's stress under 1 g / (g · the part's size), which is density × a slenderness factor.
_DENSITIES = 50.0, 1e10  # kg/m³
_ONE_G = 0.02  # A static load case counts as 1 g along the axis if its displacements match to this fraction.
_EQUAL = 1e-4  # Modes whose frequencies agree to this fraction are one repeated mode of arbitrary direction.


def parse_axis(text: str | None) -> np.ndarray:
    """Return the unit vector for an axis given as "z", "-z" or three components."""
    word = (text or "").strip().lower().removeprefix("+")
    if word in AXES:
        return np.eye(3)["xyz".index(word[-1])] * (-1 if word[0] == "-" else 1)
    try:
        x, y, z = map(float, re.split(r"[,;\s]+", word))
    except ValueError:
        x = y = z = 0.0
    if not 0 < (size := np.linalg.norm([x, y, z])) < np.inf:
        cause = f"'{text}' is not an axis" if word else "The shaker's axis is missing"
        raise ValueError(f"{cause}. Give it in the model's axes: x, y, z, -z, or a direction such as 1,1,0.")
    return np.array([x, y, z]) / size


@dataclass(frozen=True, eq=False)
class ExcitedMode:
    """An FE mode that the shaker excites, scaled to a largest motion of 1.

    The mode is a weighted sum of the solver's modes of equal frequency; `weights` maps their indices to weights.
    `participation` is an estimate unless `known` is true. The residual mode has the number 0, and no motion.
    """

    result: ModalResult
    axis: np.ndarray
    units: Units
    weights: dict[int, float]
    participation: float
    known: bool

    @property
    def number(self) -> int:
        return self.result.modes[min(self.weights)]

    @property
    def name(self) -> str:
        return f"mode_{self.number}" if self.number else RESIDUAL

    def mode(self, damping: float) -> Mode:
        """Return the FE mode as a `Mode` without a shape. The residual mode (static correction) ignores `damping`."""
        damping = checked_damping(damping) if self.number else residual_mode([self.frequency]).damping
        return Mode(self.name, self.frequency, damping, self.participation, participation_given=self.known)

    @property
    def frequency(self) -> float:
        return float(self.result.frequencies[min(self.weights)])

    @cached_property
    def motion(self) -> np.ndarray:
        """The mode's displacement along the shaker's axis, at each node."""
        return np.sum([w * _along(self.result.displacements[i], self.axis) for i, w in self.weights.items()], axis=0)

    def stress(self, rows: slice | Sequence[int] | np.ndarray) -> np.ndarray:
        """Return the mode's stress components at the FE nodes with indices `rows`, in MPa per metre."""
        parts = [weight * self.result.stresses[i][rows].astype(float) for i, weight in self.weights.items()]
        return np.sum(parts, axis=0) * (self.units.megapascals / self.units.metres)


def excited_modes(
    result: ModalResult, axis: np.ndarray, units: Units, only: Collection[int] = ()
) -> tuple[list[ExcitedMode], list[str]]:
    """Return the FE modes that shaking along `axis` excites, and notes. `only` lists the mode numbers to consider."""
    for number in (number for number in only if number not in result.modes):
        raise ValueError(f"{result.path.name} has no mode {number}; it has {', '.join(map(str, result.modes))}.")
    if any(map(units.contradicts, result.stated_units)):
        raise ValueError(
            f"The headings in {result.path.name} have the units {', '.join(result.stated_units)}, but you gave other "
            "units for the model. Give the same units as the headings. All tables must use the same units."
        )
    given = _along(result.participation, axis)
    order = np.argsort(result.frequencies, kind="stable")
    starts = np.flatnonzero(np.diff(np.log(result.frequencies[order])) > _EQUAL) + 1
    groups = [group.tolist() for group in np.split(order, starts)]
    groups = [group for group in groups if not only or any(result.modes[i] in only for i in group)]
    modes, unexcited, notes = [], [], []
    for group in groups:
        known = bool(np.isfinite(given[group]).all())
        factors = given[group] if known else [_estimated_participation(result.displacements[i], axis) for i in group]
        # Γ·φ, summed over modes of one frequency, depends on neither their scaling nor their directions.
        motion = np.sum([f * np.nan_to_num(result.displacements[i]) for i, f in zip(group, factors, strict=True)], 0)
        if (peak := float(np.linalg.norm(motion, axis=1).max())) < _EXCITED:
            unexcited += group
            continue
        weights = {i: float(factor) / peak for i, factor in zip(group, factors, strict=True)}
        modes.append(ExcitedMode(result, axis, units, weights, peak, known))
        if group[1:]:
            numbers = " and ".join(str(result.modes[i]) for i in group)
            notes.append(f"Modes {numbers} have equal frequencies, and are combined into one mode for this axis.")
    if not modes:
        raise ValueError(
            f"Shaking along this axis excites none of the modes of {result.path.name}. Check the axis, or solve for "
            "more modes."
        )
    if unexcited:
        listed = ", ".join(f"{result.modes[i]} ({result.frequencies[i]:.5g} Hz)" for i in unexcited)
        notes.append(f"Shaking along this axis does not excite these modes, which are left out: {listed}.")
    for mode in modes:
        if not any(np.nan_to_num(result.stresses[i]).any() for i in mode.weights):
            raise ValueError(
                f"{result.path.name} has no stresses for mode {mode.number}. Export them, or omit the mode."
            )
    notes += _plausibility_notes(modes)
    if residual := _residual(modes):
        return [*modes, residual], notes
    advice = "Solve for modes up to twice the test's highest frequency"
    advice += ", and add a *STATIC step of 1 g along the axis" * (result.path.suffix.lower() == ".frd")
    return modes, [*notes, f"Modes above {result.frequencies.max():.5g} Hz are not in the result. {advice}."]


def _residual(modes: Sequence[ExcitedMode]) -> ExcitedMode | None:
    """Return the residual mode (static correction), if the result has a load case of 1 g along the shaker's axis.

    That load case is recognised by comparing its displacements with the modes' static response to 1 g.
    """
    result, axis, units = modes[0].result, modes[0].axis, modes[0].units
    factors = -_along(result.participation, axis) * GRAVITY / units.metres / (2 * np.pi * result.frequencies) ** 2
    for displacement, stress in result.static_cases:
        one_g = np.sum([factor * each for factor, each in zip(factors, result.displacements, strict=True)], axis=0)
        sign = np.sign(np.nansum(displacement * one_g))
        if np.nansum((sign * displacement - one_g) ** 2) < _ONE_G**2 * np.nansum(one_g**2):
            frequency = residual_mode(result.frequencies).frequency
            kept = sum(factors[i] * result.stresses[i].astype(float) for mode in modes for i in mode.weights)
            deflection = -GRAVITY / units.metres / (2 * np.pi * frequency) ** 2
            alone = replace(
                result,
                modes=[0],
                frequencies=np.array([frequency]),
                displacements=[np.zeros_like(displacement)],
                stresses=[(sign * stress - kept) / deflection],
            )
            return ExcitedMode(alone, axis, units, {0: 1.0}, 1.0, True)
    return None


def _plausibility_notes(modes: Sequence[ExcitedMode]) -> Iterator[str]:
    if (most := max(mode.participation for mode in modes)) > _IMPLAUSIBLE:
        yield (
            f"A mode's participation factor times its largest motion is {most:.3g}, where 1 to 2 is usual. "
            "Check that the participation factors and the mode shapes come from one run, in one scaling."
        )
    metres = size_of(modes[0].result) * modes[0].units.metres
    per_g = GRAVITY * max(
        mode.participation * np.nanmax(np.abs(mode.stress(slice(None)))) / (2 * np.pi * mode.frequency) ** 2
        for mode in modes
    )
    if metres > 0 and not _DENSITIES[0] < 1e6 * per_g / (GRAVITY * metres) < _DENSITIES[1]:
        yield (
            f"The units look wrong: the part would be {metres:.3g} m in size, with a highest stress of "
            f"{quantity(per_g, figures=3)} under a steady 1 g. Check the FE model's units of length and stress."
        )


def _along(vectors: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Project each vector onto `axis`. Components in which `axis` is zero are ignored, so they may be NaN."""
    return vectors[:, axis != 0] @ axis[axis != 0]


def _estimated_participation(displacements: np.ndarray, axis: np.ndarray) -> float:
    """Estimate the participation factor Γ, assuming that all nodes have equal mass."""
    return float(np.nansum(_along(displacements, axis)) / (np.nansum(displacements.astype(float) ** 2) or 1))
