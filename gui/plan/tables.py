"""The pydantic models of the planning page's settings: those of a schedule file, and those of each tab."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...monitor.setup import SetupError
from ...monitor.setup.parsing import Problem
from ...monitor.setup.psd_file import PsdTable, parse_psd, read_psd
from ...monitor.setup.section import Number, Positive, Section, optional, required
from ...monitor.setup.stage import HIGHEST_Q, LOWEST_Q, STEEPEST, PsdSection
from ...planning.schedule import ScheduleFile
from ..editor.stress_sources import FeResult

SCHEDULE = tuple(ScheduleFile.model_fields)  #: The tables of a plan that a schedule file holds.


class SavedSetup(Section):
    setup: str = required("Setup file", "A setup whose hotspots have modal stresses or a stress FRF", path="file")


class Oscillators(Section):
    q: Annotated[Number, Field(ge=LOWEST_Q, le=HIGHEST_Q)] = optional(
        "Quality factor Q", "The amplification at resonance; Q = 10 is 5 % damping", default=10.0
    )
    slope: Annotated[Number, Field(ge=1, le=STEEPEST)] = optional(
        "S-N slope k", "The S-N exponent: usually 4 for welds and solder joints, and 8 for plain metal", default=8.0
    )


class Tailoring(Section):
    duration: Positive = required("Test duration", "How long the tailored test is to last", "s")
    factor: Positive = optional("Safety factor", "The test's damage divided by the damage in service", default=1.0)
    band: tuple[Positive, Positive] | None = optional(
        "Frequency range", "The test PSD's band; by default that of the stages", "Hz", rare=True, example="20, 2000"
    )
    breakpoints: int = optional("Maximum breakpoints", "The most points the test PSD may have", default=30, rare=True)


class RankedModel(FeResult):
    setup: str | None = optional("Setup file", "A setup with the modes and S-N curve to use", path="file", rare=True)
    recording: str | None = optional("Recording", "A measured load, in place of the stages", path="file", rare=True)
    static_mean: str | None = optional(
        "Static stress", "A stress in MPa, or a table of the stresses in a static load case", path="file", rare=True
    )


class StressPsd(PsdSection):
    unit: str | None = optional("Unit", "The unit of the stress PSD; by default the file's, or MPa^2/Hz")
    concentration: Positive = optional("Stress concentration", "The factor that multiplies the stress", default=1.0)
    static_mean: Number = optional("Static mean stress", "The mean stress added to every cycle", "MPa", default=0.0)

    def table(self) -> PsdTable:
        if self.file:
            return read_psd(Path(self.file), "stress", self.column, self.unit, self.read, self.decimal)
        if not self.psd:
            raise SetupError("", [Problem(("stress",), "type or paste breakpoints, or choose a file")])
        text = "".join(f"{hz!r}\t{level!r}\n" for hz, level in self.psd)
        return parse_psd(text, "stress", None, None, self.read or "breakpoints", ".", self.unit or "MPa^2/Hz")


class Plan(ScheduleFile):
    """The model of all the planning page's settings. Error messages take their fields' labels from it."""

    spectra: Oscillators = Field(title="Damage spectra")
    tailoring: Tailoring = Field(title="Tailored test")
    model: RankedModel = Field(title="FE model")
    stress: StressPsd = Field(title="Stress PSD")
