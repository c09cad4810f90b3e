"""The running estimates, their options, and the advice that goes with them."""

from dataclasses import replace
from math import gamma

import FLife
import numpy as np
import pytest
import rainflow
import scipy.signal
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.lives.short_time import correction_terms, window_length
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.views import VIEWS
from shakerlife.hardware_sim import FR, SCENARIOS, Hotspot, Mode, Random, Rig
from shakerlife.monitor.report.document import result_document

BURSTS = replace(SCENARIOS["bursts"], softening=False)
STEADY = replace(SCENARIOS["stationary"], softening=False)


@pytest.fixture(scope="module")
def troubled(model_of, analysed):
    """Every route at once, through a gap, clipping and a dead sensor."""
    frames = Rig(BURSTS, 3).generate(12 * 25600)
    samples = np.column_stack([frames.samples, np.clip(frames.stress["notch"], -150, 150).astype(np.float32)])
    samples[90_000:91_234] = np.nan
    samples[200_000:230_000, 1] = 0
    extra = """
[channels.gauge]
role = "stress"
unit = "MPa"
[hotspots.base]
input = "base"
stress = { bending = 3e6 }
[hotspots.gauge]
channel = "gauge"
mode = "bending"
[hotspots.refined]
channel = "gauge"
refine = true
[analysis]
estimates = ["tovo_benasciutti_2"]
[sn_curve]"""
    model = model_of(BURSTS, {"[sn_curve]": extra, "frequency = 775.0": "frequency = 770.0"})
    return model, samples, result_document(analysed(model, samples).result())


@settings(max_examples=12)
@given(bin_edges=st.lists(st.integers(0, 12 * 25600), max_size=40), step=st.sampled_from([None, 997, 2560]))
def test_any_cutting_into_blocks_gives_the_same_figures(troubled, assert_same_figures, bin_edges, step):
    model, samples, expected = troubled
    analysis = Analysis(model, 25600.0)
    for number, block in enumerate(
        np.split(samples, sorted([*bin_edges, *range(0, len(samples), step or len(samples))]))
    ):
        reused = block.copy()
        analysis.feed(reused)
        reused[:] = 1e9
        if number % 97 == 1:
            analysis.flushed().result()
            analysis.views(VIEWS, "notch")
    analysis.flush()
    assert_same_figures(result_document(analysis.result()), expected)
    assert {"gap", "clipping", "dead_channel"} <= {event["kind"] for event in expected["events"]}


def test_the_window_and_correction_are_zormans():
    assert window_length(775, 0.003) == pytest.approx(np.log(1 / 0.178) / (2 * np.pi * 775 * 0.003), rel=1e-3)
    constant, slope = correction_terms(5.9)
    assert (constant - 1, slope) == pytest.approx((-0.434, -2.278), abs=1e-3)


@pytest.mark.parametrize(("k", "scale"), [(3, 1), (5.9, 1), (5.9, 0.01), (9, 3), (13, 1)])
def test_short_time_narrowband_is_the_mean_of_its_windows_cut_integrals(model_of, analysed, gauge_setup, k, scale):
    n = round(window_length(775, 0.003) * 25600)
    windows = scale * Rig(BURSTS, 2).generate(100 * n).stress["notch"].reshape(-1, n).astype(float)
    changes = {'l = "gauge"': 'l = "gauge"\nmode = "m"\n[modes.m]\nfrequency = 775\ndamping = 0.003', "5.9": str(k)}
    estimates = analysed(model_of(gauge_setup, changes), windows.ravel()).result().hotspots["notch"].estimates
    variance, largest = windows.var(axis=1), np.abs(windows - windows.mean(axis=1, keepdims=True)).max()
    largest *= np.sqrt(np.log(63_000) / np.log(775 * windows.size / 25600))  # So short a record has met few peaks.
    cut = scipy.special.gammainc(1 + k / 2, largest**2 / (2 * variance))
    rate = np.mean(775 * (2 * variance) ** (k / 2) * gamma(1 + k / 2) * cut / 4.04e18)
    constant, slope = correction_terms(k)
    # The histogram's bins, of an eighth of an octave, cost up to (k/8·ln 2)²/8.
    expected = pytest.approx(1 / (rate * (constant + slope * 0.003)), rel=(k * np.log(2) / 8) ** 2 / 8)
    assert estimates["short_time_narrowband"].life == expected


