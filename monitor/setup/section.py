"""What every table of a setup or schedule file has in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]


class Section(BaseModel):
    """A TOML table. Field descriptions are the help shown in the setup editor."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
