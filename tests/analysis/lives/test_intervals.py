import numpy as np
import pytest
import scipy.signal

from shakerlife.analysis.lives.short_time import largest_peak_interval
from shakerlife.analysis.streaming.accumulator import Accumulator
from shakerlife.analysis.streaming.intervals import rate_factors
from shakerlife.hardware_sim import SCENARIOS, Rig


def coverage(draw, runs=600):
    """How often the interval holds the true mean of one."""
    rng, held = np.random.default_rng(0), 0
    for _ in range(runs):
        amounts = draw(rng)
        low, high = rate_factors(amounts, np.ones(len(amounts)), 1.0)
        held += low * amounts.mean() <= 1 <= high * amounts.mean()
    return held / runs


def test_skewed_independent_amounts_are_covered_nine_times_in_ten():
    assert 0.86 <= coverage(lambda rng: rng.exponential(size=2000) ** 3 / 6) <= 0.94


@pytest.mark.parametrize("memory", [5, 60])
def test_amounts_correlated_in_time_are_covered_too(memory):
    def draw(rng):
        return 1 + scipy.signal.lfilter([0.02], [1, -np.exp(-1 / memory)], rng.normal(size=2500))[500:]

    assert 0.82 <= coverage(draw) <= 0.95


def test_one_shock_gives_a_wide_but_finite_interval():
    low, high = rate_factors(np.r_[np.zeros(500), 1.0, np.zeros(499)], np.ones(1000), 1.0)
    assert 0 < low < 0.5
    assert 3 < high < np.inf


def test_too_little_data_gives_no_interval_and_more_narrows_it(model_of, analysed):
    scenario = SCENARIOS["stationary"]
    samples, model = Rig(scenario, 1).generate(160 * 25600).samples, model_of(scenario)
    short, medium, long = (analysed(model, samples[: s * 25600]).result().hotspots["notch"] for s in (2, 40, 160))
    assert all(each.interval is None and each.precision is None for each in short.estimates.values())
    for name, estimate in long.estimates.items():
        assert estimate.interval[0] < estimate.life < estimate.interval[1]
        assert estimate.precision < medium.estimates[name].precision
    expected = 40 * ((medium.best.precision / 0.1) ** 2 - 1)
    assert medium.best.time_to_converge == pytest.approx(expected, rel=0.25)


def test_a_ledger_keeps_its_sums_in_bounded_memory():
    accumulator, times = Accumulator(1, 0.01, slots=64), np.random.default_rng(1).uniform(0, 1000, 5000)
    for part in np.array_split(np.sort(times), 50):
        accumulator.add(part, np.ones(len(part)))
    assert len(accumulator.sums) <= 64
    assert np.array_equal(accumulator.sums[:, 0], np.histogram(times, np.r_[0, accumulator.ends])[0])


def test_the_interval_of_the_largest_peak_holds_its_mean_nine_times_in_ten():
    peaks = np.random.default_rng(0).rayleigh(size=(600, 200, 20)).max(axis=2)
    largest = peaks.max(axis=1)
    low, high = (np.array([largest_peak_interval(each) for each in peaks]) * largest[:, None]).T
    assert 0.85 < np.mean((low < largest.mean()) & (largest.mean() < high)) < 0.97
    assert largest_peak_interval(np.full(50, 3.0)).tolist() == [1, 1]  # A sine's peaks do not scatter.
