"""Reconstructed stress against the simulator's truth and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from shakerlife.analysis.fatigue.peaks import true_peaks
from shakerlife.analysis.fatigue.von_mises import gram, von_mises_components
from shakerlife.hardware_sim import SCENARIOS, Hotspot, Mode, Random, Rig

BURSTS = replace(SCENARIOS["bursts"], softening=False)
STEADY = replace(SCENARIOS["stationary"], softening=False)
ROUTES = {"response": {}, "base": {'input = "response"': 'input = "base"'}}


def truth(scenario, seconds, seed=1):
    rig = Rig(scenario, seed)
    frames = rig.generate(round(seconds * scenario.sample_rate))
    return frames, rig.damage


def assert_true(result, frames, damage, name="notch", rms=0.005, tolerance=0.02):
    hotspot = result.hotspots[name]
    assert hotspot.statistics.rms == pytest.approx(frames.stress[name].std(), rel=rms)
    assert hotspot.estimates["rainflow"].damage == pytest.approx(damage[name], rel=tolerance)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("samples_per_cycle", [33, 10, 5, 3.5])
@pytest.mark.parametrize("scenario", [STEADY, BURSTS], ids=["steady", "bursts"])
def test_both_routes_give_the_true_rms_and_damage(model_of, analysed, scenario, samples_per_cycle, route):
    scenario = replace(scenario, sample_rate=775 * samples_per_cycle)
    frames, damage = truth(scenario, 60)
    result = analysed(model_of(scenario, ROUTES[route]), frames.samples, scenario.sample_rate).result()
    assert_true(result, frames, damage)
    assert not result.events


@pytest.mark.parametrize("route", ROUTES)
def test_offset_drift_and_mixed_units_change_nothing(model_of, analysed, route):
    base, tip = STEADY.sensors
    scenario = replace(STEADY, sensors=(replace(base, unit="m/s^2", sensitivity=10.0), tip))
    frames, damage = truth(scenario, 60)
    t = np.arange(len(frames.samples)) / 25600
    drift = np.column_stack([30 + 0.5 * t + 3 * np.sin(0.9 * t), -200 + 20 * np.exp(-t / 3) - t])
    assert_true(analysed(model_of(scenario, ROUTES[route]), frames.samples + drift).result(), frames, damage)


@pytest.mark.parametrize("route", ROUTES)
def test_offset_and_drift_alone_do_no_damage(model_of, analysed, route):
    t = np.arange(10 * 25600) / 25600
    samples = np.column_stack([5 + t, -40 + 30 * np.exp(-t / 0.32)])
    assert analysed(model_of(STEADY, ROUTES[route]), samples).result().hotspots["notch"].statistics.rms < 1e-3


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("level", [0.0, 2.5])
def test_silence_gives_no_damage_and_no_warning(model_of, analysed, route, level):
    result = analysed(model_of(STEADY, ROUTES[route]), np.full((5 * 25600, 2), level)).result()
    assert {(each.life, each.damage) for each in result.hotspots["notch"].estimates.values()} == {(None, 0.0)}
    assert [event.kind for event in result.events] == ["shaker_off"]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("frequency", [300.0, 700.0, 775.0, 1800.0])
def test_a_sine_gives_the_closed_form_life(model_of, analysed, route, frequency):
    model = model_of(STEADY, ROUTES[route])
    omega, natural = 2 * np.pi * frequency, 2 * np.pi * 775
    q = -9.80665 / (natural**2 - omega**2 + 2j * 0.003 * natural * omega)
    turning = np.exp(1j * omega * np.arange(20 * 25600) / 25600)
    samples = np.column_stack([turning.real, ((1 - omega**2 * q / 9.80665) * turning).real])
    amplitude = abs(q) * np.sqrt(5e6**2 + 1e6**2 - 5e6 * 1e6 + 3 * 0.75e6**2)
    estimates = analysed(model, samples).result().hotspots["notch"].estimates
    for name in ("rainflow", "envelope"):
        assert estimates[name].life == pytest.approx(4.04e18 / (frequency * amplitude**5.9), rel=0.005)
    assert np.isfinite(estimates["dirlik"].life)


@pytest.mark.parametrize("route", ROUTES)
def test_a_slow_and_heavily_damped_mode(model_of, analysed, route):
    scenario = replace(
        STEADY,
        modes=(Mode("bending", 12.0, 0.04, {"tip": -0.6}, participation=1.5),),
        hotspots=(Hotspot("notch", {"bending": 2e4}),),
        excitation=Random.flat(5.0, 30.0, 0.01),
        sample_rate=2048.0,
    )
    frames, damage = truth(scenario, 1500)
    assert_true(analysed(model_of(scenario, ROUTES[route]), frames.samples, 2048.0).result(), frames, damage)


@pytest.mark.parametrize("way", ["two sensors", "one sensor", "base"])
def test_two_modes_an_octave_apart(model_of, analysed, way):
    scenario = SCENARIOS["two-modes"]
    if way == "one sensor":
        scenario = replace(scenario, sensors=scenario.sensors[:2])
    frames, damage = truth(scenario, 40)
    result = analysed(model_of(scenario, ROUTES.get(way)), frames.samples).result()
    for name in ("root", "waist"):
        assert_true(result, frames, damage, name, rms=0.02, tolerance=0.06)


def test_modes_of_different_directions_give_the_evms_and_a_flagged_count(model_of, analysed):
    bending, shear = (1e6, 0, 0, 0, 0, 0), (0, 0, 0, 3e6, 0, 0)
    parts = Hotspot("a", {"first": bending}), Hotspot("b", {"second": shear})
    scenario = replace(SCENARIOS["two-modes"], hotspots=(*parts, Hotspot("both", {"first": bending, "second": shear})))
    frames, _ = truth(scenario, 20)
    analysis = analysed(model_of(scenario), frames.samples)
    result, expected = analysis.result(), np.hypot(frames.stress["a"].std(), frames.stress["b"].std())
    assert result.hotspots["both"].statistics.rms == pytest.approx(expected, rel=0.005)
    assert analysis.hotspots["both"].stress.spectrum().rms == pytest.approx(expected, rel=0.005)
    assert not result.events and "non-proportional" in result.hotspots["both"].best.caveats[0]


def test_the_rows_of_weights_add_up_to_the_von_mises_form():
    stresses = np.random.default_rng(0).normal(size=(3, 6))
    xx, yy, zz, *shear = stresses[0]
    textbook = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * np.sum(np.square(shear))
    assert gram(stresses)[0, 0] == pytest.approx(textbook)
    weights = von_mises_components(stresses)
    assert weights.T @ weights == pytest.approx(gram(stresses))
    [uniaxial] = von_mises_components([[-2, 0, 0, 0, 0, 0], [3, 0, 0, 0, 0, 0]])
    assert uniaxial * np.sign(uniaxial[1]) == pytest.approx([-2, 3])


@pytest.mark.parametrize("columns", ["real and imaginary", "magnitude and phase"])
def test_a_tabulated_frf_gives_the_true_stress(model_of, analysed, tmp_path, columns):
    frames, damage = truth(STEADY, 60)
    f = np.arange(100, 2000, 0.5)
    per_g = -9.80665 * np.sqrt(22.6875e12) / (4 * np.pi**2 * (775**2 - f**2 + 2j * 0.003 * 775 * f))
    header, table = "Frequency [Hz],Real,Imaginary", (f, per_g.real, per_g.imag)
    if columns == "magnitude and phase":
        header, table = "Frequency [Hz],Magnitude,Phase [deg]", (f, abs(per_g), np.angle(per_g, deg=True))
    np.savetxt(tmp_path / "frf.csv", np.column_stack(table), delimiter=",", header=header, comments="")
    extra = f"[hotspots.table]\nfrf = '{tmp_path / 'frf.csv'}'\nfrf_unit = 'MPa/g'\n[sn_curve]"
    hotspot = analysed(model_of(STEADY, {"[sn_curve]": extra}), frames.samples).result().hotspots["table"]
    assert hotspot.statistics.rms == pytest.approx(frames.stress["notch"].std(), rel=0.005)
    assert hotspot.best.life == pytest.approx(60 / damage["notch"], rel=0.02)


def hand_written(frequency, hotspot):
    """Return the setup of STEADY's rig, with the mode at `frequency` and one hotspot."""
    channels = STEADY.setup_text().partition("[modes")[0]
    mode = f"[modes.m]\nfrequency = {frequency}\ndamping = 0.003\nparticipation = 1\nshape.tip = 1\n"
    return f"{channels}{mode}[hotspots.notch]\n{hotspot}\n[sn_curve]{STEADY.setup_text().partition('[sn_curve]')[2]}"