@pytest.mark.parametrize("cycles", [3000, 2_000_000])
def test_short_time_narrowband_is_centred_on_rainflow_in_short_and_long_records(
    model_of, analysed, gauge_setup, cycles
):
    model = model_of(
        gauge_setup, {'l = "gauge"': 'l = "gauge"\nmode = "m"\n[modes.m]\nfrequency = 200\ndamping = 0.01'}
    )
    pole, found = np.exp(2 * np.pi * 0.2 * (1j - 0.01)), []
    for seed in range(12 if cycles < 10_000 else 1):
        noise = np.random.default_rng(seed).standard_normal(5 * cycles, np.float32)
        stress = scipy.signal.lfilter([5, 10, 5], [1, -2 * pole.real, abs(pole) ** 2], noise)
        estimates = analysed(model, stress, 1000.0).result().hotspots["notch"].estimates
        found.append(estimates["short_time_narrowband"].life / estimates["rainflow"].life)
    assert 0.85 < np.median(found) < 1.2


def ratios(model_of, analysed, damping, modulation, seconds):
    """Life over rainflow life, by slope and estimate."""
    scenario = replace(
        STEADY,
        modes=(Mode("bending", 775.0, damping, {"tip": 1.0}),),
        excitation=Random.flat(600.0, 950.0, 0.002, modulation),
        sample_rate=5120.0,
    )
    curves = "".join(
        f"[hotspots.'{k}']\nstress = {{ bending = 5e6 }}\nsn_curve = {{ k = {k}, C = 1e20, stress = 'amplitude' }}\n"
        for k in (3, 5.9, 9)
    )
    model = model_of(scenario, {"[sn_curve]": curves + "[sn_curve]"})
    hotspots = analysed(model, Rig(scenario, 5).generate(seconds * 5120).samples, 5120.0).result().hotspots
    return {
        k: {
            name: each.life / hotspots[str(k)].estimates["rainflow"].life
            for name, each in hotspots[str(k)].estimates.items()
        }
        for k in (3, 5.9, 9)
    }


@pytest.mark.parametrize("damping", [0.003, 0.02])
@pytest.mark.parametrize("modulation", [None, FR(1.0, 2.0)], ids=["stationary", "modulated"])
def test_estimates_stand_to_rainflow_as_independent_scripts_found(model_of, analysed, damping, modulation):
    found = ratios(model_of, analysed, damping, modulation, 400)
    # The 5th to 95th percentiles of the cut integral over Zorman's modulations.
    for k, (low, high) in {3: (0.96, 1.02), 5.9: (0.85, 1.20), 9: (0.64, 1.53)}.items():
        assert low <= round(found[k]["short_time_narrowband"], 2) <= high
        assert found[k]["envelope"] == pytest.approx(1, abs=0.05)
    if modulation:
        assert 1.5 < found[5.9]["narrowband"] < 8.8
    else:
        assert found[5.9]["narrowband"] == pytest.approx(1, abs=0.06)


def test_running_spectral_lives_agree_with_flife(model_of, analysed, gauge_setup):
    noise = np.random.default_rng(4).normal(size=2**20)
    stress = 30 + 300 * scipy.signal.sosfilt(scipy.signal.butter(4, [20, 180], "band", fs=4096, output="sos"), noise)
    model = model_of(gauge_setup, {"[sn_curve]": "[analysis]\nestimates = ['tovo_benasciutti_2']\n[sn_curve]"})
    estimates = analysed(model, stress, 4096.0).result().hotspots["notch"].estimates
    f, psd = scipy.signal.welch(stress, 4096, nperseg=4096, noverlap=3072)
    data = FLife.SpectralData({"PSD": psd, "f": f})
    for name, peer in {
        "narrowband": FLife.Narrowband,
        "dirlik": FLife.Dirlik,
        "tovo_benasciutti_2": FLife.TovoBenasciutti,
    }.items():
        assert estimates[name].life == pytest.approx(peer(data).get_life(C=4.04e18, k=5.9), rel=0.005)


