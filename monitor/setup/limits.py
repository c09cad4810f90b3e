"""The tables `[limits]` and `[stop_output]` of a setup file: what raises an alarm, and how the shaker is stopped."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from .section import Invalid, NotNegative, Positive, Section, optional

_LARGEST_DROP = 0.2  # A fraction of the frequency. A larger number is probably a percentage.
_ACCELEROMETERS = "base", "response"


class LimitsSection(Section):
    frequency_drop: Annotated[Positive, Field(le=_LARGEST_DROP)] | None = optional(
        "Frequency drop", "The drop of a natural frequency that counts as a failure; at most 20 %", "fraction"
    )
    time_left: Positive | None = optional(
        "Advance warning of failure",
        "Raise an alarm when failure, defined by `frequency_drop`, is forecast within this time",
        "s",
    )
    damage: Positive | None = optional(
        "Damage limit", "An alarm is raised when any hotspot has used this share of its fatigue life", "fraction"
    )
    rms: Positive | None = optional("Stress rms limit", "The limit on any hotspot's stress rms over 1 s", "MPa")
    test_time: Positive | None = optional(
        "Test time limit", "The limit on time with the shaker running, including the test's earlier runs", "s"
    )
    time: Positive | None = optional(
        "Recording time limit", "The limit on the whole test's recorded time, including time with the shaker off", "s"
    )
    then: Literal["stop", "record"] = optional(
        "When a limit is exceeded",
        "Whether exceeding a limit ends the recording. By default, only a time limit ends the recording",
        default="record",
        choices={"stop": "End the recording", "record": "Always keep recording"},
        blank="Keep recording until a time limit",
    )
    failures: Annotated[StrictInt, Field(ge=1)] | None = optional(
        "Failures before shaker stops", "How many specimens must fail before the shaker stops; default: all", rare=True
    )
    acceleration_peak: dict[str, Positive] = optional(
        "Peak acceleration limit", "A sensor's highest allowed peak", "g", default={}, rare=True, names=_ACCELEROMETERS
    )
    acceleration_rms: dict[str, Positive] = optional(
        "Rms acceleration limit",
        "A sensor's highest allowed rms over 1 s",
        "g",
        default={},
        rare=True,
        names=_ACCELEROMETERS,
    )
    settling: NotNegative = optional(
        "Warm-up time",
        "The time at the start of the test during which drops in natural frequency are ignored",
        "s",
        default=0.0,
        rare=True,
    )

    @property
    def ends_on_time(self) -> bool:
        """Whether reaching a time limit ends a live recording: true unless the setup chooses to keep recording."""
        return self.then == "stop" or "then" not in self.model_fields_set

    @model_validator(mode="after")
    def _time_left_has_a_frequency_drop(self) -> Self:
        if self.time_left and not self.frequency_drop:
            raise Invalid("`time_left` needs `frequency_drop`, which defines the failure", "add `frequency_drop`")
        return self


class StopOutputSection(Section):
    line: str | None = optional(
        "Digital output line",
        "The output to the shaker controller's abort input: high to run, low to abort. Not a safety interlock",
    )
    patience: Positive = optional(
        "Delay before aborting", "How long a fault may last before the shaker is stopped", "s", default=10.0, rare=True
    )

    @field_validator("line")
    @classmethod
    def _is_one_line(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"/?[^/,:]+/port[0-9]+/line[0-9]+", value, re.IGNORECASE):
            raise Invalid(f"'{value}' is not one digital line", "write it as cDAQ1Mod8/port0/line0")
        return value
