"""The tables of a setup file. The module `references` checks the names by which they refer to each other."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, ValidationInfo, field_validator, model_validator

from ...analysis.fatigue.mean_stress import MeanStressMethod
from ...analysis.fatigue.multiaxial import Criterion
from ...analysis.fatigue.residue import Residue
from ...analysis.model import GRAVITY, Idle
from ...analysis.spectral import METHODS
from .channels import AcquisitionSection, ChannelSection
from .limits import LimitsSection, StopOutputSection
from .section import Invalid, NotNegative, Number, Positive, Section, Text, nearest, optional, required
from .shared_keys import concentration_key, damping_key, static_mean_key
from .sn_curve import SNCurveSection
from .stage import ReferenceSection

_LEAST_DAMPING, _MOST_DAMPING = 1e-5, 0.7  # No real structure has less; with more, a mode has no resonance.
_LARGEST_SHIFT = 0.5  # A fraction of the frequency. A larger number is probably a percentage.
_BAND_MARGIN = 1.01  # The least ratio between a mode's frequency and each edge of its band.
_GAUGES, _MODES = ("stress", "strain"), ("modes",)
_text = partial(optional, default="")


def _six_components(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return (value, 0.0, 0.0, 0.0, 0.0, 0.0)
    if len(value) not in (1, 6):
        raise ValueError(f"{len(value)} numbers given; write one if uniaxial, or six for xx, yy, zz, xy, yz, xz")
    return (*value, *[0.0] * (6 - len(value)))


StressVector = Annotated[tuple[Number, ...], BeforeValidator(_six_components)]


class ModeSection(Section):
    frequency: Positive = required(
        "Natural frequency", "The mode's resonance frequency in the undamaged specimen", "Hz"
    )
    damping: Annotated[Positive, Field(ge=_LEAST_DAMPING, lt=_MOST_DAMPING)] = damping_key(default=...)
    shape: dict[str, Number] = optional(
        "Mode shape",
        "φ, the mode shape at a response sensor. Stress from the response is inversely proportional to φ",
        default={},
        names=("response",),
    )
    participation: Number = optional(
        "Participation factor",
        "Γ, the modal force per unit of base acceleration. Stress from the base is proportional to Γ",
        default=1.0,
        rare=True,
    )
    band: tuple[Positive, Positive] | None = optional(
        "Frequency band",
        "The frequency band in which the mode's motion is measured; usually you can leave this out",
        "Hz",
        rare=True,
        example="200, 3000",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.participation == 0:
            raise Invalid("participation is zero, so the base cannot excite this mode", "remove the mode")
        if self.band and not _BAND_MARGIN * self.band[0] <= self.frequency <= self.band[1] / _BAND_MARGIN:
            band = f"{self.band[0]:g} to {self.band[1]:g} Hz"
            raise Invalid(
                f"band {band} must lie on both sides of {self.frequency:g} Hz", "give the lowest frequency first"
            )
        return self


class HotspotSection(Section):
    alternatives = {
        "Stress per g": ("stress_per_g", "input", "gauge", "criterion"),
        "Modal stresses": ("stress", "input", "gauge", "criterion"),
        "A measured channel": ("channel", "mode", "refine"),
        "A stress FRF": ("frf", "frf_unit", "mode", "gauge"),
    }

    stress: dict[str, StressVector] | None = optional(
        "Modal stress", "Stress per modal displacement: one number, or xx, yy, zz, xy, yz, xz", "MPa/m", names=_MODES
    )
    stress_per_g: dict[str, StressVector] | None = optional(
        "Stress per g", "A mode's stress under a static 1 g: one number, or six components", "MPa/g", names=_MODES
    )
    input: Literal["response", "base"] | None = optional(
        "Compute stress from",
        "The sensors used to compute stress. Only response sensors capture changes in the specimen's stiffness",
        choices={"response": "The response sensors", "base": "The base sensor alone"},
        blank="Default: the response sensors",
    )
    channel: str | None = optional("Gauge channel", "The stress or strain channel at the hotspot", names=_GAUGES)
    frf: str | tuple[tuple[Number, Number, Number], ...] | None = optional(
        "Stress FRF table",
        "The FRF from base acceleration to stress: a file, or rows of frequency in Hz, real part and imaginary part",
        path="file",
    )
    frf_unit: Literal["MPa/g", "MPa/(m/s^2)"] | None = optional(
        "Unit of the FRF", "The unit of the stress FRF's values", choices={"MPa/(m/s^2)": "MPa/(m/s²)"}, blank="Choose…"
    )
    mode: str | None = optional(
        "Dominant mode",
        "For a gauge or an FRF: the mode that causes most of the stress. Sets the stress PSD's frequency resolution",
        names=_MODES,
    )
    refine: StrictBool | None = optional(
        "Interpolate peaks",
        "Whether rainflow counting interpolates peaks between samples, or uses the samples as they are (ASTM E1049)",
        blank="Interpolate if band-limited",
    )
    gauge: str | None = optional(
        "Gauge to compare with", "A gauge channel at the hotspot, to check the stress model", rare=True, names=_GAUGES
    )
    criterion: Criterion = optional(
        "Multiaxial criterion",
        "How multiaxial stress is reduced to one stress for cycle counting: von Mises, or on the critical plane",
        default="von_mises",
        rare=True,
        choices={"normal": "Normal stress, critical plane", "shear": "Shear stress, critical plane"}
        | {"von_mises": "Von Mises"},
    )
    concentration: Positive = concentration_key(rare=True)
    static_mean: Number = static_mean_key(rare=True)
    sn_curve: SNCurveSection | None = optional("S-N curve", "An S-N curve for this hotspot only")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("stress", "stress_per_g", "channel", "frf") if getattr(self, key)]
        remedy = "give one of `stress` (per mode), `channel` and `frf`"
        if not given:
            raise Invalid("the hotspot's stress has no source", remedy, "enter the hotspot's stress")
        if len(given) > 1:
            raise Invalid(f"both `{given[0]}` and `{given[1]}` are given", remedy)
        if self.channel and self.input:
            raise Invalid("a channel measures the stress directly", "remove `input`")
        if self.frf and (self.input == "response" or not self.frf_unit):
            remedy = 'give `frf_unit`, "MPa/g" or "MPa/(m/s^2)", and no `input`'
            raise Invalid("a stress FRF is per base acceleration", remedy)
        if self.criterion != "von_mises" and (self.channel or self.frf):
            raise Invalid("a critical plane needs the six stress components of each mode", "remove `criterion`")
        if self.channel and self.gauge:
            raise Invalid("a gauge checks a modelled stress, but this stress is measured", "remove `gauge`")
        if (self.stress or self.stress_per_g) and self.mode:
            raise Invalid("`mode` is only for a measured channel or a stress FRF", "remove `mode`")
        return self


class RainflowSection(Section):
    mean_stress: MeanStressMethod | None = optional(
        "Mean-stress correction",
        "If a static mean stress is set, the default is Goodman, or Smith-Watson-Topper without an ultimate strength",
        choices={"swt": "Smith-Watson-Topper"},
        blank="Automatic",
    )
    gate: NotNegative = optional("Rainflow gate", "Cycles below this stress range do no damage", "MPa", default=0.0)
    residue: Residue | None = optional(
        "Rainflow residue",
        "How to count unclosed rainflow cycles. Default: as half cycles for damage; for life, as if the load repeats",
        choices={
            "half": "Count as half cycles",
            "repeated": "Count as if the load repeats",
            "discarded": "Ignore unclosed cycles",
        },
        blank="Automatic",
    )


class AnalysisSection(Section):
    estimates: tuple[str, ...] = optional(
        "Spectral methods", "Extra methods that estimate the fatigue life from the stress PSD", default=()
    )
    idle: Idle = optional(
        "Time with the shaker off",
        "Whether time with the shaker off counts as test time. By default, pauses are detected from the base motion",
        default="auto",
        choices={"auto": "Detect pauses automatically", "test_time": "Count as test time", "pause": "Count as a pause"},
    )
    split: tuple[Positive, ...] = optional(
        "PSD split frequencies",
        "The frequencies at which multi-band spectral methods split the stress PSD; by default at its valleys",
        "Hz",
        default=(),
        rare=True,
    )

    @field_validator("estimates")
    @classmethod
    def _are_methods(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in (name for name in names if name not in METHODS):
            from ...analysis.lives.estimates import RUNNING  # Imported late, since it loads numba.

            if name not in RUNNING:
                raise Invalid(f"there is no method '{name}'", nearest(name, METHODS))
        return names

    @property
    def methods(self) -> tuple[str, ...]:
        """The spectral fatigue methods that the setup requests in addition to those that every run computes."""
        return tuple(name for name in self.estimates if name in METHODS)


class AboutSection(Section):
    specimen: Text = _text("Specimen", "The specimen's name or serial number, for the report")
    operator: str = _text("Operator", "The person who runs the test")
    customer: str = _text("Customer", "The customer's name and address")
    report_number: Text = _text("Report number", "The report's number, which is printed on every page")
    standard: str = _text("Test standard", "The standard or specification that the test follows")
    axis: str = _text("Test axis", "The axis along which the specimen is shaken")
    ambient: str = _text("Ambient conditions", "The conditions in the laboratory, such as 23 °C, 45 % RH")
    notes: str = _text("Notes", "Any other text for the report")
    photos: tuple[str, ...] = optional(
        "Photographs",
        "Pictures for the report; each file's name is its caption",
        default=(),
        path="files",
        example="rig.jpg; crack.jpg",
    )
    laboratory: str = _text(
        "Laboratory", "The laboratory's name and address; by default those saved on this computer", rare=True
    )
    logo: str = _text("Logo", "The laboratory's logo file; by default the saved logo", path="file", rare=True)

    def with_pictures_in(self, folder: Path) -> Self:
        """Return a copy of the report settings with the logo and photo paths resolved relative to `folder`."""
        logo, photos = self.logo and str(folder / self.logo), tuple(str(folder / name) for name in self.photos)
        return self.model_copy(update={"logo": logo, "photos": photos})


class AcceptanceSection(Section):
    frequency_shift: Annotated[Positive, Field(lt=_LARGEST_SHIFT)] = optional(
        "Allowed frequency shift", "How far a resonance may move up or down during the test", "fraction", default=0.05
    )
    peak_change_db: Positive | None = optional(
        "Allowed change of peak height", "How much a resonance's peak transmissibility may change during the test", "dB"
    )


class SpecimenSection(Section):
    modes: tuple[str, ...] = optional("Modes", "The names of the specimen's modes", default=())
    hotspots: tuple[str, ...] = optional("Hotspots", "The names of the specimen's hotspots", default=())
    channels: tuple[str, ...] = optional("Other sensors", "Specimen sensors that no mode or hotspot uses", default=())
    base: str | None = optional(
        "Base sensor", "The base (control) accelerometer next to the specimen, if there are several", names=("base",)
    )
    serial: str = _text("Serial number", "The specimen's serial number, for the report")
    notes: str = _text("Notes", "Any other text about the specimen, for the report")


class SetupFile(Section):
    test: AboutSection = Field(default_factory=AboutSection.model_construct, title="Report")
    acquisition: AcquisitionSection = Field(default_factory=AcquisitionSection.model_construct)
    channels: dict[str, ChannelSection] = Field({}, title="Sensors")
    modes: dict[str, ModeSection] = {}
    hotspots: dict[str, HotspotSection] = {}
    specimens: dict[str, SpecimenSection] = {}
    sn_curve: SNCurveSection | None = Field(None, title="S-N curve")
    rainflow: RainflowSection = Field(default_factory=RainflowSection.model_construct, title="Rainflow counting")
    analysis: AnalysisSection = Field(default_factory=AnalysisSection.model_construct)
    limits: LimitsSection = Field(default_factory=LimitsSection.model_construct)
    stop_output: StopOutputSection = Field(default_factory=StopOutputSection.model_construct, title="Shaker stop line")
    reference: ReferenceSection | None = Field(None, title="Reference profile")
    acceptance: AcceptanceSection = Field(default_factory=AcceptanceSection.model_construct, title="Pass criteria")

    @property
    def greatest_static_mean(self) -> float:
        """The largest static mean stress of any hotspot in MPa, or zero: a conservative value for other locations."""
        return max([0.0, *(hotspot.static_mean for hotspot in self.hotspots.values())])

    @field_validator("hotspots")
    @classmethod
    def _in_stress_per_metre(cls, hotspots: dict[str, HotspotSection], info: ValidationInfo) -> object:
        """Convert each `stress_per_g` to `stress`, so that the rest of the code sees one kind of modal stress."""
        modes = info.data.get("modes")
        return hotspots if modes is None else {name: _per_metre(name, each, modes) for name, each in hotspots.items()}


def _per_metre(name: str, hotspot: HotspotSection, modes: dict[str, ModeSection]) -> HotspotSection:
    """Convert a hotspot's stress per g to stress per metre of modal displacement.

    Under a static 1 g, the modal displacement is −Γ·g/ω², with participation factor Γ and natural frequency ω.
    """
    if not hotspot.stress_per_g:
        return hotspot
    stress = {}
    for key, vector in hotspot.stress_per_g.items():
        if not (mode := modes.get(key)):
            raise ValueError(f"'{name}' has a stress per g of an unknown mode '{key}'; {nearest(key, modes)}")
        stress[key] = tuple(-x * (2 * math.pi * mode.frequency) ** 2 / (mode.participation * GRAVITY) for x in vector)
    return hotspot.model_copy(update={"stress": stress, "stress_per_g": None})