@pytest.mark.parametrize("place", [0.1, 0.37, 0.5, 0.93])
@pytest.mark.parametrize("length", [1500, 5000, 50_000])
def test_the_psd_holds_a_burst_whole_wherever_it_falls(model_of, analysed, gauge_setup, place, length):
    t = np.arange(length)
    stress = 100 * np.sin(0.3 * t) * np.exp(-(((t / length - place) / 0.005) ** 2) / (10 if length < 2000 else 1))
    damage = analysed(model_of(gauge_setup), stress, 1000.0).hotspots["notch"].stress
    assert damage.spectrum().rms == pytest.approx(stress.std(), rel=0.04 if length < 10_000 else 0.005)


def test_whole_record_lives_are_marked_under_bursts_and_not_under_steady_noise(model_of, analysed):
    bursts = analysed(model_of(BURSTS), Rig(BURSTS, 1).generate(60 * 25600).samples).result()
    marked = {name for name, each in bursts.hotspots["notch"].estimates.items() if each.caveats}
    assert marked == {"narrowband", "dirlik"}
    assert bursts.hotspots["notch"].recommended == "rainflow"
    assert bursts.base.stationary is bursts.hotspots["notch"].statistics.stationary is False
    assert bursts.base.kurtosis == pytest.approx(7, rel=0.2)
    steady = analysed(model_of(STEADY), Rig(STEADY, 1).generate(60 * 25600).samples).result()
    assert not any(each.caveats for each in steady.hotspots["notch"].estimates.values())
    assert steady.base.stationary
    assert steady.hotspots["notch"].statistics.stationary
    assert steady.base.rms == pytest.approx(9.80665 * np.sqrt(0.0088 * 250), rel=0.02)


def test_a_step_in_level_fails_the_run_test_unless_the_base_shows_it(model_of, analysed, gauge_setup):
    frames = Rig(STEADY, 1).generate(120 * 25600)
    samples, stress = frames.samples, frames.stress["notch"]
    samples[60 * 25600 :] *= 0.6
    stress[60 * 25600 :] *= 0.6
    assert analysed(model_of(gauge_setup), stress).result().hotspots["notch"].statistics.stationary is False
    assert analysed(model_of(STEADY), samples).result().hotspots["notch"].statistics.stationary is True


def test_the_correction_is_flagged_outside_its_range_with_no_warning_on_the_run(model_of, analysed):
    result = analysed(model_of(STEADY, {"k = 5.9": "k = 14.0"}), Rig(STEADY).generate(3 * 25600).samples).result()
    assert [(event.kind, event.level) for event in result.events] == [("correction_range", "note")]
    assert result.hotspots["notch"].estimates["short_time_narrowband"].caveats


def test_goodman_gate_concentration_static_mean_and_critical_damage(model_of, analysed, gauge_setup):
    stress = 20 + 40 * np.random.default_rng(5).normal(size=5000)
    changes = {
        'l = "gauge"': 'l = "gauge"\nconcentration = 1.5\nstatic_mean = 60',
        "[sn_curve]": '[rainflow]\nmean_stress = "goodman"\ngate = 200\nresidue = "half"\n[sn_curve]',
        "k = 5.9": "k = 5.9\nultimate = 600\ncritical_damage = 0.3",
    }
    hotspot = analysed(model_of(gauge_setup, changes), stress, 100.0).result().hotspots["notch"]
    cycles = rainflow.extract_cycles(1.5 * stress + 60)
    expected = sum(n * (size / 2 / (1 - mean / 600)) ** 5.9 for size, mean, n, *_ in cycles if size >= 200) / 4.04e18
    assert hotspot.estimates["rainflow"].damage == pytest.approx(expected, rel=1e-9)
    assert hotspot.estimates["rainflow"].life == pytest.approx(0.3 * 50 / expected, rel=1e-9)
    assert hotspot.damage_used == pytest.approx(expected / 0.3)
    assert "gate" in hotspot.estimates["dirlik"].caveats[0]


