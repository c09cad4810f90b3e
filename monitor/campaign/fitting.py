"""Fits an S-N curve to a campaign's tests, and predicts each test's fatigue life with that curve."""

import math
import tomllib
from dataclasses import asdict
from typing import Any

import numpy as np

from ...analysis.fatigue.sn_fit import SLOPES, Fit, FitError, fit_sn, log_sum_at
from .results import Campaign, CampaignTest, FitPoint, SNFit

Load = dict[str, Any]  #: A hotspot's input to the S-N fit, from `task.py`: its cycle sums Σ n·S^k at many slopes k.

# A load has a constant amplitude if its equivalent and damage-weighted amplitudes agree to this fraction. Those of a
# random load differ by 20 % or more.
_CONSTANT_AMPLITUDE_TOLERANCE = 0.03
_MEAN_TOLERANCE = 0.03  # Mean stresses that differ by under this share of the peak stress differ only by rounding.
_SCATTERS = 5e-5, 2  # The range of `sn_curve.scatter`, in log10 life, that a setup accepts at four decimals.
_LARGEST_LOG = 700  # The exponential of a larger number overflows.


def add_fit(campaign: Campaign, loads: dict[int, Load], estimate: str, group: str | None) -> None:
    """Fit an S-N curve to a campaign's tests, and store the curve in `campaign.sn_fit`.

    `loads` maps each test's index to its sums Σ n·S^k per second, for n cycles of stress amplitude S and trial slopes
    k. `estimate` names the damage method.
    """
    tests = campaign.tests
    loads = {i: over_life(load, tests[i].observed_life) for i, load in loads.items()}
    ended = [i for i in loads if tests[i].observed_life and group in (None, tests[i].group)]
    used = [i for i in ended if estimate in loads[i]["log_sums"]]
    if left := [tests[i].name for i in ended if i not in used]:
        campaign.notes.append(
            f"Left out of the S-N fit: {', '.join(left)}. "
            f"For these tests, the method {estimate} finds no damage or does not apply."
        )
    if flagged := [tests[i] for i in used if tests[i].estimates and tests[i].estimates[estimate].caveats]:
        files, reason = ", ".join(test.name for test in flagged), flagged[0].estimates[estimate].caveats[0]
        campaign.notes.append(f"The S-N fit uses flagged (unreliable) results of {files}. In the first file, {reason}.")
    if not ended:
        raise FitError(
            "No test has a known time to failure. List these times in a column 'life', or set "
            "`limits.frequency_drop` so that failures are detected in the recordings."
        )

    campaign.notes += _check_mean_stresses([loads[i] for i in used])
    if campaign.life_unit == "s" and len({tests[i].stress_ratio for i in used} - {None}) > 1:
        campaign.notes.append(
            "The S-N fit uses tests at different stress ratios R. Unless their setups correct for the mean stress, "
            "give each R its own name in a column 'group', and choose one with `--fit-group`."
        )
    sums = np.array([np.array(loads[i]["log_sums"][estimate]) - math.log(loads[i]["critical_damage"]) for i in used])
    lives = [tests[i].observed_life or 0.0 for i in used]
    rates = [(loads[i]["cycle_rate"] or 1.0) / loads[i]["critical_damage"] for i in used]
    fit = fit_sn(sums, lives, [tests[i].runout for i in used], rates)
    for i, load in loads.items():
        log_c = math.log(fit.C * load["critical_damage"])
        logs = {name: log_c - float(log_sum_at(each, fit.k)) for name, each in load["log_sums"].items()}
        finite = (name for name in tests[i].estimates if abs(logs.get(name, math.inf)) < _LARGEST_LOG)
        tests[i].fitted_lives = {name: math.exp(logs[name]) for name in finite}

    points = []
    for i, life in zip(used, lives, strict=True):
        rate = loads[i]["cycle_rate"] or 1.0
        amplitude = math.exp((log_sum_at(loads[i]["log_sums"][estimate], fit.k) - math.log(rate)) / fit.k)
        points.append(FitPoint(test=i, amplitude=amplitude, cycles=rate * life))
    failed = [point.amplitude for point in points if not tests[point.test].runout]
    critical, ultimate = (loads[used[0]][key] for key in ("critical_damage", "ultimate"))
    if any(loads[i]["critical_damage"] != critical for i in used):
        campaign.notes.append("The tests' setups differ in `critical_damage`. The fit uses each test's own value.")
    # The damage-weighted mean amplitude of a load equals its equivalent amplitude only if all its cycles are alike.
    weighted = np.exp(log_sum_at(sums, fit.k, derivative=1))
    constant = np.allclose(weighted, [point.amplitude for point in points], rtol=_CONSTANT_AMPLITUDE_TOLERANCE)
    if fit.fatigue_limit:
        campaign.notes.append(_limit_note(constant))
    if names := ", ".join(dict.fromkeys(f"'{tests[i].hotspot}'" for i in used if _has_own_curve(tests[i]))):
        campaign.notes.append(f"`[sn_curve]` does not apply to {names}: put the fit in the hotspot's own `sn_curve`.")
    campaign.sn_fit = SNFit(
        **asdict(fit),
        middle_stress=math.exp(np.log(failed).mean()),
        critical_damage=critical,
        estimate=estimate,
        group=group,
        failures=len(failed),
        runouts=len(used) - len(failed),
        points=points,
        toml=_sn_curve_toml(fit, critical, ultimate, fit.fatigue_limit if constant else None),
    )


