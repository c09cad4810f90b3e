"""The `[stop_output]` table of a setup file: the digital output that tells the shaker's controller to stop."""

import re

from pydantic import field_validator

from .section import Invalid, Positive, Section, optional


class StopOutputSection(Section):
    line: str | None = optional(
        "Digital line", "Output to the controller's abort input; high while the test may run. Not a safety interlock"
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
