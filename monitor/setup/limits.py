"""The `[limits]` table of a setup file: the frequency drop, damage, levels and times that raise an alarm."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from .section import Invalid, NotNegative, Positive, Section, optional

_LARGEST_DROP = 0.2  # A fraction of the frequency. A larger number is probably a percentage.


class LimitsSection(Section):
    frequency_drop: Positive | None = optional(
        "Frequency drop", "The drop of a natural frequency that counts as a failure; at most 20 %", "fraction"
    )
    time_left: Positive | None = optional(
        "Alarm before failure", "Raise an alarm this long before the forecast time of reaching `frequency_drop`", "s"
    )
    damage: Positive | None = optional(
        "Damage limit", "An alarm is raised when any hotspot has used this share of its fatigue life", "fraction"
    )
    rms: Positive | None = optional("Stress rms limit", "The limit on any hotspot's stress rms over about 1 s", "MPa")
    test_time: Positive | None = optional(
        "Test time limit", "The limit on time with the shaker running, including the test's earlier runs", "s"
    )
    time: Positive | None = optional(
        "Recording time limit", "The limit on the whole test's recorded time, including time with the shaker off", "s"
    )
    then: Literal["stop", "record"] = optional(
        "When a limit is passed",
        "Whether the run ends after a limit, or continues to record. If left out, only a time limit ends it",
        default="record",
        choices={"stop": "End the recording", "record": "Keep recording, past time limits too"},
        blank="Keep recording until a time limit",
    )
    failures: Annotated[StrictInt, Field(ge=1)] | None = optional(
        "Failures before stopping", "How many specimens must fail to stop the shaker; all, by default", rare=True
    )
    acceleration_peak: dict[str, Positive] = optional(
        "Peak acceleration", "A sensor's highest allowed peak", "g", default={}, rare=True, names=("base", "response")
    )
    acceleration_rms: dict[str, Positive] = optional(
        "Rms acceleration", "A sensor's highest rms over 1 s", "g", default={}, rare=True, names=("base", "response")
    )
    settling: NotNegative = optional(
        "Warm-up time", "Initial test time in which frequency drops are ignored", "s", default=0.0, rare=True
    )

    @property
    def ends_on_time(self) -> bool:
        """Whether the limits `time` and `test_time` end a live run: true unless the setup sets `then = "record"`."""
        return self.then == "stop" or "then" not in self.model_fields_set

    @model_validator(mode="after")
    def _counts_down_to_a_drop(self) -> Self:
        if self.time_left and not self.frequency_drop:
            raise Invalid("`time_left` is the time until `frequency_drop`, which is missing", "add that key")
        return self

    @field_validator("frequency_drop")
    @classmethod
    def _is_a_fraction(cls, value: float | None) -> float | None:
        if value is not None and value > _LARGEST_DROP:
            raise Invalid(
                f"{value:g} is read as a fraction, which must be at most {_LARGEST_DROP:g}",
                f"for {value:g} % write {value / 100:g}",
                f"the drop must be at most {100 * _LARGEST_DROP:g} %",
            )
        return value
