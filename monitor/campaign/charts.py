"""The charts of a series of fatigue tests: predicted against observed life, the S-N diagram and Weibull plots."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from ..report.charts import DASHED, GREY, INK, MARKS, PALETTE, Chart, Series
from ..report.scales import Scale, extent
from ..report.wording import estimate_title
from .comparison import estimate_names, group_names
from .results import Campaign, CampaignTest, WeibullFit

_CYCLES = Scale("Cycles", kind="log")
_PERCENTS = np.array([1, 2, 5, 10, 20, 50, 90, 99])  # The ticks on a Weibull plot's axis of failure probability.


def named_charts(campaign: Campaign) -> dict[str, Chart]:
    """Return a campaign's charts by name: the S-N and Weibull fits, and predicted against observed life by method."""
    found = {"sn_curve": sn_diagram(campaign)} if campaign.sn_fit else {}
    for count, each in enumerate(campaign.weibull, 1):
        found[f"weibull_{count}".removesuffix("_1")] = weibull(campaign, each)
    return found | comparisons(campaign, bool(campaign.sn_fit))


def comparisons(campaign: Campaign, fitted: bool) -> dict[str, Chart]:
    """Return a chart of predicted against observed life per method, on equal axes (as in Zorman's Fig. 12)."""
    tests = [test for test in campaign.tests if test.observed_life and test.lives(fitted)]
    if not (found := extent(*([test.observed_life, *test.lives(fitted).values()] for test in tests))):
        return {}
    ends = np.array([found[0] / 1.8, found[1] * 1.8])
    x, y = (Scale(name, "s", "life").over((ends[0], ends[1])) for name in ("Observed life", "Predicted life"))
    guides = [
        Series("", ends, ends, GREY, bounds=(ends / 2, ends * 2), band="Life error within factor 2", is_guide=True),
        *(Series("Life error of factor 3", ends, ends * factor, GREY, DASHED, is_guide=True) for factor in (1 / 3, 3)),
    ]
    charts = {}
    for name in estimate_names(campaign):
        points = _by_group(campaign, tests, [(test.observed_life, test.lives(fitted).get(name)) for test in tests])
        charts[name] = Chart(estimate_title(name), x, y, [*points, *guides], size=(3.2, 2.95))
    return charts


def sn_diagram(campaign: Campaign) -> Chart:
    """Return the S-N diagram: each test's stress amplitude against its cycles, with any fitted curve."""
    y, tests = Scale("Equivalent stress amplitude", "MPa", "log"), campaign.tests
    if not (fit := campaign.sn_fit):
        points = _by_group(campaign, tests, [(test.observed_life, test.amplitude) for test in tests])
        return Chart("S-N diagram of the tests", _CYCLES, y, list(points))
    points = _by_group(campaign, [tests[p.test] for p in fit.points], [(p.cycles, p.amplitude) for p in fit.points])
    (cycles, amplitudes), spread = np.array(fit.outline()), 10 ** (2 * fit.scatter)
    line = Series("Fitted S-N curve", cycles, amplitudes, INK)
    edges = (
        Series("±2 standard deviations", cycles[:2] * factor, amplitudes[:2], GREY, DASHED, is_guide=True)
        for factor in (1 / spread, spread)
    )
    return Chart("Tests and the fitted S-N curve", _CYCLES, y, [*points, line, *edges])


def weibull(campaign: Campaign, fit: WeibullFit) -> Chart:
    """Return a Weibull probability plot of the failures, in which the fitted distribution is a straight line."""
    (lives, ranks), hazards = np.array(fit.points).T, -np.log1p(-_PERCENTS / 100)
    b10 = Series("B10, 90 % confidence interval", np.array(fit.b10_interval), hazards[[3, 3]], PALETTE[1], bold=True)
    failures = Series("Failure", lives, -np.log1p(-ranks), PALETTE[0], "●")
    x = _CYCLES if campaign.life_unit == "cycles" else Scale("Life", "s", "life")
    y = Scale("Probability of failure", "%", "log", labels=dict(zip(hazards, map(str, _PERCENTS), strict=True)))
    line = Series("Weibull fit", fit.scale * hazards ** (1 / fit.shape), hazards)
    return Chart("Weibull plot", replace(x, margin=0.03), replace(y, margin=0.03), [failures, line, b10])


def _by_group(
    campaign: Campaign, tests: Sequence[CampaignTest], points: Sequence[tuple[float | None, float | None]]
) -> Iterator[Series]:
    """Yield the tests' chart points as two series for each group of tests: its failures, and its run-outs."""
    groups, (x, y) = group_names(campaign), np.array(points, float).reshape(-1, 2).T
    for group, colour, mark in zip(groups, cycle(PALETTE), cycle(MARKS[:5])):
        name = group or ("Ungrouped tests" if groups[1:] else "Test")
        for runout, label, symbol in ((False, name, mark), (True, f"{name}, run-out", "▶")):
            if rows := [i for i, test in enumerate(tests) if (test.group, test.runout) == (group, runout)]:
                yield Series(label, x[rows], y[rows], colour, symbol)
