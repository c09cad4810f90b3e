"""The `[acquisition]` and `[channels]` tables of a setup file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from ...daq.bridges import Wiring
from ...daq.inputs import Thermocouple
from ...recordings.units import celsius_from, parse_unit
from .section import Invalid, NotNegative, Number, Positive, Section, Text, optional, required
from .shared_keys import Modulus, decimal_key

#: The quantity that a channel with each role measures.
QUANTITIES = {"base": "acceleration", "response": "acceleration"} | {
    role: role for role in ("stress", "strain", "temperature")
}
UNIT_EXAMPLES = {
    "acceleration": "g or m/s^2",
    "stress": "MPa, Pa or ksi",
    "strain": "um/m or m/m",
    "temperature": "degC, degF or K",
}
_BRIDGE_KEYS = ("gauge_factor", "gauge_resistance", "excitation", "poisson", "lead_resistance", "zero", "shunt")
_INPUT_KEYS = ("iepe", "teds", "iepe_current", "coupling", "channel_type")
_VOLTAGE_KEYS = ("sensitivity", *_INPUT_KEYS)
DEVICE_KEYS = (*_INPUT_KEYS, *_BRIDGE_KEYS, "bridge", "thermocouple", "input_range")  #: Used only with an NI device.
_ROLES = {"base": "Base (control) acceleration", "response": "Acceleration of the specimen"}
_WIRINGS = {
    "quarter": "Quarter bridge",
    "half_poisson": "Half bridge, one transverse gauge",
    "half_bending": "Half bridge, bending",
    "full_bending": "Full bridge, bending",
    "full_bending_poisson": "Full bridge, bending, two transverse gauges",
    "full_axial": "Full bridge, axial",
}
_OF_STRAIN, _OF_A_BRIDGE = ("role", "strain"), ("bridge",)


class AcquisitionSection(Section):
    sample_rate: Positive | None = optional(
        "Sample rate",
        "Use a sample rate of at least five times the highest natural frequency. Ignored if a file states its own rate",
        "Hz",
    )
    override_sample_rate: Positive | None = optional(
        "Corrected sample rate", "The true sample rate, if the rate in the file is wrong", "Hz"
    )
    decimal: Literal[".", ","] | None = decimal_key()
    settling: Annotated[NotNegative, Field(le=600)] | None = optional(
        "Settling time",
        "Time for the sensors to settle before recording starts; by default, the time that the NI module needs",
        "s",
        example="2 s",
    )


class ChannelSection(Section):
    role: Literal["base", "response", "stress", "strain", "temperature"] = required(
        "Measured quantity", "The sensor's role in the test", choices=_ROLES
    )
    source: str | None = optional(
        "Input channel", "An NI input, such as cDAQ1Mod1/ai0, or a channel in a file; by default the sensor's name"
    )
    unit: str | None = optional(
        "Unit of the signal",
        "The signal's unit, such as g, m/s^2, MPa, ksi, um/m or degC. A file's samples are converted to this unit",
    )
    sensitivity: Number | None = optional(
        "Sensitivity", "The sensor's calibrated sensitivity, which converts volts to the signal's unit", "mV per unit"
    )
    serial: Text | None = optional("Serial number", "For the report; by default read from the sensor's TEDS chip")
    calibrated: Text | None = optional("Calibration date", "The date of the last calibration, such as 2026-03-31")
    modulus: Modulus | None = optional(
        "Young's modulus", "The material's elastic modulus, used to convert strain to stress", "MPa", when=_OF_STRAIN
    )
    thermocouple: Thermocouple | None = optional(
        "Thermocouple type",
        "The type of thermocouple, such as K, on a module such as the NI 9213",
        blank="None",
        when=("role", "temperature"),
    )
    bridge: Wiring | None = optional(
        "Bridge type",
        "How a strain gauge is wired to a bridge module",
        choices=_WIRINGS,
        blank="No bridge (voltage from an amplifier)",
        when=_OF_STRAIN,
    )
    gauge_factor: Annotated[Number, Field(ge=0.1, le=1000)] | None = optional(
        "Gauge factor", "The gauge factor from the strain gauge's data sheet", when=_OF_A_BRIDGE
    )
    gauge_resistance: Positive | None = optional(
        "Gauge resistance", "The strain gauge's resistance, such as 120 or 350", "Ω", when=_OF_A_BRIDGE
    )
    excitation: Positive | None = optional(
        "Bridge excitation", "The bridge supply voltage; default: lowest available", "V", rare=True, when=_OF_A_BRIDGE
    )
    poisson: Annotated[NotNegative, Field(le=0.5)] | None = optional(
        "Poisson's ratio",
        "The material's Poisson's ratio, for bridges with transverse gauges; 0.3 by default",
        rare=True,
        when=_OF_A_BRIDGE,
    )
    lead_resistance: Annotated[NotNegative, Field(le=1000)] | None = optional(
        "Lead resistance", "The resistance of one lead wire of the gauge", "Ω", rare=True, when=_OF_A_BRIDGE
    )
    zero: StrictBool | None = optional(
        "Zero the bridge", "Remove the strain gauge's zero offset; yes by default", rare=True, when=_OF_A_BRIDGE
    )
    shunt: Positive | None = optional(
        "Shunt resistor", "The NI module's resistor for shunt calibration", "Ω", rare=True, when=_OF_A_BRIDGE
    )
    teds: StrictBool | None = optional(
        "Read TEDS", "Whether to read the sensitivity from the sensor's TEDS chip (electronic data sheet)", rare=True
    )
    iepe: StrictBool | None = optional(
        "IEPE power", "Whether to power the sensor; by default only accelerometers are powered", rare=True
    )
    iepe_current: Positive | None = optional(
        "IEPE current", "The sensor's supply current; by default the lowest that the module offers", "mA", rare=True
    )
    coupling: Literal["AC", "DC"] | None = optional(
        "Input coupling", "By default, AC coupling for an IEPE sensor and DC coupling for others", rare=True
    )
    input_range: Positive | None = optional("NI input range", "The input's range in V, or V/V for a bridge", rare=True)
    channel_type: Literal["acceleration", "voltage"] | None = optional(
        "NI channel type", "The type of channel that NI-DAQmx creates", rare=True
    )
    filter_delay: Annotated[NotNegative, Field(le=10_000)] | None = optional(
        "Filter delay",
        "The signal delay caused by the NI module's filter. Enter it for all channels or for none",
        "samples",
        rare=True,
    )
    recorded_sensitivity: Number | None = optional(
        "Sensitivity used in the test",
        "If a file was recorded with a wrong sensitivity, enter the wrong value here. The data is then corrected",
        "mV per unit",
        rare=True,
    )
    scale: Number = optional(
        "Scale factor", "A factor on the channel's samples; −1 reverses the sensor's direction", default=1.0, rare=True
    )
    range: Positive | None = optional(
        "Clipping level",
        "The level at which the signal clips, in the signal's unit and before the scale factor is applied. "
        "Needed only if the device or file does not state it",
        rare=True,
    )

    @field_validator("role", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("sensitivity", "recorded_sensitivity", "scale")
    @classmethod
    def _not_zero(cls, value: float | None) -> float | None:
        if value == 0:
            raise Invalid("the value cannot be zero", "give the sensor's calibrated value")
        return value

    @model_validator(mode="after")
    def _is_one_kind_of_sensor(self) -> Self:
        unsuitable = [key for key in (_VOLTAGE_KEYS if self.bridge else _BRIDGE_KEYS) if getattr(self, key)]
        if self.thermocouple and self.role != "temperature":
            raise Invalid("a thermocouple measures temperature", 'write `role = "temperature"`')
        if self.thermocouple and (electrical := [key for key in _VOLTAGE_KEYS if getattr(self, key)]):
            raise Invalid(f"a thermocouple has no `{electrical[0]}`", f"remove `{electrical[0]}`")
        if self.recorded_sensitivity and not self.sensitivity:
            raise Invalid("`recorded_sensitivity` needs the correct sensitivity too", "add `sensitivity`")
        if self.bridge and self.role != "strain":
            raise Invalid("a bridge measures strain", 'write `role = "strain"`, and give `modulus`')
        if self.bridge and unsuitable:
            raise Invalid(f"a bridge has no `{unsuitable[0]}`", f"remove `{unsuitable[0]}`")
        if unsuitable:
            raise Invalid(
                f"`{unsuitable[0]}` is for a gauge on a bridge module", 'give the wiring, such as `bridge = "quarter"`'
            )
        if self.channel_type == "acceleration" and QUANTITIES[self.role] != "acceleration":
            raise Invalid(f"a {self.role} channel is not an accelerometer", "remove `channel_type`")
        return self


def unit_factor(unit: str | None) -> float:
    """Return the factor that converts values in `unit` to m/s², MPa or m/m. The unit must be valid."""
    parsed = parse_unit(unit)
    assert parsed, "units are checked when a setup is read and when it is matched to a file"
    return parsed.factor


def unit_problem(role: str, unit: str) -> str | None:
    """Return why a channel with this role cannot have this unit, or None if it can."""
    parsed, quantity = parse_unit(unit), QUANTITIES[role]
    if celsius_from(unit) if role == "temperature" else parsed and parsed.quantity == quantity:
        return None
    return f"'{unit}' is not a unit of {quantity}; a {role} channel is in {UNIT_EXAMPLES[quantity]}, for example"
