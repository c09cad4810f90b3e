"""The report's section on a growing crack: the initiation and growth times, and the history of the forecast."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.results import Result, SpecimenResult
from ...analysis.views import ModeHistory
from . import wording
from .blocks import Block, Facts, Heading, Plots, Text
from .charts import ALARM, PALETTE, Chart, Rule, Series
from .scales import Scale


def crack_growth_blocks(result: Result, views: dict[str, dict[str, Any]]) -> Iterator[Block]:
    """Yield a section for each specimen on which a growing crack was found."""
    histories = {name: history for each in views.values() for name, history in each["modes"].items()}
    for name, specimen in result.specimens.items():
        if specimen.initiation_time is None:
            continue
        yield Heading("Crack growth" + f" in specimen {name}" * (len(result.specimens) > 1))
        yield Facts(list(_phases(specimen, specimen.initiation_time)))
        yield Text(
            "Crack initiation ends when the natural frequency has dropped by 1/20 of the drop that counts as failure.",
            "quiet",
        )
        charts = (_convergence(mode, histories[mode], specimen) for mode in specimen.modes if mode in histories)
        yield Plots([each for each in charts if each])


def _phases(specimen: SpecimenResult, initiation: float) -> Iterator[tuple[str, str]]:
    life = specimen.failure.observed_life if specimen.failure else specimen.test_time
    phases = (
        ("Crack initiation time", min(initiation, life), ""),
        ("Crack growth time", max(life - initiation, 0.0), " so far"),
    )
    for label, time, if_intact in phases:
        remark = f", {wording.percent(time / life)} of the observed life" if specimen.failure and life else if_intact
        yield label, wording.span(time) + remark


def _convergence(mode: str, history: ModeHistory, specimen: SpecimenResult) -> Chart | None:
    if len(history.forecasts) < 2:
        return None
    made, left, low, high = history.forecasts.T
    forecast = Series("Forecast at constant test level", made, made + left, PALETTE[0], bold=True)
    forecast = replace(forecast, bounds=(made + low, made + high), band="90 % confidence interval")
    rules = [Rule(specimen.failure.time, ALARM, name="Failure")] if specimen.failure else []
    last = max(rules[0].value if rules else made[-1], np.median(made + left))
    y = Scale("Forecast time of failure", "s", "clock").over((made[0], made[0] + 2 * (last - made[0])))
    x = Scale("Time when the forecast was made", "s", "clock", margin=0)
    return Chart(f"History of the failure forecast, mode {mode}", x, y, [forecast], rules)
