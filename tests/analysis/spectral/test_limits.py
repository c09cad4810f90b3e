import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.analysis.fatigue.materials import MATERIALS
from shakerlife.analysis.fatigue.rainflow import count_cycles
from shakerlife.analysis.fatigue.sn_curves import Piecewise, PowerLaw
from shakerlife.analysis.spectral import (
    METHODS,
    NotApplicable,
    Spectrum,
    amplitude_density,
    damage_rate,
    dirlik_rate,
    narrowband_rate,
    recommend,
)
from shakerlife.analysis.spectral.valleys import find_valleys

pytestmark = pytest.mark.filterwarnings("error")

F = np.arange(1000.0)
LAW = PowerLaw(5.9, 4.04e18)
KNEE = Piecewise.with_knee(LAW, 1e7, 10.0)
CURVES = [LAW, KNEE, MATERIALS["aluminium_ly12"].curve]
ON_ONE_BAND = [name for name in list(METHODS)[: list(METHODS).index("jiao_moan")] if name != "zhao_baker_2"]


def bell(centre, width, variance=2500.0):
    return variance * np.exp(-0.5 * np.minimum(((F - centre) / width) ** 2, 1000)) / (width * math.sqrt(2 * math.pi))


PAIR = Spectrum(F, bell(60, 4) + bell(400, 20, 900))


@pytest.mark.parametrize("name", ON_ONE_BAND)
@pytest.mark.parametrize("neighbour", [0, 1e-12, 1e-6, 1e-3])
def test_a_single_line_gives_the_narrowband_limit(name, neighbour):
    spectrum = Spectrum(F, 2500.0 * (F == 775) + 2500 * neighbour * (F == 776))
    for k in (2, 5.9, 15):
        expected = 775 * (math.sqrt(2 + 2 * neighbour) * 50) ** k * math.gamma(1 + k / 2)
        # Jun and Park's correction polynomial sums to 0.993 at α₂ = 1.
        expected *= 0.993 if name == "jun_park" else 1
        assert damage_rate(name, spectrum, PowerLaw(k, 1.0)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", METHODS)
def test_no_power_or_a_constant_stress_does_no_damage(name):
    assert [damage_rate(name, Spectrum(F, density), KNEE) for density in (0 * F, F == 0)] == [0, 0]


@given(
    lines=st.dictionaries(st.integers(0, 999), st.floats(-25, 0), min_size=1, max_size=5),
    floor=st.sampled_from([0, 1e-12, 1e-4]),
    level=st.sampled_from([1e-290, 1e-30, 1.0, 1e4, 1e30, 1e300]),
    curve=st.floats(2, 15).map(lambda k: PowerLaw(k, 1e18)) | st.sampled_from(CURVES),
    splits=st.lists(st.floats(1, 998), max_size=2),
)
def test_every_method_gives_a_finite_damage_or_a_reason(lines, floor, level, curve, splits):
    density = np.full(F.size, float(floor))
    density[list(lines)] = 10.0 ** np.array(list(lines.values()))
    spectrum = Spectrum(F, level * density, splits)
    for name in METHODS:
        try:
            assert 0 <= damage_rate(name, spectrum, curve) < math.inf, name
        except NotApplicable as reason:
            assert str(reason) and name != recommend(spectrum, curve)[0]


@pytest.mark.parametrize("name", METHODS)
def test_damage_scales_with_level_to_the_power_k(name):
    rates = [damage_rate(name, Spectrum(F, PAIR.density * gain**2), LAW) for gain in (1, 1e-10, 1e10)]
    assert rates[1:] == pytest.approx([rates[0] * 1e-59, rates[0] * 1e59], rel=1e-8, abs=0)


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.has_density])
def test_any_curve_is_integrated_against_the_methods_density(name):
    amplitudes = np.geomspace(1e-12, 2000, 20001)
    density = amplitude_density(name, PAIR, amplitudes)
    assert np.trapezoid(density, amplitudes) == pytest.approx(1, abs=0.01)
    cycles_per_second = [
        damage_rate(name, PAIR, curve) / np.trapezoid(density * curve.damage(amplitudes), amplitudes)
        for curve in CURVES
    ]
    assert cycles_per_second == pytest.approx([cycles_per_second[0]] * 3, rel=1e-4)


