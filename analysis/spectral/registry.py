"""The table of spectral methods by name, and the damage and the amplitude distribution that each gives."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from ..fatigue.sn_curves import Array, SNCurve
from . import bimodal, combinations, corrections, low, park, tovo_benasciutti, zhao_baker
from .cycles import GammaCycles, pooled_density, total_damage_rate
from .dirlik import dirlik
from .nakagami import nakagami
from .narrowband import narrowband
from .spectrum import NotApplicable, Spectrum
from .steinberg import steinberg
from .synthetic import SYNTHETIC, synthetic_rainflow


@dataclass(frozen=True)
class Method:
    """A spectral method. `cycles` is a function that returns the stress cycles expected from a `Spectrum`.

    With `needs_slope` or `needs_curve`, the function also takes the S-N slope or curve. The cycles then give the right
    damage only for that curve. `has_density` is true if the cycles are the method's distribution of amplitudes.
    """

    cycles: Callable[..., list[GammaCycles]]
    needs_slope: bool = False
    has_density: bool = True
    needs_curve: bool = False


def _of_one_slope(cycles: Callable[[Spectrum, float], list[GammaCycles]]) -> Method:
    return Method(cycles, needs_slope=True, has_density=False)


METHODS: dict[str, Method] = {
    "narrowband": Method(narrowband),
    "wirsching_light": _of_one_slope(corrections.wirsching_light),
    "alpha075": Method(corrections.alpha075, has_density=False),
    "ortiz_chen": _of_one_slope(corrections.ortiz_chen),
    "tovo_benasciutti_1": Method(tovo_benasciutti.tovo_benasciutti_1),
    "tovo_benasciutti_2": Method(tovo_benasciutti.tovo_benasciutti_2),
    "tovo_benasciutti_3": Method(tovo_benasciutti.tovo_benasciutti_3),
    "dirlik": Method(dirlik),
    "zhao_baker_1": Method(zhao_baker.zhao_baker_1),
    "zhao_baker_2": Method(zhao_baker.zhao_baker_2),
    "park": Method(park.park),
    "jun_park": Method(park.jun_park),
    "single_moment": _of_one_slope(corrections.single_moment),
    "bands": _of_one_slope(corrections.single_moment),
    "nakagami": Method(nakagami),
    "jiao_moan": Method(bimodal.jiao_moan),
    "fu_cebon": Method(bimodal.fu_cebon),
    "modified_fu_cebon": Method(bimodal.modified_fu_cebon),
    "gao_moan": Method(bimodal.gao_moan),
    "sakai_okamura": Method(combinations.sakai_okamura),
    "lotsberg": Method(combinations.lotsberg),
    "huang_moan": Method(combinations.huang_moan, has_density=False),
    "low": _of_one_slope(low.low),
    "low_2014": _of_one_slope(low.low_2014),
    "steinberg": _of_one_slope(steinberg),
    SYNTHETIC: Method(synthetic_rainflow, has_density=False, needs_curve=True),
}
_XU = "Xu et al., Applied Sciences 10 (2020) 4715"
#: Where each method's formulas were taken from.
SOURCES = dict.fromkeys(METHODS, "the documentation of FLife 2.3") | {
    **dict.fromkeys(("narrowband", "wirsching_light", "alpha075", "ortiz_chen", "dirlik", "zhao_baker_1"), _XU),
    **dict.fromkeys(("tovo_benasciutti_1", "tovo_benasciutti_2", "single_moment", "bands"), _XU),
    **dict.fromkeys(("jiao_moan", "fu_cebon", "modified_fu_cebon"), "Han et al., 2017"),
    "nakagami": f"{_XU}, with Shakerlife's own fit",
    "steinberg": "Steinberg's three bands: 68.3, 27.1 and 4.33 % of the cycles at 1, 2 and 3 times the rms",
    SYNTHETIC: "ASTM E1049 rainflow, on a seeded Gaussian history with the PSD",
}


def _method(name: str) -> Method:
    if name not in METHODS:
        nearest = get_close_matches(name, METHODS, n=1)
        hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(METHODS)}"
        raise ValueError(f"there is no spectral method '{name}'; {hint}")
    return METHODS[name]


def damage_rate(method_name: str, spectrum: Spectrum, curve: SNCurve) -> float:
    """Return the fatigue damage per second of a stress PSD by the named method, or raise `NotApplicable`."""
    method = _method(method_name)
    if not spectrum.has_cycles:
        return 0.0
    if method.needs_curve:
        terms = method.cycles(spectrum, curve)
    elif not method.needs_slope:
        terms = method.cycles(spectrum)
    elif k := curve.slope_near(spectrum.rms):
        terms = method.cycles(spectrum, k)
    else:
        raise NotApplicable("this method needs an S-N curve with one slope and no endurance limit")
    rate = total_damage_rate(terms, curve)
    if not rate >= 0:
        raise NotApplicable("this method's formula gives a negative damage for this spectrum and S-N curve")
    return rate


def amplitude_density(method_name: str, spectrum: Spectrum, amplitudes: ArrayLike) -> Array:
    """Return the probability density (1/MPa) of cycle amplitudes by a spectral method, or raise `NotApplicable`."""
    method = _method(method_name)
    if not method.has_density:
        raise NotApplicable("this method only corrects the damage, and has no distribution of amplitudes")
    if not spectrum.has_cycles:
        raise NotApplicable("the PSD has no power above 0 Hz, so there are no cycles")
    return pooled_density(method.cycles(spectrum), np.asarray(amplitudes, dtype=float))
