"""A campaign's results, as `campaign.json` holds them. Lives are in seconds, stresses in MPa."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ...analysis.events import Event
from ...recordings.table_export import Headed
from ...recordings.text import read_text
from ..report import wording
from ..report.blocks import Grid, Report, Text
from ..report.presentable import Plotters, Presentable
from ..setup import Setup, parse_setup

RESULTS_NAME = "campaign.json"
Interval = tuple[float, float]


class _Record(BaseModel):
    """A data model for a JSON object, which also keeps any keys that are not among its declared fields."""

    model_config = ConfigDict(extra="allow")


class Life(_Record):
    """One method's estimate of a hotspot's fatigue life. `life` is None if infinite or if the method does not apply."""

    life: float | None
    damage: float | None
    interval: tuple[float | None, float | None] | None
    caveats: list[str]


class HotspotLives(_Record):
    rms: float | None
    test_time: float
    recommended: str
    clipped: bool
    estimates: dict[str, Life]


class CampaignTest(_Record):
    """One test of a campaign. `file` is its name as listed. A test with an `error` has no results.

    `observed_life` is a lower bound for a `runout`, and None if unknown. It is compared with the lives predicted at
    `hotspot`. `fitted_lives` are the predicted lives under the fitted S-N curve, by estimate.

    A test from a table of stresses and cycles has an `amplitude` and no estimates, and its `file` is only its name.
    """

    file: str
    path: Path
    relative_path: str  #: The test's file relative to the results' folder, so that the two can move together.
    specimen: str | None = None  #: The specimen's name, if the file holds several.
    group: str = ""
    observed_life: float | None = None
    life_from: Literal["table", "recording"] | None = None
    runout: bool = False
    amplitude: float | None = None
    stress_ratio: float | None = None  #: R, the minimum stress divided by the maximum, if the table gives it.
    error: str | None = None
    remarks: list[str] = []
    simulated: bool = False
    setup_text: str | None = None
    hotspot: str | None = None
    hotspots: dict[str, HotspotLives] = {}
    fitted_lives: dict[str, float] = {}
    life_factors: dict[str, float] = {}  #: Adjust a stepped test's lives for the levels up to its observed life.

    @property
    def name(self) -> str:
        return f"{self.file} ({self.specimen})" if self.specimen else self.file

    @property
    def shown_remarks(self) -> list[str]:
        """The remarks on this test, with any stress values in them converted to the user's preferred unit."""
        stresses = {event["message"]: event.get("stresses", ()) for event in getattr(self, "events", ())}
        return [wording.message(Event(0.0, "", text, stresses=stresses.get(text, ()))) for text in self.remarks]

    @property
    def estimates(self) -> dict[str, Life]:
        """The life that each method predicts at this test's hotspot, with the setup's S-N curve, not the fitted one."""
        return self.hotspots[self.hotspot].estimates if self.hotspot else {}

    @property
    def recommended(self) -> str | None:
        return self.hotspots[self.hotspot].recommended if self.hotspot else None

    @property
    def setup(self) -> Setup | None:
        """The setup that the test was analysed with: `FileRun(test.path, test.setup)` replays it."""
        return parse_setup(self.setup_text, f"the setup of {self.file}") if self.setup_text else None

    def lives(self, fitted: bool) -> dict[str, float]:
        """Return each method's predicted life, if finite, with the `fitted` S-N curve or else the setup's curve."""
        own = {name: e.life * self.life_factors.get(name, 1.0) for name, e in self.estimates.items() if e.life}
        return self.fitted_lives if fitted else own


class FitPoint(_Record):
    """One test on the S-N diagram: the test's index, its equivalent stress amplitude in MPa, and its cycle count."""

    test: int
    amplitude: float
    cycles: float


class SNFit(_Record):
    """An S-N curve fitted to a campaign's tests. `toml` is the curve as an `[sn_curve]` table for a setup file."""

    k: float
    C: float
    k_interval: Interval
    C_interval: Interval
    scatter: float
    middle_stress: float
    middle_life: float
    middle_life_interval: Interval
    fatigue_limit: float | None = None
    fatigue_limit_interval: Interval | None = None
    critical_damage: float
    estimate: str
    group: str | None
    failures: int
    runouts: int
    points: list[FitPoint]
    toml: str

    def outline(self) -> tuple[list[float], list[float]]:
        """Return the points (cycle counts, stress amplitudes) of a line that draws the S-N curve across the tests."""
        amplitudes = [point.amplitude for point in self.points]
        ends = [1.15 * max(amplitudes), self.fatigue_limit or min(amplitudes) / 1.15]
        cycles = [self.critical_damage * self.C / amplitude**self.k for amplitude in ends]
        if self.fatigue_limit:
            return [*cycles, 3 * max(cycles[1], *(point.cycles for point in self.points))], [*ends, ends[1]]
        return cycles, ends


class WeibullFit(_Record):
    """A Weibull distribution fitted to the fatigue lives of one group of tests.

    `points` holds each failure's life and estimated failure probability (median rank). If the tests' loads differ,
    their lives are scaled to the load of the test that `scaled_to` names.
    """

    shape: float
    scale: float
    b10: float
    b10_interval: Interval
    group: str
    amplitude: float | None
    stress_ratio: float | None = None
    scaled_to: str | None
    failures: int
    runouts: int
    points: list[tuple[float, float]]


class Campaign(Presentable, _Record):
    """The results of a campaign. `sn_fit_error` says why an S-N curve could not be fitted.

    `life_unit` is the unit of every life: "cycles" for a table of stresses and cycles, which has no times.
    """

    source: str
    command: str
    tests: list[CampaignTest]
    sn_fit: SNFit | None = None
    sn_fit_error: str | None = None
    weibull: list[WeibullFit] = []
    notes: list[str] = []
    life_unit: Literal["s", "cycles"] = "s"

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump() | {"tests": [test.model_dump() | {"path": str(test.path)} for test in self.tests]}

    def tables(self) -> dict[str, Headed]:
        from .outputs import table_rows

        headings, *rows = table_rows(self)
        return {"campaign": (headings, rows)}

    def plotters(self) -> Plotters:
        from .charts import named_charts

        return {name: chart.labelled for name, chart in named_charts(self).items()}

    def summary(self) -> Iterator[Text | Grid]:
        from .comparison import summary

        return summary(self)

    def report(self) -> Report:
        from .report import campaign_report

        return campaign_report(self)

    def __str__(self) -> str:
        return repr(self)


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # The file and the folder are on different drives.
        return path.as_posix()


def load_results(path: str | Path) -> Campaign:
    """Read a campaign's results from its `campaign.json`, or the folder that holds it. Raises ValueError."""
    path = Path(path) / RESULTS_NAME if Path(path).is_dir() else Path(path)
    try:
        campaign = Campaign.model_validate(json.loads(read_text(path)))
        if any(test.hotspot and test.hotspot not in test.hotspots for test in campaign.tests):
            raise LookupError
    except (json.JSONDecodeError, RecursionError, ValidationError, LookupError):
        raise ValueError(
            f"{path} does not hold a campaign's results. Open the {RESULTS_NAME} that `shakerlife campaign` writes."
        ) from None
    for test in campaign.tests:
        beside = os.path.normpath(path.resolve().parent / test.relative_path)
        if os.path.isfile(beside):  # noqa: PTH113 (it never raises, whatever the name)
            test.path = Path(beside)
    return campaign
