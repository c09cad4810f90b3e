"""The labels and descriptions of the keys that appear in several tables of a setup, a schedule or a form."""

from functools import partial
from typing import Annotated

from pydantic import AfterValidator, Field

from ...analysis.specification import HIGHEST_Q, LOWEST_Q, STEEPEST, USUAL_Q, USUAL_SLOPE
from .section import Invalid, Number, Positive, optional

QualityFactor = Annotated[Number, Field(ge=LOWEST_Q, le=HIGHEST_Q)]
SNSlope = Annotated[Number, Field(ge=1, le=STEEPEST)]
_MODULI = 500, 2e6  # MPa, from a soft plastic to above diamond. A value outside this range is in GPa or Pa.


def _in_megapascals(modulus: float) -> float:
    if not _MODULI[0] <= modulus <= _MODULI[1]:
        in_form = "this is not a plausible Young's modulus; steel has 210000 MPa, or 30500 ksi"
        raise Invalid(f"{modulus:g} is not a plausible Young's modulus in MPa", "for steel write 210000", in_form)
    return modulus


Modulus = Annotated[Positive, AfterValidator(_in_megapascals)]

decimal_key = partial(
    optional,
    "Decimal mark",
    "The decimal mark of a text file, if its numbers are ambiguous, such as 1,250",
    rare=True,
    choices={".": "Decimal point", ",": "Decimal comma"},
    blank="Automatic",
)
damping_key = partial(optional, "Damping ratio", "A mode's damping, relative to critical damping", "fraction")
q_key = partial(
    optional,
    "Quality factor Q",
    "The quality factor used for the fatigue damage spectrum; Q = 10 is 5 % damping",
    default=USUAL_Q,
)
slope_key = partial(
    optional,
    "S-N slope k",
    "The S-N slope used for the fatigue damage spectrum; often 4 for welds, 8 for unwelded metal",
    default=USUAL_SLOPE,
)
concentration_key = partial(
    optional, "Stress concentration factor", "The factor Kt that multiplies the dynamic stress", default=1.0
)
static_mean_key = partial(
    optional,
    "Static mean stress",
    "A constant stress added to each cycle's mean stress. Enter it already multiplied by any notch factor",
    "MPa",
    default=0.0,
)
