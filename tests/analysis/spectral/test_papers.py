from functools import cache

import numpy as np
import pytest
from scipy import signal

from shakerlife.analysis.fatigue.materials import MATERIALS
from shakerlife.analysis.fatigue.rainflow import count_cycles
from shakerlife.analysis.fatigue.sn_curves import PowerLaw
from shakerlife.analysis.spectral import Spectrum, damage_rate, recommend
from shakerlife.analysis.spectral.bimodal import rayleigh_sum

# Han et al. 2017: the two variances, and Z from Table 2 (m = 3) and Table 3 (m = 4).
HAN = [
    (1e-5, 9e-5, 6.183e-6, 1.437e-7),
    (3e-3, 7e-3, 7.591e-3, 1.832e-3),
    (5e-2, 5e-2, 2.522e-1, 1.942e-1),
    (0.2, 0.6, 5.267, 1.130e1),
    (5, 4, 2.146e2, 1.567e3),
    (80, 20, 7.062e3, 1.682e5),
    (400, 600, 2.493e5, 1.915e7),
    (5e3, 3e3, 5.602e6, 1.216e9),
    (6e7, 5e7, 9.180e12, 2.344e17),
    (7e9, 4e9, 8.999e15, 2.289e21),
    (100, 1e-5, 3.762e3, 8.006e4),
]


@pytest.mark.parametrize(("low", "high", "third", "fourth"), HAN)
def test_han_tables_to_their_printed_digits(low, high, third, fourth):
    for m, printed in ((3, third), (4, fourth)):
        z = rayleigh_sum(1.0, low**0.5, high**0.5).damage_rate(PowerLaw(m, 1.0)).sum()
        assert f"{z:.3e}" == f"{printed:.3e}"


STEEL = MATERIALS["steel_1020"].curve
# dos Santos et al. 2021: filter order, corners and gain; Table 1's σ, ν₀ and νp; Table 2's damage per second.
# The paper's Eq. 21, 23 and 25 are misprinted.
SANTOS = {
    0.30: ((1, 30, 200), (43.3, 27, 88), (1.18481e-6, 1.01218e-6, 1.74722e-6, 3.68149e-6)),
    0.58: ((2, 30, 200), (44.7, 17, 30), (1.07267e-6, 1.10079e-6, 1.38054e-6, 1.80664e-6)),
    0.78: ((2, (30, 350), 40), None, (9.98627e-7, 1.08507e-6, 1.24320e-6, 1.39057e-6)),
}


@cache
def santos_history(irregularity):
    order, corners, gain = SANTOS[irregularity][0]
    sections = signal.butter(order, corners, "bandpass" if np.ndim(corners) else "lowpass", fs=1000, output="sos")
    history = signal.sosfiltfilt(sections, gain * np.random.default_rng(2021).standard_normal(1_000_000))
    return history, Spectrum(*signal.welch(history, 1000, nperseg=4096))


@pytest.mark.parametrize("irregularity", [0.30, 0.58])
def test_dos_santos_table_1(irregularity):
    rms, crossings, peaks = SANTOS[irregularity][1]
    spectrum = santos_history(irregularity)[1]
    assert spectrum.rms == pytest.approx(rms, rel=0.01)
    assert (spectrum.zero_crossing_rate, spectrum.peak_rate) == pytest.approx((crossings, peaks), rel=0.01, abs=1)


@pytest.mark.parametrize("irregularity", SANTOS)
def test_dos_santos_table_2(irregularity):
    spectrum, damages = santos_history(irregularity)[1], SANTOS[irregularity][2]
    ours = [damage_rate(name, spectrum, STEEL) for name in ("dirlik", "zhao_baker_1", "tovo_benasciutti_1")]
    # The paper's α0.75 column counts cycles at the peak rate.
    ours.append(damage_rate("alpha075", spectrum, STEEL) / spectrum.alpha2)
    assert ours == pytest.approx(damages, rel=0.05 if irregularity == 0.78 else 0.04)


@pytest.mark.parametrize("irregularity", [0.30, 0.58])
def test_the_recommended_method_follows_rainflow_on_dos_santos_histories(irregularity):
    history, spectrum = santos_history(irregularity)
    cycles = count_cycles(history)
    rainflow = cycles.count @ STEEL.damage(cycles.range / 2) / 1000
    assert damage_rate(recommend(spectrum, STEEL)[0], spectrum, STEEL) == pytest.approx(rainflow, rel=0.15)


@pytest.mark.parametrize("band", [(60, 100), (35, 100), (10, 100)])
def test_nakagami_follows_rainflow_in_xus_range_on_spectra_it_was_not_fitted_to(band):
    sections = signal.butter(8, band, "bandpass", fs=4000, output="sos")
    history = signal.sosfilt(sections, np.random.default_rng(1).standard_normal(2**21))
    cycles, curve = count_cycles(history), PowerLaw(3.324, 1.0)
    rainflow = cycles.count @ curve.damage(cycles.range / 2) * 4000 / history.size
    spectrum = Spectrum(*signal.welch(history, 4000, nperseg=8192))
    assert damage_rate("nakagami", spectrum, curve) == pytest.approx(rainflow, rel=0.1)
