"""The spectral methods against FLife 2.3.

Our `bands` always has one band per line, and `low` takes any slope. A fit that breaks down (`low`, `jun_park`,
`zhao_baker_1`) is not applicable here, and a negative Park width is taken as positive. Our Tovo-Benasciutti density
counts ranges at the peak rate, so that it agrees with the damage.
"""

import FLife
import numpy as np
import pytest

from shakerlife.analysis.fatigue.sn_curves import PowerLaw
from shakerlife.analysis.spectral import METHODS, NotApplicable, Spectrum, amplitude_density, damage_rate, dirlik_batch

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

F = np.arange(0.0, 1000.0, 0.5)
WHOLE = {
    "narrowband": FLife.Narrowband,
    "wirsching_light": FLife.WirschingLight,
    "alpha075": FLife.Alpha075,
    "ortiz_chen": FLife.OrtizChen,
    "dirlik": FLife.Dirlik,
    "park": FLife.Park,
    "jun_park": FLife.JunPark,
    "single_moment": FLife.SingleMoment,
    "bands": FLife.BandsMethod,
}
VARIANTS = {f"tovo_benasciutti_{n}": FLife.TovoBenasciutti for n in (1, 2, 3)}
VARIANTS |= {f"zhao_baker_{n}": FLife.ZhaoBaker for n in (1, 2)}
SPLIT = {
    "jiao_moan": FLife.JiaoMoan,
    "fu_cebon": FLife.FuCebon,
    "modified_fu_cebon": FLife.ModifiedFuCebon,
    "gao_moan": FLife.GaoMoan,
    "sakai_okamura": FLife.SakaiOkamura,
    "lotsberg": FLife.Lotsberg,
    "huang_moan": FLife.HuangMoan,
    "low": FLife.Low,
    "low_2014": FLife.Low2014,
}


def block(low, high, variance):
    return ((low <= F) & (high >= F)) * variance / (high - low)


SPECTRA = {
    "resonance": block(600, 850, 1) / ((1 - (F / 775) ** 2) ** 2 + (0.006 * F / 775) ** 2),
    "flat": block(20, 500, 2500),
    "falling": 100 / (1 + (F / 30) ** 2) ** 2,
    "narrow pair": block(40, 44, 2000) + block(240, 264, 800),
    "broad pair": block(10, 90, 900) + block(300, 700, 1500),
}


def peer(density):
    return FLife.SpectralData(input={"PSD": density, "f": F})


def test_every_method_but_three_is_compared_with_the_peer():
    assert set(METHODS) == {*WHOLE, *VARIANTS, *SPLIT, "nakagami", "synthetic_rainflow", "steinberg"}


@pytest.mark.parametrize("name", [*WHOLE, *VARIANTS])
def test_whole_spectrum_methods(name):
    for label, density in SPECTRA.items():
        if label == "falling" and name in ("park", "jun_park"):
            continue  # see the next test
        for k in (3, 5.9, 12):
            if name in WHOLE:
                life = WHOLE[name](peer(density)).get_life(1e18, k)
            else:
                life = VARIANTS[name](peer(density)).get_life(1e18, k, method=f"method {name[-1]}")
            rate = damage_rate(name, Spectrum(F, density), PowerLaw(k, 1e18))
            assert rate * life == pytest.approx(1, abs=0.005), (label, k)


def test_where_the_half_normal_width_comes_out_negative():
    density = SPECTRA["falling"]
    life = FLife.Park(peer(density)).get_life(1e18, 6)
    assert damage_rate("park", Spectrum(F, density), PowerLaw(6, 1e18)) * life == pytest.approx(1)
    assert FLife.JunPark(peer(density)).get_life(1e18, 3) < 0
    with pytest.raises(NotApplicable, match="singular"):
        damage_rate("jun_park", Spectrum(F, density), PowerLaw(3, 1e18))


@pytest.mark.parametrize("name", SPLIT)
@pytest.mark.parametrize("label", ["narrow pair", "broad pair"])
def test_two_band_methods_at_a_given_split_and_at_the_valley(name, label):
    for k in (3, 6) if name == "low" else (3, 5.9, 8):
        life = SPLIT[name](peer(SPECTRA[label]), ("userDefinedBands", [150.0, 1000.0])).get_life(1e18, k)
        for splits in ([150.0], []):
            rate = damage_rate(name, Spectrum(F, SPECTRA[label], splits), PowerLaw(k, 1e18))
            assert rate * life == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("splits", [(), (150.0, 500.0)])
def test_gao_moan_on_three_bands(splits):
    density = SPECTRA["narrow pair"] + block(700, 800, 500)
    life = FLife.GaoMoan(peer(density), ("userDefinedBands", [150.0, 500.0, 1000.0])).get_life(1e18, 5.9)
    assert damage_rate("gao_moan", Spectrum(F, density, splits), PowerLaw(5.9, 1e18)) * life == pytest.approx(1)


@pytest.mark.parametrize("name", ["narrowband", "dirlik", "park", "zhao_baker_1"])
def test_amplitude_densities(name):
    amplitudes = np.linspace(0, 250, 26)
    expected = (WHOLE | VARIANTS)[name](peer(SPECTRA["flat"])).get_PDF(amplitudes)
    assert amplitude_density(name, Spectrum(F, SPECTRA["flat"]), amplitudes) == pytest.approx(expected, rel=1e-9)


def test_dirlik_on_many_psds_at_once():
    expected = [1 / FLife.Dirlik(peer(density)).get_life(1e18, 5.9) for density in SPECTRA.values()]
    rates = dirlik_batch(F, [*SPECTRA.values(), 0 * F], PowerLaw(5.9, 1e18))
    assert rates == pytest.approx([*expected, 0], rel=1e-8, abs=0)
