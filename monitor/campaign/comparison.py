"""The tables and sentences of a campaign's results, shared by the terminal, the window and the report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from statistics import geometric_mean

from ..report import wording
from ..report.blocks import Grid, Text
from ..report.display_units import quantity
from .results import Campaign, CampaignTest, WeibullFit

ABOVE_DIAGONAL = "Above the diagonal, the predicted life is longer than the observed life."


def curve_name(fitted: bool) -> str:
    return "the fitted S-N curve" if fitted else "the setup's S-N curve"


def estimate_names(campaign: Campaign) -> list[str]:
    return list(dict.fromkeys(name for test in campaign.tests for name in test.estimates))


def group_names(campaign: Campaign) -> list[str]:
    return list(dict.fromkeys(test.group for test in campaign.tests))


def agreement_grid(campaign: Campaign, fitted: bool) -> Grid:
    """Return a table of the geometric mean of predicted / observed life of failed tests, by method and group."""
    rows = []
    for name, group in product(estimate_names(campaign), group_names(campaign)):
        ratios = [
            test.lives(fitted)[name] / test.observed_life
            for test in campaign.tests
            if test.group == group and test.observed_life and not test.runout and name in test.lives(fitted)
        ]
        if ratios:
            within = (str(sum(1 / factor <= ratio <= factor for ratio in ratios)) for factor in (2, 3))
            title = wording.estimate_title(name)
            rows.append([title, group or "–", str(len(ratios)), f"{geometric_mean(ratios):.3g}", *within])
    titles = ["Method", "Group", "Failures", "Predicted / observed life"]
    titles += ["Within 2× of observed life", "Within 3× of observed life"]
    return Grid(titles, rows, (1,))


def _observed(test: CampaignTest) -> str:
    if not test.observed_life:
        return "–"
    span = wording.span(test.observed_life)
    return f"> {span} (run-out)" if test.runout else f"{span} (detected)" if test.life_from == "recording" else span


def life_grid(tests: Iterable[CampaignTest], columns: Mapping[str, Callable[[CampaignTest], str]]) -> Grid:
    """Return the table of recorded tests with their observed lives.

    `columns` maps the title of each extra column to a function that returns a test's text in that column.
    """
    rows = [
        [test.name, test.group, test.hotspot or "", _observed(test), *(cell(test) for cell in columns.values())]
        for test in tests
    ]
    return Grid(["File", "Group", "Hotspot", "Observed life", *columns], rows, (0, 1, 2))


def stress_grid(campaign: Campaign) -> Grid:
    """Return the table of constant-amplitude tests, with the stress and the life of each."""
    rows = [
        (test.file, test.group, quantity(test.amplitude or 0.0), f"> {life} (run-out)" if test.runout else life)
        for test in campaign.tests
        for life in [wording.cycles(test.observed_life or 0.0)]
    ]
    return Grid(("Test", "Group", "Stress amplitude", "Life"), rows, (0, 1))


def weibull_subject(fit: WeibullFit) -> str:
    """Return the end of a Weibull fit's heading, which names the fitted tests, such as " of group A at 200 MPa"."""
    load = [quantity(fit.amplitude)] if fit.amplitude else []
    load += [] if fit.stress_ratio is None else [f"R = {round(fit.stress_ratio, 2) + 0:g}"]
    return f" of group {fit.group}" * bool(fit.group) + f" at {' and '.join(load)}" * bool(load)


def weibull_lines(fit: WeibullFit, campaign: Campaign) -> list[tuple[str, str]]:
    """Return the rows that describe a Weibull fit, each as a label and a value."""
    words = wording.cycles if campaign.life_unit == "cycles" else wording.span
    b10, low, high, scale = map(words, (fit.b10, *fit.b10_interval, fit.scale))
    lines = [
        (f"B10 life{weibull_subject(fit)}", f"{b10} (90 % confidence interval {low} to {high})"),
        ("Weibull fit", f"shape {fit.shape:.3g} and scale {scale}, from {_counted(fit.failures, fit.runouts)}"),
    ]
    scaling = (
        f"the loads differ, so {curve_name(bool(campaign.sn_fit))} scales each life to the load of {fit.scaled_to}"
    )
    return lines + [("Life correction", f"{scaling}; the interval omits that curve's error")] * bool(fit.scaled_to)


def _counted(failures: int, runouts: int) -> str:
    return f"{failures} failures" + (f" and {runouts} run-out{'s' * (runouts > 1)}" if runouts else "")


def fit_lines(campaign: Campaign) -> list[tuple[str, str]]:
    """Return the rows that describe the fitted S-N curve, each as a label and a value; empty if there is no fit."""
    if not (fit := campaign.sn_fit):
        return []
    tests = _counted(fit.failures, fit.runouts)
    tests += f" of group {fit.group}" if fit.group else ""
    in_cycles = campaign.life_unit == "cycles"
    life, low, high = map(wording.cycles if in_cycles else wording.span, (fit.middle_life, *fit.middle_life_interval))
    lines = [
        ("Tests in the fit", tests if in_cycles else f"{tests}, from {fit.estimate}"),
        ("S-N slope k", f"{fit.k:.2f} (90 % confidence interval {fit.k_interval[0]:.2f} to {fit.k_interval[1]:.2f})"),
        ("S-N constant C", f"{fit.C:.3g} ({fit.C_interval[0]:.2g} to {fit.C_interval[1]:.2g}; for MPa; depends on k)"),
        ("Life at the tests' average stress", f"{life} ({low} to {high}) at {quantity(fit.middle_stress)}"),
        ("Scatter of life", f"{fit.scatter:.3f} in log10, a factor of {10**fit.scatter:.2f} per standard deviation"),
    ]
    if fit.fatigue_limit and (ends := fit.fatigue_limit_interval):
        lines.append(("Fatigue limit", f"{quantity(fit.fatigue_limit)} ({quantity(ends[0])} to {quantity(ends[1])})"))
    return lines


def fit_texts(campaign: Campaign, most_weibull: int | None = None) -> Iterator[Text]:
    """Yield text lines that describe the S-N fit (or why it failed) and at most `most_weibull` Weibull fits."""
    weibull = (line for fit in campaign.weibull[:most_weibull] for line in weibull_lines(fit, campaign))
    yield from (Text(f"{label}: {text}") for label, text in (*fit_lines(campaign), *weibull))
    if campaign.sn_fit_error:
        yield Text(f"No S-N curve was fitted. {campaign.sn_fit_error}", "alarm")


def _recommended_life(test: CampaignTest) -> str:
    life = test.lives(fitted=False).get(test.recommended or "")
    return "error" if test.error else f"{wording.span(life)} ({test.recommended})" if life else "–"


def summary(campaign: Campaign) -> Iterator[Text | Grid]:
    failed = sum(bool(test.error) for test in campaign.tests)
    yield Text("", lead=f"{campaign.source}: {len(campaign.tests)} tests" + f", {failed} not analysed" * bool(failed))
    if campaign.life_unit == "cycles":
        yield stress_grid(campaign)
    else:
        yield life_grid(campaign.tests, {f"Life predicted with {curve_name(fitted=False)}": _recommended_life})
    if (grid := agreement_grid(campaign, fitted := bool(campaign.sn_fit))).rows:
        yield Text(f"Lives predicted with {curve_name(fitted)}:", "quiet")
        yield grid
    yield from fit_texts(campaign)
    yield from (Text(f"{test.name}: {text}", "warning") for test in campaign.tests for text in test.shown_remarks)
    yield from (Text(note, "warning") for note in campaign.notes)
