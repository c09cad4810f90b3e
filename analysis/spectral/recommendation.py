"""Recommends a spectral method for a PSD. docs/spectral-methods.md has the evidence."""

from ..fatigue.sn_curves import SNCurve
from .spectrum import Spectrum
from .synthetic import SYNTHETIC, can_synthesise

_CLOSE_BOUNDS = 0.95  # Narrowband is accurate if the lower bound on rainflow damage is this share of the upper bound.


def recommend(spectrum: Spectrum, curve: SNCurve) -> tuple[str, str]:
    """Return the name of the recommended spectral method, and the reason for choosing it.

    Narrowband damage is an upper bound on rainflow damage, and α₂^(k−1) times it is a lower bound. The narrowband
    method is chosen if the two bounds are close.
    """
    if not spectrum.has_cycles:
        return "narrowband", "the PSD has no power above 0 Hz, so no method finds any damage"
    width = f"ε = {spectrum.epsilon:.2f}"
    if spectrum.alpha2 ** (curve.local_slope(spectrum.rms) - 1) >= _CLOSE_BOUNDS:
        return "narrowband", f"the band is narrow ({width}), so the error is under 5 % and on the safe side"
    if not can_synthesise(spectrum):
        return "narrowband", "the PSD is too wide for a synthetic history, and narrowband is on the safe side"
    return SYNTHETIC, f"the band is not narrow ({width}), and rainflow on a synthetic history suits a PSD of any shape"
