"""Reads a qualification's plan: a TOML file that lists the setup, test run and resonance surveys of each axis."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...recordings.continuations import parts_from
from ...recordings.text import read_text
from ..setup import Setup, SetupError, load_setup, parse_setup
from ..setup.parsing import Problem, parse_toml
from ..setup.section import Invalid, Positive, Section
from ..setup.tables import AboutSection, AcceptanceSection

Stage = Literal["before", "run", "after"]
TITLES: dict[Stage, str] = {"before": "Pre-test resonance survey", "run": "Run", "after": "Post-test resonance survey"}
#: The tables of a setup that are left out for a resonance survey, which is not the specified test.
_NOT_FOR_SURVEYS = ("reference", "hotspots", "sn_curve")


class ReliabilitySection(Section):
    target: Positive = Field(
        description="The reliability target: the fraction of specimens that must survive one service life, such as 0.9"
    )
    weibull_slope: Annotated[Positive, Field(le=20)] = Field(
        description="The assumed Weibull shape parameter of fatigue life"
    )
    lives: Annotated[Positive, Field(le=1e6)] = Field(
        1.0, description="The number of service lives that the specified test represents"
    )

    @field_validator("target")
    @classmethod
    def _is_a_fraction(cls, value: float) -> float:
        if value >= 1:
            raise Invalid(f"{value:g} is not a fraction below 1", "for 90 % write 0.9")
        return value


class AxisSection(Section):
    setup: str = Field(description="The setup file, whose [reference] table has the test's profile and duration")
    before: str | None = Field(None, description="The file of the resonance survey before the run")
    run: str = Field(description="The recording of the test run along this axis")
    after: str | None = Field(None, description="The file of the resonance survey after the run")

    @model_validator(mode="after")
    def _has_both_surveys(self) -> Self:
        if bool(self.before) != bool(self.after):
            raise Invalid("only one resonance survey is given", "give both `before` and `after`, or neither")
        return self


class PlanFile(Section):
    test: AboutSection = Field(default_factory=AboutSection.model_construct)
    acceptance: AcceptanceSection | None = None
    reliability: ReliabilitySection | None = None
    axes: dict[str, AxisSection] = Field(description="a table such as [axes.x], with setup and run, for each axis")


@dataclass(frozen=True)
class PlanStep:
    """One step of a qualification plan: a resonance survey or a test run, recorded along one shaking axis."""

    axis: str
    stage: Stage
    path: Path

    @property
    def last_part(self) -> Path:
        """The last file of a step that was recorded in several files. Opening it reads the earlier files too."""
        return parts_from(self.path)[0][-1]

    @property
    def title(self) -> str:
        return f"Axis {self.axis}: {TITLES[self.stage].lower()}"


@dataclass(frozen=True)
class Plan:
    """A vibration qualification plan: each shaking axis's setup, and the `steps` (surveys and runs) in their order."""

    path: Path
    tables: PlanFile
    setups: dict[str, Setup]
    steps: tuple[PlanStep, ...]

    def acceptance(self, axis: str) -> AcceptanceSection:
        """Return an axis's acceptance criteria: each limit from the plan, or else from the axis's setup."""
        given = self.tables.acceptance.model_dump(exclude_unset=True) if self.tables.acceptance else {}
        return self.setups[axis].tables.acceptance.model_copy(update=given)

    def setup_for(self, step: PlanStep) -> Setup:
        """Return the setup for recording a step. A resonance survey's setup has no test profile or hotspots."""
        import tomlkit

        setup = self.setups[step.axis]
        if step.stage == "run":
            return setup
        document = tomlkit.parse(setup.text).unwrap()
        for table in document.get("specimens", {}).values():
            table.pop("hotspots", None)
        kept = {key: table for key, table in document.items() if key not in _NOT_FOR_SURVEYS}
        kept["limits"] = {key: value for key, value in kept.get("limits", {}).items() if key.startswith("acceleration")}
        return parse_setup(tomlkit.dumps(kept), setup.name, setup.folder)


def load_plan(path: str | Path) -> Plan:
    """Read a qualification plan and its setups, with paths relative to the plan's folder. Raises `SetupError`."""
    path = Path(path)
    tables, steps, runs = parse_toml(read_text(path), str(path), PlanFile), [], set()
    if not tables.axes:
        raise SetupError(str(path), [Problem(("axes",), "no axis is given", "add [axes.x] with setup and run")])
    for name, axis in tables.axes.items():
        own = [PlanStep(name, stage, path.parent / file) for stage in TITLES if (file := getattr(axis, stage))]
        run = (path.parent / axis.run).resolve()
        if len({step.path.resolve() for step in own}) < len(own) or run in runs:
            raise SetupError(
                str(path), [Problem(("axes", name), "a file is named twice", "give each step a file of its own")]
            )
        steps, runs = steps + own, runs | {run}
    setups = {name: load_setup(path.parent / axis.setup) for name, axis in tables.axes.items()}
    return Plan(path, tables, setups, tuple(steps))
