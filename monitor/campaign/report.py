"""The content of a campaign's report, section by section."""

from collections.abc import Iterator
from functools import partial

from ..report import wording
from ..report.blocks import Block, Cards, Code, Facts, Heading, Plots, Report, Text
from ..report.laboratory import Details
from ..report.readouts import Readout
from . import charts, comparison
from .results import Campaign, CampaignTest

_ESTIMATES_PER_TABLE = 6


def campaign_report(campaign: Campaign) -> Report:
    details = Details()
    blocks = [*_summary(campaign), *details.identity(), *_curves(campaign), *_tests(campaign), *details.closing()]
    return Report("Vibration-fatigue campaign", campaign.source, [*blocks, *_inputs(campaign)], details.letterhead)


def _summary(campaign: Campaign) -> Iterator[Block]:
    tests = campaign.tests
    analysed = [test for test in tests if not test.error]
    ended = [test for test in analysed if test.observed_life]
    runouts = sum(test.runout for test in ended)
    if simulated := sum(test.simulated for test in tests):
        text = f"{simulated} of the {len(tests)} tests come from simulated hardware, not from real specimens."
        yield Text(text, "warning", "Simulated data.")
    counts = {"Tests analysed": f"{len(analysed)} of {len(tests)}", "Failures": len(ended) - runouts}
    counts |= {"Run-outs": runouts, "Tests with unknown life": len(analysed) - len(ended)}
    yield Cards([Readout(name, str(count)) for name, count in counts.items()])
    yield from (Text(test.error, "alarm", f"{test.name} was not analysed.") for test in tests if test.error)
    if campaign.sn_fit_error:
        yield Text(campaign.sn_fit_error, "alarm", "No S-N curve was fitted.")
    for test in analysed:
        if test.hotspot and test.hotspots[test.hotspot].clipped:
            yield Text(f"A channel of {test.name} clipped, so its predicted lives are too long.", "warning")
    yield from (Text(note, "warning") for note in campaign.notes)


def _curves(campaign: Campaign) -> Iterator[Block]:
    if fit := campaign.sn_fit:
        yield Heading("Fitted S-N curve")
        yield Facts(comparison.fit_lines(campaign))
        yield Plots([charts.sn_diagram(campaign)])
        yield Code("curve", fit.toml)
        scope = " It is valid only for this stress model and these levels: C absorbs any error in the modal stresses."
        yield Text(
            f"The curve gives median lives, with no safety margin.{scope * (campaign.life_unit == 's')}", "quiet"
        )
    for each in campaign.weibull:
        yield Heading(f"Weibull distribution{comparison.weibull_subject(each)}")
        yield Facts(comparison.weibull_lines(each, campaign))
        yield Plots([charts.weibull(campaign, each)])
    for fitted in (True, False) if fit else (False,):
        if plots := charts.comparisons(campaign, fitted):
            yield Heading(f"Predicted against observed life, with {comparison.curve_name(fitted)}")
            yield Plots(list(plots.values()), columns=3)
            yield Text(comparison.ABOVE_DIAGONAL, "quiet")
            yield comparison.agreement_grid(campaign, fitted)


def _life(test: CampaignTest, name: str) -> str:
    estimate, life = test.estimates.get(name), test.lives(False).get(name)
    if not (estimate and life):
        return "–"
    return wording.span(life) + " †" * (name == test.recommended) + " *" * bool(estimate.caveats)


def _tests(campaign: Campaign) -> Iterator[Block]:
    if campaign.life_unit == "cycles":
        yield Heading("Tests")
        yield comparison.stress_grid(campaign)
    elif analysed := [test for test in campaign.tests if not test.error]:
        yield Heading("Tests")
        names = comparison.estimate_names(campaign)
        for first in range(0, len(names), _ESTIMATES_PER_TABLE):
            some = names[first : first + _ESTIMATES_PER_TABLE]
            yield comparison.life_grid(analysed, {wording.estimate_title(n): partial(_life, name=n) for n in some})
        yield Text(
            "Predictions use the setup's S-N curve. † Recommended method. * Method's assumptions not met.", "quiet"
        )
        yield from (Text(" ".join(test.shown_remarks), "quiet", f"{test.name}:") for test in analysed if test.remarks)


def _inputs(campaign: Campaign) -> Iterator[Block]:
    setups: dict[str, list[str]] = {}
    for test in campaign.tests:
        if test.setup_text:
            setups.setdefault(test.setup_text, []).append(test.file)
    yield Heading("To reproduce this report")
    yield Code("command", campaign.command)
    for number, (text, files) in enumerate(setups.items(), 1):
        yield Text(f"Setup of {'every test' if len(setups) == 1 else ', '.join(dict.fromkeys(files))}:")
        yield Code(f"setup-{number}", text)