def over_life(load: Load, life: float | None) -> Load:
    """Return a copy of a test's S-N fitting data (`load`), with damage rates averaged over the first `life` seconds.

    If the recording is shorter than `life`, its last excitation level is assumed to continue.
    """
    if not life or "steps" not in load:
        return load
    ends, (first, last), share = load["step_ends"], load["last_level"], life / load["test_time"]

    def share_done(shares: list[float]) -> float:
        last_rate = (shares[last] - shares[first]) / max(ends[last] - ends[first], 1e-12)
        return float(np.interp(share, [0, *ends, 1], [0, *shares, 1])) + max(share - 1, 0) * last_rate

    log_sums = {
        name: (
            np.array(sums) + np.log([max(share_done(each), 1e-300) / share for each in load["steps"][name]])
        ).tolist()
        for name, sums in load["log_sums"].items()
    }
    return load | {"log_sums": log_sums}


def life_factors(load: Load, life: float | None) -> dict[str, float]:
    """Return a correction factor for each method's predicted life, for a test whose excitation level changed.

    The factor is the mean damage rate in the recording, divided by the mean damage rate over the first `life` seconds.
    """
    k, own = float(np.clip(load["slope"], SLOPES[0], SLOPES[-1])), over_life(load, life)
    if own is load:
        return {}
    return {
        name: math.exp(log_sum_at(sums, k) - log_sum_at(own["log_sums"][name], k))
        for name, sums in load["log_sums"].items()
    }


def _has_own_curve(test: CampaignTest) -> bool:
    """Return whether the setup gives the test's hotspot an S-N curve of its own."""
    return "sn_curve" in tomllib.loads(test.setup_text or "").get("hotspots", {}).get(test.hotspot, {})


def _check_mean_stresses(loads: list[Load]) -> list[str]:
    """Raise `FitError` if the tests differ in both stress ratio R and mean stress.

    Otherwise return a list of notes, with a warning if the tests' mean stress is not zero.
    """
    means, peaks = np.reshape([load["mean_and_peak"] for load in loads if "mean_and_peak" in load], (-1, 2)).T
    if np.all(np.abs(means) <= _MEAN_TOLERANCE * peaks):
        return []
    if min(np.ptp(means / peaks), np.ptp(means) / peaks.mean()) > _MEAN_TOLERANCE:
        raise FitError(
            "The tests differ in both stress ratio R and mean stress, so no single S-N curve describes them. Give "
            "each R its own name in a column 'group', and choose one with `--fit-group`."
        )
    return [
        "The tests are not fully reversed, so the fitted S-N curve already includes their mean stress. A "
        "`static_mean` or `mean_stress` correction would count that mean twice."
    ]


def _limit_note(constant_amplitude: bool) -> str:
    found = "The run-outs show a fatigue limit, so tests below that limit do not affect the S-N slope."
    if constant_amplitude:
        return f"{found} Under random load, cycles below the limit do damage too: then remove `endurance_limit`."
    return f"{found} That limit is an equivalent amplitude of varying loads, so `[sn_curve]` leaves it out."


def _sn_curve_toml(fit: Fit, critical: float, ultimate: float | None, endurance_limit: float | None) -> str:
    lines = ["[sn_curve]", f"k = {fit.k:.5f}", f"C = {fit.C:.5e}", 'stress = "amplitude"']
    lines += [f"endurance_limit = {endurance_limit:.4g}"] if endurance_limit else []
    lines += [f"scatter = {fit.scatter:.4f}"] * (_SCATTERS[0] < fit.scatter <= _SCATTERS[1])
    lines += [f"critical_damage = {critical!r}"] * (critical != 1) + [f"ultimate = {ultimate!r}"] * bool(ultimate)
    return "\n".join(lines)
