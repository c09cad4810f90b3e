"""Predicted against observed life, in figures and in words."""

import math
from dataclasses import dataclass
from statistics import geometric_mean

from ..report import wording
from .results import Campaign, CampaignTest, SNFit


@dataclass(frozen=True)
class Agreement:
    """Over the failed tests of a group. `ratio` is the geometric mean of predicted over observed life."""

    estimate: str
    group: str
    tests: int
    ratio: float
    within_2: int
    within_3: int


def estimate_names(campaign: Campaign) -> list[str]:
    return list(dict.fromkeys(name for test in campaign.tests for name in test.estimates))


def group_names(campaign: Campaign) -> list[str]:
    return list(dict.fromkeys(test.group for test in campaign.tests))


def agreements(campaign: Campaign, fitted: bool) -> list[Agreement]:
    """Run-outs have no life to compare with, and are left out."""
    found = []
    for name in estimate_names(campaign):
        for group in group_names(campaign):
            ratios = [
                test.lives(fitted)[name] / test.observed_life
                for test in campaign.tests
                if test.group == group and test.observed_life and not test.runout and name in test.lives(fitted)
            ]
            if ratios:
                within = (sum(abs(math.log(ratio)) <= math.log(factor) for ratio in ratios) for factor in (2, 3))
                found.append(Agreement(name, group, len(ratios), geometric_mean(ratios), *within))
    return found


def observed(test: CampaignTest) -> str:
    if not test.observed_life:
        return "–"
    span = wording.span(test.observed_life)
    return f"> {span} (run-out)" if test.runout else f"{span} (detected)" if test.life_from == "recording" else span


def fit_lines(fit: SNFit) -> list[tuple[str, str]]:
    """Labels and figures."""
    tests = f"{fit.failures} failures" + (f" and {fit.runouts} run-out{'s' * (fit.runouts > 1)}" if fit.runouts else "")
    low, high = map(wording.span, fit.middle_life_interval)
    return [
        ("Fitted to", f"{tests}{f' of group {fit.group}' if fit.group else ''}, from {fit.estimate}"),
        ("Slope k", f"{fit.k:.2f} (90 % interval {fit.k_interval[0]:.2f} to {fit.k_interval[1]:.2f})"),
        ("Constant C", f"{fit.C:.3g} ({fit.C_interval[0]:.2g} to {fit.C_interval[1]:.2g}; it moves with k)"),
        ("Life at mid level", f"{wording.span(fit.middle_life)} ({low} to {high}) at {fit.middle_stress:.4g} MPa"),
        ("Scatter", f"{fit.scatter:.3f} in log10 life, a factor of {10**fit.scatter:.2f} per standard deviation"),
    ]