PER_G = 9.80665 * np.sqrt(22.6875e12) / (2 * np.pi * 775) ** 2  # MPa at STEADY's notch under a static 1 g


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("frequency", [680, 775, 850])
def test_a_stress_per_g_holds_whatever_frequency_the_setup_guesses(model_of, analysed, route, frequency):
    frames, damage = truth(STEADY, 20)
    model = model_of(hand_written(frequency, f"stress_per_g.m = {PER_G}\ninput = '{route}'"))
    assert_true(analysed(model, frames.samples).result(), frames, damage, rms=0.01, tolerance=0.05)


@pytest.mark.parametrize(
    ("frequency", "damping", "fits"),
    [(775, 0.003, True), (775.8, 0.0035, True), (760, 0.003, False), (775, 0.01, False)],
)
def test_an_frf_that_misses_the_measured_resonance_is_flagged(model_of, analysed, frequency, damping, fits):
    f = np.arange(100, 2000, 0.5)
    per_g = PER_G / (1 - (f / frequency) ** 2 + 2j * damping * f / frequency)
    hotspot = f"frf_unit = 'MPa/g'\nfrf = {np.c_[f, per_g.real, per_g.imag].tolist()}"
    result = analysed(model_of(hand_written(775, hotspot)), truth(STEADY, 10)[0].samples).result()
    assert [event.kind for event in result.events] == ([] if fits else ["frf_mismatch"])
    assert bool(result.hotspots["notch"].estimates["rainflow"].caveats) != fits


