"""The pydantic models of the settings in the planning page's tabs."""

from pathlib import Path

from pydantic import Field

from ...monitor.setup import SetupError
from ...monitor.setup.parsing import Problem
from ...monitor.setup.psd_file import PsdTable, parse_psd, read_psd
from ...monitor.setup.section import Number, Positive, Section, optional, required
from ...monitor.setup.shared_keys import QualityFactor, SNSlope, concentration_key, q_key, slope_key, static_mean_key
from ...monitor.setup.stage import PsdSection
from ...planning.schedule import ScheduleFile
from ..editor.stress_sources import FeResult

SCHEDULE = tuple(ScheduleFile.model_fields)  #: The tables of a plan that a schedule file holds.


class SavedSetup(Section):
    setup: str = required("Setup file", "A setup whose hotspots have modal stresses or a stress FRF", path="file")


class Oscillators(Section):
    q: QualityFactor | None = q_key(default=None, blank="Specimen's Q, else 10")
    slope: SNSlope | None = slope_key(default=None, blank="Specimen's slope, else 8")


class Tailoring(Section):
    duration: Positive = required("Test duration", "How long the tailored test is to last", "s")
    factor: Positive = optional(
        "Safety factor on damage", "The required ratio of test damage to service damage", default=1.0
    )
    band: tuple[Positive, Positive] | None = optional(
        "Frequency range",
        "The lowest and highest frequency of the test PSD; by default those of the service loads",
        "Hz",
        rare=True,
        example="20, 2000",
    )
    breakpoints: int = optional(
        "Maximum breakpoints", "The maximum number of breakpoints in the test PSD", default=30, rare=True
    )


class RankedModel(FeResult):
    setup: str | None = optional("Setup file", "A setup with the modes and S-N curve to use", path="file", rare=True)
    recording: str | None = optional("Recording", "A measured load, in place of the stages", path="file", rare=True)
    static_mean: str | None = optional(
        "Static stress", "A stress in MPa, or a table of the stresses in a static load case", path="file", rare=True
    )


class StressPsd(PsdSection):
    unit: str | None = optional(
        "Unit of the PSD", "The stress PSD's unit; by default the unit in the file, or else MPa^2/Hz"
    )
    concentration: Positive = concentration_key()
    static_mean: Number = static_mean_key()

    def table(self) -> PsdTable:
        if self.file:
            return read_psd(Path(self.file), "stress", self.column, self.unit, self.read, self.decimal)
        if not self.psd:
            raise SetupError("", [Problem(("stress",), "type or paste breakpoints, or choose a file")])
        text = "".join(f"{hz!r}\t{level!r}\n" for hz, level in self.psd)
        return parse_psd(text, "stress", None, self.read or "breakpoints", ".", self.unit or "MPa^2/Hz")


class PlanningSettings(ScheduleFile):
    """The model of all the planning page's settings. Error messages take their fields' labels from it."""

    spectra: Oscillators = Field(title="Damage spectra")
    tailoring: Tailoring = Field(title="Tailored test")
    model: RankedModel = Field(title="FE model")
    stress: StressPsd = Field(title="Stress PSD")