@pytest.mark.parametrize("curve", CURVES)
def test_array_forms_match_the_methods_and_survive_silence(curve):
    spectra = [PAIR, Spectrum(F, 2500.0 * (F == 775)), Spectrum(F, 0 * F), Spectrum(F, F == 0)]
    m0, m1, m2, m4 = ([spectrum.moment(order) for spectrum in spectra] for order in (0, 1, 2, 4))
    for name, rates in (("dirlik", dirlik_rate(m0, m1, m2, m4, curve)), ("narrowband", narrowband_rate(m0, m2, curve))):
        assert rates == pytest.approx([damage_rate(name, s, curve) for s in spectra], rel=1e-9, abs=0)


def test_valleys_are_found_through_the_scatter_of_a_measured_psd():
    scatter = np.random.default_rng(0).gamma(30, 1 / 30, F.size)
    (valley,) = find_valleys(Spectrum(F, (PAIR.density + 0.01) * scatter), 2)
    assert 80 < valley < 330
    assert find_valleys(Spectrum(F, bell(300, 80) * scatter), 2) == ()


@pytest.mark.parametrize(
    ("name", "spectrum", "curve", "reason"),
    [
        ("zhao_baker_2", Spectrum(F, F == 775), LAW, "single line"),
        ("bands", PAIR, KNEE, "one slope"),
        ("steinberg", PAIR, Piecewise.from_law(LAW).with_endurance_limit(4 * PAIR.rms), "no endurance limit"),
        ("fu_cebon", Spectrum(F, bell(300, 30)), LAW, "no valley"),
        ("fu_cebon", Spectrum(F, F > 500, [100]), LAW, "from 0 to 100 Hz has no power"),
        ("fu_cebon", Spectrum(F, PAIR.density, [100, 400]), LAW, "at most 2 bands"),
        ("zhao_baker_1", Spectrum(F, bell(10, 1) + bell(900, 9, 20)), LAW, "below α₂ = 0.13"),
    ],
)
def test_not_applicable_says_why(name, spectrum, curve, reason):
    with pytest.raises(NotApplicable, match=reason):
        damage_rate(name, spectrum, curve)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 3, 2], [1, 1, 1]), "2 Hz follows 3 Hz"),
        (([1, 2], [1, math.nan]), "not a finite number at 2 Hz"),
        (([1, 2], [-20, -3]), "decibels"),
        (([-1, 2], [1, 1]), "not negative"),
        (([1], [1]), "at least two"),
        (([1, 2], [1, 1], [5]), "outside the PSD"),
    ],
)
def test_a_bad_psd_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Spectrum(*arguments)


@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [
        (Spectrum(F, bell(500, 10)), "narrowband"),
        (Spectrum(F, F > 100), "synthetic_rainflow"),
        (PAIR, "synthetic_rainflow"),
        (Spectrum([0.001, 0.002, 0.003, 999, 1000, 1001], [0, 1e3, 0, 0, 1, 0]), "narrowband"),
    ],
)
def test_a_history_is_counted_unless_the_band_is_narrow_or_spans_too_many_decades(spectrum, expected):
    assert recommend(spectrum, LAW)[0] == expected


@pytest.mark.parametrize("density", [bell(40, 0.5) + 1.5 * (F < 500), bell(25, 1) + bell(400, 8, 7500)])
def test_synthetic_rainflow_follows_a_plain_count_of_a_long_history(density):
    rate, size = 8192, 2**23
    sizes = np.sqrt(np.interp(np.arange(size // 8) * rate / size, F, density) * rate * size / 2)
    phases = np.exp(2j * np.pi * np.random.default_rng(5).random(sizes.size))
    cycles = count_cycles(np.fft.irfft(sizes * phases, size))
    for curve in (PowerLaw(3, 1e12), LAW, KNEE, Piecewise.from_law(LAW).with_endurance_limit(100)):
        counted = cycles.count @ curve.damage(cycles.range / 2) * rate / size
        assert damage_rate("synthetic_rainflow", Spectrum(F, density), curve) / counted == pytest.approx(1, abs=0.05)


def test_dirlik_on_a_power_law_loads_no_scipy():
    program = (
        "import sys; from shakerlife.analysis.spectral import *; from shakerlife.analysis import PowerLaw;"
        "damage_rate('dirlik', Spectrum([1, 2], [1, 1]), PowerLaw(3, 1)); print('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.strip() == "False"