@pytest.mark.parametrize("frequency", [720, 775])
def test_a_stress_per_g_is_not_rescaled_before_a_sweep_has_shown_the_mode(model_of, analysed, frequency):
    t = np.arange(30 * 12800) / 12800
    base = np.sin(2 * np.pi * np.cumsum(300 * 4 ** (t / 30)) / 12800) * np.clip(10 * np.minimum(t, 30 - t), 0, 1)
    r = np.fft.rfftfreq(len(t), t[1]) / 775
    gain = 1 / (1 - r**2 + 0.006j * r)
    tip, stress = (np.fft.irfft(np.fft.rfft(base) * each) for each in (1 + r**2 * gain, PER_G * gain))
    model = model_of(hand_written(frequency, f"stress_per_g.m = {PER_G}\ninput = 'base'"))
    result = analysed(model, np.c_[base, tip], 12800.0).result()
    assert result.hotspots["notch"].statistics.rms == pytest.approx(stress.std(), rel=0.02)


def test_the_implied_life_of_a_stress_per_g_does_not_depend_on_the_guessed_frequency(model_of, analysed):
    hotspot = f"stress_per_g.m = {PER_G}\n[reference]\npsd = [[500, 0.01], [1000, 0.01]]"
    samples = truth(STEADY, 10)[0].samples
    guessed, exact = (analysed(model_of(hand_written(f, hotspot)), samples).result().reference for f in (700, 775))
    assert guessed.lives == pytest.approx(exact.lives, rel=0.03)


@pytest.mark.parametrize(("lower", "fits"), [(775, True), (750, False)])
def test_a_measured_mode_may_be_the_lower_of_two_peaks_of_an_frf(model_of, analysed, lower, fits):
    f = np.arange(100, 2000, 0.5)
    per_g = sum(size / (1 - (f / at) ** 2 + 0.006j * f / at) for at, size in ((lower, PER_G), (1000, 2 * PER_G)))
    hotspot = f"frf_unit = 'MPa/g'\nfrf = {np.c_[f, per_g.real, per_g.imag].tolist()}"
    result = analysed(model_of(hand_written(775, hotspot)), truth(STEADY, 10)[0].samples).result()
    assert ("frf_mismatch" not in [event.kind for event in result.events]) == fits


def test_strain_becomes_stress_by_the_modulus(model_of, analysed, gauge_setup):
    strain = {'"stress"\nunit = "MPa"': '"strain"\nunit = "µm/m"\nmodulus = 70000'}
    result = analysed(model_of(gauge_setup, strain), 1000 * np.sin(0.1 * np.arange(20_000))).result()
    assert result.hotspots["notch"].statistics.rms == pytest.approx(70 / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize(("samples_per_cycle", "error"), [(10, 2e-4), (16, 2e-5), (4, 0.025)])
def test_true_peaks_of_a_sine(samples_per_cycle, error):
    for phase in np.linspace(-0.5, 0.5, 21):
        x = np.cos(2 * np.pi * (np.arange(-3, 4) + phase) / samples_per_cycle)
        assert true_peaks(-x, np.array([3])) == pytest.approx(-1, abs=error)


def test_a_mode_too_high_for_the_rate_is_refused(model_of, analysed):
    with pytest.raises(ValueError, match="needs a sample rate over 1761 Hz"):
        analysed(model_of(STEADY), np.zeros((10, 2)), 1600.0)
