"""Fits a Weibull distribution to each group of similar tests, for its B10 life (by which 10 % have failed)."""

from dataclasses import asdict
from math import isclose
from statistics import median_low

from ...analysis.fatigue.weibull import LEAST_FAILURES, fit_weibull, median_ranks
from .results import Campaign, CampaignTest, WeibullFit

_EQUAL_LIFE_RATIO = 3.0  # Loads count as equal while their predicted lives agree within this factor.
# Without predicted lives, loads count as equal within this factor in rms, which is 3 in life at an S-N slope of 6.
# Differences in the specimens' damping alone cause such a factor.
_EQUAL_RMS_RATIO = 1.2
_SAME_R = 0.03  # Stress ratios R this close differ only by the rounding of the listed stresses.


def add_weibull_fits(campaign: Campaign) -> None:
    """Add a Weibull fit of the lives for each combination of group, stress ratio and amplitude with enough failures."""
    groups: dict[tuple[str, float | None, float | None], list[CampaignTest]] = {}
    for test in (test for test in campaign.tests if test.observed_life and not test.error):
        if (ratio := test.stress_ratio) is not None:
            known = (each for *_, each in groups if each is not None)
            ratio = next((each for each in known if isclose(each, ratio, rel_tol=_SAME_R, abs_tol=_SAME_R)), ratio)
        groups.setdefault((test.group, test.amplitude, ratio), []).append(test)
    for (group, amplitude, ratio), tests in groups.items():
        runouts = [test.runout for test in tests]
        if runouts.count(False) < LEAST_FAILURES:
            continue
        if not (at_one_load := _at_one_load(tests, campaign)):
            where = f" of group {group}" if group else ""
            campaign.notes.append(f"No B10 life for the tests{where}: their loads differ. Group the tests by load.")
        elif fit := fit_weibull(lives := at_one_load[0], runouts):
            counts = {"failures": runouts.count(False), "runouts": runouts.count(True)}
            about = {"group": group, "amplitude": amplitude, "stress_ratio": ratio, "scaled_to": at_one_load[1]}
            campaign.weibull.append(WeibullFit(**asdict(fit), **counts, **about, points=median_ranks(lives, runouts)))


def _at_one_load(tests: list[CampaignTest], campaign: Campaign) -> tuple[list[float], str | None] | None:
    """Convert the tests' lives to the load of the median test. Return them and that test's name, or else None."""
    lives, fit = [test.observed_life or 0.0 for test in tests], campaign.sn_fit
    predicted = [test.lives(bool(fit)).get(fit.estimate if fit else test.recommended or "", 0.0) for test in tests]
    if all(predicted) and max(predicted) > _EQUAL_LIFE_RATIO * min(predicted):
        middle = median_low(predicted)
        scaled = [life * middle / own for life, own in zip(lives, predicted, strict=True)]
        return scaled, tests[predicted.index(middle)].name
    levels = [] if all(predicted) else list(filter(None, map(_rms, tests)))
    return None if levels and max(levels) > _EQUAL_RMS_RATIO * min(levels) else (lives, None)


def _rms(test: CampaignTest) -> float | None:
    """Return the rms of the hotspot's stress or, with no hotspot, of the base's acceleration."""
    return test.hotspots[test.hotspot].rms if test.hotspot else (getattr(test, "base", None) or {}).get("rms")
