"""Which method to trust, from the spectral width and the S-N slope. docs/spectral-methods.md has the evidence."""

from ..fatigue.sn_curves import SNCurve
from .spectrum import NotApplicable, Spectrum
from .valleys import split_bands

_NARROW = 0.3
_WIDE = 0.7
_SHALLOW = 4.5
_STEEP = 8.0
_STEEPEST_FOR_LOW = 6.0


def _has_two_separate_peaks(spectrum: Spectrum) -> bool:
    try:
        low, high = split_bands(spectrum, 2)
    except NotApplicable:
        return False
    return high.zero_crossing_rate >= 3 * low.zero_crossing_rate and max(low.epsilon, high.epsilon) < 0.5


def recommend(spectrum: Spectrum, curve: SNCurve) -> tuple[str, str]:
    """The name of a method that applies, and the reason for choosing it."""
    if not spectrum.has_cycles:
        return "narrowband", "the PSD has no power above 0 Hz, so no method finds any damage"
    width, k = f"ε = {spectrum.epsilon:.2f}", curve.local_slope(spectrum.rms)
    if spectrum.epsilon < _NARROW:
        return (
            "narrowband",
            f"the band is narrow ({width}), so amplitudes are Rayleigh and the error is on the safe side",
        )
    if curve.slope and k <= _STEEPEST_FOR_LOW and _has_two_separate_peaks(spectrum):
        return "low", f"the PSD is two narrow peaks well apart ({width}) and k = {k:.3g}, the case it was made for"
    caution = "; at so steep a slope it can overstate life, and narrowband is the safe bound" if k >= _STEEP else ""
    if spectrum.epsilon < _WIDE:
        return "dirlik", f"the band is of middling width ({width}) and k = {k:.3g}{caution}"
    if k < _SHALLOW:
        return "tovo_benasciutti_2", f"the band is wide ({width}) and the slope is shallow (k = {k:.3g})"
    return "alpha075", f"the band is wide ({width}), where at k = {k:.3g} it stays closest to rainflow{caution}"
