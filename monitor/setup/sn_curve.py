"""The `[sn_curve]` table of a setup or schedule file."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...analysis.fatigue.materials import MATERIALS
from ...analysis.fatigue.mean_stress import MeanStress, MeanStressMethod
from ...analysis.fatigue.sn_curves import Piecewise, PowerLaw, SNCurve, ThreeParameter
from ...recordings.units import parse_unit
from .channels import unit_factor
from .section import Invalid, Number, Positive, Section, nearest, optional

_SLOPES = 1, 100  # The range of the slope k = −1/b. A lower k is probably Basquin's b, and a higher k is C.


class SNCurveSection(Section):
    """An S-N curve, given by k and C, by Basquin's constants, by points, or by the name of a published material."""

    alternatives = {
        "S-N slope and constant": ("k", "C", "stress"),
        "A published material": ("material",),
        "Basquin's law": ("basquin_coefficient", "basquin_exponent"),
        "A table of points": ("points", "stress"),
    }

    k: Positive | None = optional(
        "S-N slope k", "The exponent k in N · Sᵏ = C, for N cycles to failure at the stress S"
    )
    C: Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)] | None = optional(
        "S-N constant C", "The constant C in N · Sᵏ = C. Without C, you can only compare damage, not get a life"
    )
    material: str | None = optional(
        "Material",
        f"A published S-N curve in place of your own: {', '.join(MATERIALS)}",
        choices={name: material.title for name, material in MATERIALS.items()},
        blank="Choose…",
    )
    basquin_coefficient: Positive | None = optional("Basquin coefficient σf′", "σf′ in: stress amplitude = σf′ · (2N)ᵇ")
    basquin_exponent: Number | None = optional("Basquin exponent b", "The exponent b = −1/k; usually −0.05 to −0.2")
    unit: Literal["MPa", "ksi", "psi", "Pa", "kPa", "GPa"] = optional(
        "Unit of stress", "The unit of all stresses of this S-N curve, including S in N · Sᵏ = C", default="MPa"
    )
    points: tuple[tuple[Positive, Positive], ...] | None = optional(
        "S-N points", "Pairs of cycles and stress, joined by straight log-log lines", example="1e4, 300; 1e7, 90"
    )
    stress: Literal["amplitude", "range"] | None = optional(
        "Stresses are given as",
        "Whether the S-N curve is in amplitudes or ranges. The wrong choice changes the life by a factor of 2ᵏ",
        choices={"amplitude": "Amplitudes", "range": "Ranges"},
        blank="Choose…",
    )
    knee_cycles: Positive | None = optional(
        "Knee point", "The number of cycles at which the S-N curve changes slope", "cycles", rare=True
    )
    k2: Positive | None = optional("Slope beyond the knee", "The S-N slope for lives beyond the knee point", rare=True)
    endurance_limit: Positive | None = optional(
        "Endurance limit", "The highest stress that does no damage, in the S-N curve's unit", rare=True
    )
    limit_exponent: Positive | None = optional(
        "S-N exponent m", "The exponent m of the three-parameter S-N curve, N · (Sᵐ − endurance limitᵐ)ᵏ = C", rare=True
    )
    ultimate: Positive | None = optional(
        "Ultimate strength", "The tensile strength in the S-N curve's unit, for mean-stress corrections", rare=True
    )
    scatter: Annotated[Positive, Field(le=2)] | None = optional(
        "Scatter of life", "The standard deviation of log10(life) between specimens, often 0.1 to 0.3", rare=True
    )
    critical_damage: Positive = optional(
        "Damage at failure", "The Miner damage sum at which the part is assumed to fail", default=1.0, rare=True
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _usual_spelling(cls, text: object) -> object:
        unit = parse_unit(text) if isinstance(text, str) else None
        return unit.symbol if unit else text

    @field_validator("material")
    @classmethod
    def _known_material(cls, name: str | None) -> str | None:
        if name is None or name in MATERIALS:
            return name
        raise Invalid(f"there is no material '{name}'", nearest(name, MATERIALS))

    @field_validator("k", "k2")
    @classmethod
    def _is_a_slope(cls, k: float | None) -> float | None:
        if k is not None and k < _SLOPES[0]:
            raise Invalid(f"{k:g} looks like Basquin's exponent b", f"the slope is 1/|b|, here {1 / k:.4g}")
        if k is not None and k > _SLOPES[1]:
            raise Invalid(f"{k:g} is too large for a slope, which is usually 3 to 15", "are k and C swapped?")
        return k

    @field_validator("basquin_exponent")
    @classmethod
    def _is_an_exponent(cls, b: float | None) -> float | None:
        if b is not None and not -1 / _SLOPES[0] <= b <= -1 / _SLOPES[1]:
            raise Invalid(f"{b:g} is not a Basquin exponent, which is −1/k: negative, and usually −0.05 to −0.2")
        return b

    @field_validator("points")
    @classmethod
    def _cycles_come_first(cls, points: tuple[tuple[float, float], ...] | None, info: ValidationInfo) -> object:
        unit = info.data.get("unit", "MPa")
        if points and unit_factor(unit) * max(stress for _, stress in points) > max(cycles for cycles, _ in points):
            raise Invalid(
                "the stresses are larger than the lives", f"write each point as cycles, then stress in {unit}"
            )
        return points

    @model_validator(mode="after")
    def _describes_one_curve(self) -> Self:
        if self.slope_alone:
            return self
        self._check_form()
        self._check_long_life_keys()
        try:
            self.curve()
        except OverflowError:
            raise Invalid("the curve's numbers are too large to compute with", f"stresses are in {self.unit}") from None
        if self.endurance_limit and self._plain_curve().damage(self._to_amplitude * self.endurance_limit) > 1:
            raise Invalid(
                f"an `endurance_limit` of {self.endurance_limit:g} {self.unit} would break the part in one cycle",
                "give the limit as a stress in the S-N curve's unit, not as a number of cycles",
            )
        return self

    @property
    def slope_alone(self) -> bool:
        """Whether the S-N curve has only its slope `k`, so that damages can be compared but no life is known."""
        return set(self.model_dump(exclude_defaults=True)) - {"stress", "unit"} == {"k"}

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _check_form(self) -> None:
        every = [[key for key in keys if key != "stress"] for keys in self.alternatives.values()]
        named = {" and ".join(f"`{key}`" for key in keys): keys for keys in every}
        forms = [name for name, keys in named.items() if self._given(*keys)]
        if not forms:
            in_form = "enter the S-N curve, or choose a published material"
            raise Invalid("the S-N curve is missing", f"give {', or '.join(named)}", in_form)
        if len(forms) > 1:
            raise Invalid(f"the S-N curve is given twice, by {forms[0]} and by {forms[1]}", "keep one")
        if missing := [key for key in named[forms[0]] if not self._given(key)]:
            raise Invalid(f"`{missing[0]}` is missing", f"give both {forms[0]}")
        if self._given("k", "points") and self.stress is None:
            raise Invalid(
                "`stress` is missing",
                'write `stress = "amplitude"` or `stress = "range"`; the wrong one changes the life by a factor of 2^k',
                "choose whether the S-N curve's stresses are amplitudes or ranges",
            )
        if not self._given("k", "points") and self.stress == "range":
            raise Invalid(f"a curve given by {forms[0]} is in amplitudes", 'remove `stress = "range"`')

    def _check_long_life_keys(self) -> None:
        if self.limit_exponent and (self._given("k", "endurance_limit", "k2") != ["k", "endurance_limit"]):
            raise Invalid(
                "`limit_exponent` is for the three-parameter form", "give k, C and `endurance_limit`, and no knee"
            )
        if self.k2 and not self.knee_cycles:
            raise Invalid("`k2` needs `knee_cycles`, the life at which the slope changes")
        if not self._given("knee_cycles", "endurance_limit"):
            return
        if self.material and MATERIALS[self.material].curve.slope is None:
            raise Invalid(f"{self.material} has its own endurance limit", "remove the knee or `endurance_limit`")
        if self.knee_cycles and self.points:
            raise Invalid("an S-N table gives its knee as one of its points", "remove `knee_cycles` and `k2`")
        if self.knee_cycles and not self.k2:
            raise Invalid(
                "`knee_cycles` needs `k2`, the slope beyond the knee",
                "if the curve is flat there, give `endurance_limit` in place of `knee_cycles`",
            )

    @property
    def _to_amplitude(self) -> float:
        """The factor that converts the S-N curve's stresses, in its unit and possibly ranges, to amplitudes in MPa."""
        return unit_factor(self.unit) * (0.5 if self.stress == "range" else 1.0)

    def _plain_curve(self) -> SNCurve:
        """Return the S-N curve before any knee or endurance limit is added."""
        factor = self._to_amplitude
        if self.material:
            return MATERIALS[self.material].curve
        if self.basquin_coefficient and self.basquin_exponent:
            return PowerLaw.basquin(factor * self.basquin_coefficient, self.basquin_exponent)
        if not (self.k and self.C):
            Piecewise.from_points(self.points or ())  # An error then quotes the stresses as they were typed.
            return Piecewise.from_points([(cycles, factor * stress) for cycles, stress in self.points or ()])
        if self.limit_exponent and self.endurance_limit:
            constant = self.C * factor ** (self.k * self.limit_exponent)
            return ThreeParameter(self.k, constant, factor * self.endurance_limit, self.limit_exponent)
        return PowerLaw(self.k, self.C * factor**self.k)

    def curve(self) -> SNCurve:
        """Return the S-N curve for stress amplitudes in MPa. The caller must apply `critical_damage` itself."""
        if self.slope_alone:
            raise Invalid("the S-N curve has a slope k alone, which gives no life", "add `C` and `stress`")
        curve = self._plain_curve()
        if isinstance(curve, PowerLaw) and self.knee_cycles and self.k2:
            curve = Piecewise.with_knee(curve, self.knee_cycles, self.k2)
        elif isinstance(curve, PowerLaw) and self.endurance_limit:
            curve = Piecewise.from_law(curve)
        if isinstance(curve, Piecewise) and self.endurance_limit:
            curve = curve.with_endurance_limit(self._to_amplitude * self.endurance_limit)
        return curve

    def mean_stress(self, static: float, method: MeanStressMethod | None = None) -> MeanStress:
        """Return the mean-stress correction for a static stress in MPa. None is applied if only the S-N slope is known.

        The default `method` is Goodman if the curve has an ultimate strength, and otherwise Smith-Watson-Topper.
        """
        if self.slope_alone:
            return MeanStress()
        default = "none" if not static else "goodman" if self.ultimate_strength else "swt"
        ultimate = self.ultimate_strength
        if self.ultimate and ultimate and static >= ultimate and (method or default) in ("goodman", "gerber"):
            raise Invalid(
                f"a static mean stress of {static:g} MPa reaches the strength of {self.ultimate:g} {self.unit}, so the "
                "part would break before it is shaken",
                "check both values and their units",
            )
        return MeanStress(method or default, ultimate, self.fatigue_strength, static)

    @property
    def ultimate_strength(self) -> float | None:
        """The ultimate strength in MPa, from the `ultimate` key or else from the material."""
        if self.ultimate:
            return unit_factor(self.unit) * self.ultimate
        return MATERIALS[self.material].ultimate if self.material else None

    @property
    def fatigue_strength(self) -> float | None:
        """Basquin's fatigue strength coefficient σf′ in MPa; None for a tabulated or three-parameter S-N curve."""
        law = self._plain_curve()
        return law.amplitude(0.5) if isinstance(law, PowerLaw) else None
