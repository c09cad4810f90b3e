import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from shakerlife.analysis.fatigue.materials import MATERIALS
from shakerlife.analysis.fatigue.sn_curves import Piecewise, PowerLaw, ThreeParameter

LAW = PowerLaw(5.0, 1e16)  # 100 MPa at 1e6 cycles
CURVES = {
    "power law": LAW,
    "knee": Piecewise.with_knee(LAW, 1e6, 9.0),
    "endurance limit": Piecewise.from_law(LAW).with_endurance_limit(100.0),
    "table": Piecewise.from_points([(1e3, 400), (1e5, 162.2), (1e7, 100), (1e9, 95)]),
    "three parameters": ThreeParameter(2.0, 3.83e13, 162.2, 1.78),
}
each_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)


def test_knee_and_endurance_limit_change_only_the_long_lives():
    assert CURVES["knee"].damage([50, 100, 200]) == pytest.approx([1e-6 / 2**9, 1e-6, 32e-6], rel=1e-12)
    assert CURVES["endurance limit"].damage([50, 100, 200]) == pytest.approx([0, 0, 32e-6], rel=1e-12, abs=0)


def test_basquin_counts_reversals():
    assert PowerLaw.basquin(900.0, -0.1).damage(900.0 * (2e5) ** -0.1) == pytest.approx(1e-5, rel=1e-12)


def test_table_is_straight_in_log_log_axes_and_beyond_its_ends():
    table = Piecewise.from_points([(1e6, 100), (1e4, 400), (1e8, 50)])
    assert 1 / table.damage([1600, 400, 200, 100, 25]) == pytest.approx([1e2, 1e4, 1e5, 1e6, 1e10])
    assert table.slope is None
    assert Piecewise.from_points([(1e3, 1000), (1e6, 100)]).slope == pytest.approx(3)


def test_table_with_a_flat_end_has_an_endurance_limit():
    table = Piecewise.from_points([(1e4, 400), (1e6, 100), (1e9, 100)])
    assert table.damage([99, 200]) == pytest.approx([0, 1e-5], abs=1e-18)


def test_presets_give_the_published_lives():
    assert 1 / MATERIALS["aluminium_ly12"].curve.damage(300) == pytest.approx(3.83e13 / (300**1.78 - 162.2**1.78) ** 2)
    assert 1 / MATERIALS["aluminium_5052_h32"].curve.damage(1348 * 1e6**-0.17) == pytest.approx(1e6)


@each_curve
@pytest.mark.parametrize(("shape", "power"), [(1, 2), (1, 1), (0.5, 2), (1, 1.1), (3, 2), (0.05, 2)])
@pytest.mark.parametrize("scale", [30.0, 150.0, 900.0])
def test_mean_damage_matches_adaptive_quadrature(curve, shape, power, scale):
    def integrand(x):
        return float(curve.damage(scale * x ** (1 / power))) * x ** (shape - 1) * math.exp(-x) / math.gamma(shape)

    corners = [(amplitude / scale) ** power for amplitude in (95, 100, 162.2)]
    expected = integrate.quad(integrand, 0, 200, points=corners, epsabs=0, epsrel=1e-7, limit=200)[0]
    assert curve.mean_damage(scale, shape, power) == pytest.approx(expected, rel=1e-4, abs=0)


def test_rayleigh_damage_is_the_rayleigh_moment():
    assert LAW.rayleigh_damage(40.0) == pytest.approx(stats.rayleigh(scale=40).moment(5) / 1e16, rel=1e-9, abs=0)


@each_curve
@given(exponents=st.lists(st.floats(-300, 300), min_size=1, max_size=6))
def test_damage_is_finite_rising_and_elementwise_at_any_level(curve, exponents):
    levels = np.append(0.0, np.sort(10.0 ** np.array(exponents)))
    for function in (curve.damage, curve.rayleigh_damage):
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            damage = function(levels)
        assert damage[0] == 0 and np.isfinite(damage).all()
        assert (damage[1:] >= damage[:-1] * (1 - 1e-9)).all()
        assert damage == pytest.approx([float(function(level)) for level in levels], rel=1e-12, abs=0)


def test_local_slope_goes_from_one_branch_to_the_other():
    knee = CURVES["knee"]
    assert [knee.local_slope(sigma) for sigma in (0, 5, 2000)] == pytest.approx([9, 9, 5], rel=1e-4)
    assert CURVES["endurance limit"].local_slope(0.1) == 100


@each_curve
def test_curves_can_be_hashed_and_sent_to_another_process(curve):
    assert {curve: 1}[pickle.loads(pickle.dumps(curve))] == 1


def test_a_table_with_plateaus():
    curve = Piecewise.from_points([(1, 400), (1e3, 400), (1e6, 80), (1e7, 80), (1e8, 80)])
    k = np.log(1e3) / np.log(5)
    expected = [0, 0, (100 / 80) ** k / 1e6, 1e-3, (500 / 400) ** k]
    np.testing.assert_allclose(curve.damage([50, 80, 100, 400, 500]), expected)


@pytest.mark.parametrize("first", [(1, 600), (100, 560), (500, 535)])
@pytest.mark.parametrize("power", [1, 2])
def test_a_nearly_flat_first_line_lets_no_rare_peak_count_as_many_failures(first, power):
    """Miner's sum by quadrature, in which a cycle breaks the part at most once."""
    curve = Piecewise.from_points([first, (1e3, 530), (1e6, 250), (1e8, 150)])
    scale, amplitudes = {1: 25.0, 2: 140.0}[power], np.linspace(1, 2000, 40_000)
    density = stats.weibull_min(power, scale=scale).pdf(amplitudes)
    expected = np.trapezoid(np.minimum(curve.damage(amplitudes), 1) * density, amplitudes)
    assert curve.mean_damage(scale, 1.0, power) == pytest.approx(expected, rel=0.1)
    assert 1 / curve.damage([first[1], 530, 250]) == pytest.approx([first[0], 1e3, 1e6])


def test_a_plateau_between_two_equal_slopes_is_not_one_power_law():
    curve = Piecewise.from_points([(1e3, 400), (1e4, 200), (1e6, 200), (1e7, 100)])
    np.testing.assert_allclose(curve.damage([100, 200, 200.0001, 400]), [1e-7, 1e-6, 1e-4, 1e-3], rtol=1e-4)
    assert curve.slope is None
