"""What every table of a setup or schedule file has in common."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e30)]
Huge = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]


class Section(BaseModel):
    """A TOML table. Field descriptions are the help shown in the setup editor."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    by_case = {each.lower(): each for each in known}
    if close := get_close_matches(name.lower(), by_case, n=1):
        return f"did you mean '{by_case[close[0]]}'?"
    return f"choose from {', '.join(by_case.values())}" if by_case else "none is defined"
