"""Warnings that contain a stress value, given in MPa in JSON and in the user's preferred unit on screen."""

from collections.abc import Iterable

from ..analysis.events import Event, StressWarning, quoted_stress, stresses_in
from ..analysis.fatigue.mean_stress import MeanStress
from ..monitor.report import wording

_FEWEST_HIGH_CYCLES = 1000  # Cycles to failure at which S-N curves usually start. Shorter lives are low-cycle fatigue.
_CREST_FACTOR = 3  # Peak / rms. About one cycle in a hundred of Gaussian stress exceeds this peak.


def at_hotspot(name: str, warning: str) -> StressWarning:
    """Return a warning with the hotspot's name in front."""
    return StressWarning(f"{name}: {warning}", stresses_in(warning))


def in_preferred_unit(warnings: Iterable[str]) -> list[str]:
    """Return the warnings' texts, with each stress value converted to the unit that the user prefers."""
    return [wording.message(Event(0.0, "", str(each), stresses=stresses_in(each))) for each in warnings]


def check_cycles_to_failure(cycles: float, rms: float, place: str) -> list[str]:
    """Return a warning if a life is too short for a high-cycle S-N curve. Raise ValueError if under one cycle.

    The usual cause is an S-N curve whose constants are in another unit. `rms` is in MPa, and 0 for shocks.
    """
    advice = (
        'S-N curves are assumed to be in MPa: for a curve in ksi, `[sn_curve]` needs `unit = "ksi"`. '
        "If the curve is right, check the load's level and unit"
        + (f", which give a stress of {quoted_stress(rms)} rms." if rms else ".")
    )
    if cycles < 1:
        error = StressWarning(f"{place}: the computed life is {cycles:.2g} cycles, less than one. {advice}", [rms])
        raise ValueError(*in_preferred_unit([error]))
    if cycles < _FEWEST_HIGH_CYCLES:
        text = f"The life is only {cycles:.3g} cycles, too short for a high-cycle S-N curve. {advice}"
        return [StressWarning(text, [rms])]
    return []


def random_peak_warnings(rms: float, ultimate: float | None, static_mean: float) -> list[str]:
    """Return a warning if the peaks of a random stress exceed the ultimate strength. The arguments are in MPa."""
    if ultimate is None or _CREST_FACTOR * rms + static_mean < ultimate:
        return []
    mean = f", on a static mean of {quoted_stress(static_mean)}," if static_mean else ""
    text = (
        f"Three times the stress rms of {quoted_stress(rms)}{mean} exceeds the ultimate strength of "
        f"{quoted_stress(ultimate)}, so the part may break at once and a high-cycle S-N curve does not apply. Check "
        "the load's level and unit."
    )
    return [StressWarning(text, [rms, static_mean, ultimate] if static_mean else [rms, ultimate])]


def peak_warnings(load: str, amplitude: float, ultimate: float | None, static_mean: float) -> list[str]:
    """Return a warning if the peak stress exceeds the ultimate strength (both in MPa). `load` is "sine" or "shock"."""
    peak = amplitude + static_mean
    if not (ultimate and amplitude) or peak < ultimate:
        return []
    text = (
        f"A {load}'s peak stress of {quoted_stress(peak)} exceeds the ultimate strength of {quoted_stress(ultimate)}, "
        "so the part may break at once. Check the load's level and unit."
    )
    return [StressWarning(text, [peak, ultimate])]


def static_mean_notes(correction: MeanStress, is_greatest: bool = False) -> list[str]:
    """Return a note on how the life is corrected for the static mean stress, or no note if that stress is zero.

    Set `is_greatest` if the stress is the greatest of several FE nodes. The note then says "up to".
    """
    name = {"swt": "Smith-Watson-Topper"}.get(correction.method, correction.method.title())
    how = 'is ignored, since `mean_stress` is "none"' if correction.method == "none" else f"is corrected for by {name}"
    text = f"The static mean stress of {'up to ' * is_greatest}{quoted_stress(correction.static)} {how}."
    return [StressWarning(text, [correction.static])] if correction.static else []
