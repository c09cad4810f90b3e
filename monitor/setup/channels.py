"""The `[acquisition]` and `[channels]` tables of a setup file."""

from typing import Any, Literal

from pydantic import Field, StrictBool, field_validator

from ...recordings.units import parse_unit
from .section import Number, Positive, Section

QUANTITIES = {"base": "acceleration", "response": "acceleration", "stress": "stress", "strain": "strain"}
UNIT_EXAMPLES = {"acceleration": "g or m/s^2", "stress": "MPa, Pa or ksi", "strain": "um/m or m/m"}


class AcquisitionSection(Section):
    sample_rate: Positive | None = Field(None, description="Hz, asked of the device; for a file, overrides its own")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark of a text file that leaves it in doubt")


class ChannelSection(Section):
    role: Literal["base", "response", "stress", "strain"] = Field(description="What the sensor measures")
    source: str | None = Field(None, description="A device channel such as cDAQ1Mod1/ai0, or a channel of the file")
    unit: str | None = Field(None, description="g, m/s^2, MPa, Pa, ksi, um/m …; a file's own unit if left out")
    sensitivity: Number | None = Field(None, description="mV per unit; needed for live channels")
    iepe: StrictBool | None = Field(None, description="Power the sensor; by default only accelerometers are powered")
    modulus: Positive | None = Field(None, description="Young's modulus in MPa, for a strain channel")
    scale: Number = Field(1.0, description="Multiplies the samples in the analysis; −1 turns a sensor over")
    range: Positive | None = Field(None, description="The level at which the channel clips, in its unit")

    @field_validator("role", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("sensitivity", "scale")
    @classmethod
    def _not_zero(cls, value: float | None) -> float | None:
        if value == 0:
            raise ValueError("it cannot be zero; give the sensor's calibrated value")
        return value

    @field_validator("modulus")
    @classmethod
    def _in_megapascals(cls, value: float | None) -> float | None:
        if value is not None and not 500 <= value <= 2e6:
            raise ValueError(f"{value:g} is not a Young's modulus in MPa; for steel write 210000")
        return value


def unit_problem(role: str, unit: str) -> str | None:
    parsed, quantity = parse_unit(unit), QUANTITIES[role]
    if parsed and parsed.quantity == quantity:
        return None
    return f"'{unit}' is not a unit of {quantity}; a {role} channel is in {UNIT_EXAMPLES[quantity]}, for example"