def test_the_matrix_holds_every_cycle_in_its_bin(model_of, analysed, gauge_setup):
    stress = (100 + np.random.default_rng(6).normal(size=20_000)) * np.linspace(0.9, 1, 20_000)
    model = model_of(gauge_setup, {'unit = "MPa"': 'unit = "MPa"\nscale = -3'})
    view = analysed(model, stress, 100.0).views(["cycles"], "notch")["cycles"]
    size, mean, count, *_ = np.array(list(rainflow.extract_cycles(-3 * stress))).T
    expected, *_ = np.histogram2d(size, mean, [view.matrix.range_edges, view.matrix.mean_edges], weights=count)
    assert np.array_equal(view.matrix.counts, expected)
    assert view.exceedances[0] == count.sum()


def test_the_convergence_curve_is_what_a_shorter_run_gives(model_of, analysed):
    samples, model = Rig(STEADY, 2).generate(40 * 25600).samples, model_of(STEADY)
    whole = analysed(model, samples)
    curves, half = whole.views(["convergence"], "notch")["convergence"], analysed(model, samples[: 20 * 25600]).result()
    for name, estimate in whole.result().hotspots["notch"].estimates.items():
        curve = curves[name]
        assert (curve.life[-1], curve.low[-1], curve.high[-1]) == pytest.approx((estimate.life, *estimate.interval))
        assert np.interp(20, curve.time, curve.life) == pytest.approx(
            half.hotspots["notch"].estimates[name].life, rel=0.06
        )


@pytest.mark.parametrize("frames", [0, 1, 2, 15, 200, 3000])
def test_a_scrap_of_signal_gives_figures_and_views_without_error(troubled, analysed, frames):
    model, samples, _ = troubled
    analysis = analysed(model, samples[:frames])
    result = analysis.result(VIEWS)
    for name, hotspot in result.hotspots.items():
        assert hotspot.best.interval is None
        assert (hotspot.estimates["rainflow"].life is None) == (hotspot.test_time == 0)
        assert result.views[name].keys() == VIEWS.keys()


@pytest.mark.parametrize("count", [9, 2000])
def test_a_history_of_turning_points_is_counted_by_rainflow(model_of, analysed, gauge_setup, count):
    points = np.random.default_rng(count).uniform(80, 100, count) * (-1) ** np.arange(count)
    result = analysed(model_of(gauge_setup), points, 20.0).result()
    exact = sum(n * (size / 2) ** 5.9 for size, n in rainflow.count_cycles(points)) / 4.04e18
    assert result.hotspots["notch"].best.damage == pytest.approx(exact)
    assert not result.hotspots["notch"].best.caveats and not result.events


@pytest.mark.parametrize("count", [2, 5])
def test_hotspots_that_share_the_modes_spectra_have_the_figures_that_each_has_alone(model_of, analysed, count):
    """Two uniaxial hotspots have fewer rows than there are modes. Five, with turning stress, have more."""
    rng, plain = np.random.default_rng(count), SCENARIOS["two-modes"]
    modes = (*plain.modes, replace(plain.modes[-1], name="third", frequency=1.5 * plain.modes[-1].frequency))
    stresses = 1e6 * rng.normal(size=(count, 3, 6)) * ([1, 0, 0, 0, 0, 0] if count == 2 else 1)
    places = [
        Hotspot(f"h{i}", {mode.name: row for mode, row in zip(modes, each.tolist(), strict=True)})
        for i, each in enumerate(stresses)
    ]
    scenario = replace(plain, modes=modes, hotspots=tuple(places), softening=False)
    samples, rate = Rig(scenario).generate(100_001).samples, scenario.sample_rate
    together = analysed(model_of(scenario), samples, rate).result().hotspots["h1"]
    alone = analysed(model_of(replace(scenario, hotspots=(places[1],))), samples, rate).result().hotspots["h1"]
    assert together.statistics.rms == pytest.approx(alone.statistics.rms, rel=1e-5)
    for name in ("narrowband", "dirlik", "rainflow", "envelope", "short_time_dirlik"):
        assert together.estimates[name].damage == pytest.approx(alone.estimates[name].damage, rel=1e-4)
