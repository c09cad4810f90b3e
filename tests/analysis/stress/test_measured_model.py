"""Stress comes from the specimen as it is measured. The truth is the simulator's, or a frequency-domain solution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from shakerlife.analysis import PowerLaw, count_cycles
from shakerlife.analysis.model import Hotspot, Mode, Model, Sensor
from shakerlife.analysis.pipeline import Analysis

RATE, SECONDS, FINE = 2048, 24, 4
CURVE = PowerLaw(k=6, C=1e18)
MODE = Mode("m", 120.0, 0.012, 1.3, {"tip": 1.0})
FREQUENCY = np.fft.rfftfreq(RATE * SECONDS, 1 / RATE)
TIME = np.arange(RATE * SECONDS) / RATE
FADE = np.interp(TIME, [0.5, 1, SECONDS - 3, SECONDS - 2.5], [0, 1, 1, 0])


def noise(seed=0, slope=0.0, top=800):
    lines = np.array([1, 1j]) @ np.random.default_rng(seed).normal(size=(2, len(FREQUENCY)))
    base = np.fft.irfft(lines * (FREQUENCY + 1) ** slope * (FREQUENCY > 10) * (top > FREQUENCY))
    return 30 * FADE * base / base.std()


def shaken(base, modes=(MODE,), stresses=(2e5,), delay=0.0, sensor_noise=0.01):
    """The base and the tip, and the true damage."""
    lines = np.fft.rfft(base)
    motions = [mode.receptance(FREQUENCY) * lines for mode in modes]
    relative = sum(-((2 * np.pi * FREQUENCY) ** 2) * m.shape["tip"] * q for m, q in zip(modes, motions, strict=True))
    tip = np.fft.irfft((lines + relative) * np.exp(-2j * np.pi * FREQUENCY * delay))
    cycles = count_cycles(4 * FINE * np.fft.irfft(np.dot(stresses, motions), 4 * FINE * len(base)))
    floor = np.random.default_rng(9).normal(0, sensor_noise, (len(base), 2))
    return np.column_stack([base, tip]) + floor, cycles.count @ CURVE.damage(cycles.range / 2)


def result_of(samples, modes=(MODE,), stresses=(2e5,), source="response", block=None):
    stress = {mode.name: (each, 0, 0, 0, 0, 0) for mode, each in zip(modes, stresses, strict=True)}
    model = Model((Sensor("base", "base"), Sensor("tip", "response")), modes, (Hotspot("h", CURVE, stress, source),))
    analysis = Analysis(model, RATE)
    for first in range(0, len(samples), block or len(samples)):
        analysis.feed(samples[first : first + (block or len(samples))])
    analysis.flush()
    return analysis.result()


def assert_right(result, true, *kinds, tolerance=0.05):
    hotspot = result.hotspots["h"]
    assert (hotspot.best.damage, hotspot.best.caveats) == (pytest.approx(true, rel=tolerance), ())
    assert {event.kind for event in result.events if event.level != "note"} == set(kinds)


@pytest.mark.parametrize("wrong", [{"frequency": 124.0}, {"damping": 0.005}, {"participation": 1.25}])
@pytest.mark.parametrize("played", ["noise", "dwell"])
def test_stress_from_the_base_uses_the_measured_mode_from_the_first_cycle(wrong, played):
    samples, true = shaken(noise() if played == "noise" else 5 * FADE * np.sin(2 * np.pi * 120.3 * TIME))
    assert_right(result_of(samples, (replace(MODE, **wrong),), source="base"), true)


@pytest.mark.parametrize("damping", [0.005, 0.06])
def test_one_shock_gives_the_right_damage_from_the_base_wherever_it_falls_in_a_frame(damping):
    modes = (replace(MODE, damping=damping),)
    for time in np.arange(1.4, 1.95, 0.01):
        shock = 300 * np.exp(-(((TIME - time) / 0.002) ** 2))
        samples, true = shaken(shock, modes)
        result = result_of(samples[: 6 * RATE], modes, source="base")
        assert result.hotspots["h"].best.damage == pytest.approx(true, rel=0.1), time


@pytest.mark.parametrize("seed", range(24))
def test_two_sines_or_the_start_of_a_sweep_do_not_spoil_a_right_model(seed):
    rng = np.random.default_rng(seed)
    low, high = rng.uniform(60, 112), rng.uniform(128, 200)
    if seed % 2:
        base = np.sin(2 * np.pi * np.cumsum(np.interp(TIME, [1, SECONDS - 3], [low, high])) / RATE)
    else:
        base = np.sin(2 * np.pi * rng.uniform(112, 128) * TIME) + np.sin(2 * np.pi * (low + 120) / 2 * TIME)
    gate = np.clip(np.minimum(TIME - rng.uniform(1, 2), SECONDS - 3 - TIME) / 0.05, 0, 1)
    modes = (replace(MODE, damping=0.005 if seed % 4 < 2 else 0.03),)
    samples, true = shaken(30 * gate * base, modes, sensor_noise=0.05 * (seed % 2))
    assert result_of(samples, modes, source="base").hotspots["h"].best.damage == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("damping", [0.006, 0.04])
@pytest.mark.parametrize("error", [0.8, 1.25])
@pytest.mark.parametrize("played", ["sine", "narrow band", "tone burst", "fast sweep"])
def test_stress_from_the_base_is_right_with_frequency_damping_and_participation_all_mistyped(played, error, damping):
    gate = np.clip(np.minimum(TIME - 3.2, 9 - TIME) / 0.05, 0, 1)
    base = {
        "sine": 30 * gate * np.sin(2 * np.pi * 120 * (1 + 1.5 * damping) * TIME),
        "narrow band": 10 * gate * np.fft.irfft(np.fft.rfft(noise()) * (np.abs(FREQUENCY - 122) < 2)),
        "tone burst": 30 * np.exp(-(((TIME - 4.3) / 0.1) ** 2)) * np.sin(2 * np.pi * 124 * TIME),
        "fast sweep": 30 * gate * np.sin(2 * np.pi * np.cumsum(np.interp(TIME, [3, 9], [60, 200])) / RATE),
    }[played]
    samples, true = shaken(base, (replace(MODE, damping=damping),))
    typed = replace(MODE, frequency=123.0, damping=damping * error**3, participation=MODE.participation / error)
    result = result_of(samples[: 12 * RATE], (typed,), source="base")
    assert result.hotspots["h"].best.damage == pytest.approx(true, rel=0.1)


def test_a_long_double_pulse_at_the_start_of_a_frame_does_not_spoil_a_right_model():
    modes = (replace(MODE, frequency=48.0, damping=0.004),)
    for time in np.arange(2.0, 2.2, 0.004):
        pulses = sum(peak * np.exp(-(((TIME - time - lag) / 0.02) ** 2)) for peak, lag in ((230, 0.0), (290, 0.027)))
        samples, true = shaken(pulses, modes, sensor_noise=0.0)
        result = result_of(samples[: 7 * RATE], modes, source="base")
        assert result.hotspots["h"].best.damage == pytest.approx(true, rel=0.1), time


@pytest.mark.parametrize("source", ["response", "base"])
def test_a_mode_may_be_given_in_numpy_floats(source):
    samples, true = shaken(noise())
    mode = Mode("m", *np.array([MODE.frequency, MODE.damping, MODE.participation]), MODE.shape)
    assert_right(result_of(samples, (mode,), source=source), true)


def test_the_silence_between_noise_free_shocks_is_no_dead_sensor():
    modes = (replace(MODE, damping=0.05),)
    shocks = sum(300 * np.exp(-(((TIME - time) / 0.003) ** 2)) for time in (2.3, 3.2, 7.1, 20.2))
    samples, true = shaken(shocks, modes, sensor_noise=0.0)
    result = result_of(samples, modes)
    assert not result.failure and "dead_channel" not in {event.kind for event in result.events}
    assert result.hotspots["h"].best.damage == pytest.approx(true, rel=0.05)


def test_a_participation_that_was_left_out_is_measured():
    samples, true = shaken(noise(slope=-1.3))
    assert_right(result_of(samples, (replace(MODE, participation=1.0, participation_given=False),)), true)


def test_a_stiff_specimen_takes_its_static_stress_from_the_measured_frequency():
    samples, true = shaken(noise(slope=-1.3))
    assert_right(result_of(samples, (replace(MODE, frequency=126.0),)), true)


@pytest.mark.parametrize("delay", [-1 / RATE, 1.5 / RATE])
def test_a_delay_between_the_channels_is_corrected(delay):
    samples, true = shaken(noise(slope=-0.5), (mode := replace(MODE, damping=0.05),), delay=delay)
    assert_right(result_of(samples, (mode,)), true)


def test_the_model_stands_in_for_a_response_that_drops_out():
    samples, true = shaken(noise())
    samples[TIME % 6 > 4, 1] = np.nan
    result = result_of(samples, (replace(MODE, frequency=117.0, damping=0.03),))
    assert_right(result, true, "gap")
    assert result.hotspots["h"].reconstructed == pytest.approx(1 / 3, abs=0.1)


@pytest.mark.parametrize("share", [0.9, 0.6, 0.3, 0.1])
def test_a_clipped_sine_is_counted_right_or_flagged(share):
    samples, true = shaken(5 * FADE * np.sin(2 * np.pi * 120.3 * TIME))
    limit = share * samples[:, 1].max()
    best = result_of(np.clip(samples, -limit, limit)).hotspots["h"].best
    assert best.damage == pytest.approx(true, rel=0.1) or (best.caveats and share < 0.9)


def sweep():
    """From 80 to 160 Hz, through the mode at 12 s."""
    return 5 * FADE * np.sin(2 * np.pi * np.cumsum(80 + 80 * TIME / SECONDS) / RATE)


@pytest.mark.parametrize("share", [0.75, 0.4])
def test_a_sweep_that_clips_at_the_resonance_is_counted_right(share):
    samples, true = shaken(sweep())
    limit = share * samples[:, 1].max()
    assert_right(result_of(np.clip(samples, -limit, limit), (replace(MODE, damping=0.02),)), true, "clipping")


def test_peaks_that_clip_for_only_a_sample_or_two_are_replaced_too():
    samples, true = shaken(noise(), (mode := replace(MODE, damping=0.04),))
    limit = 2.2 * samples[:, 1].std()
    assert_right(result_of(np.clip(samples, -limit, limit), (mode,)), true, "clipping", tolerance=0.015)


def test_a_sweep_whose_only_resonance_falls_in_a_drop_out_is_counted_and_flagged():
    samples, true = shaken(sweep())
    samples[4 * RATE : 15 * RATE, 1] = np.nan
    result = result_of(samples)
    assert result.hotspots["h"].best.damage == pytest.approx(true, rel=0.05) and result.hotspots["h"].best.caveats
    assert "resonance_missed" in {event.kind for event in result.events}


def test_the_model_stands_in_for_drop_outs_too_frequent_to_track_between():
    samples, true = shaken(noise())
    samples[TIME % 0.9 > 0.7, 1] = np.nan
    assert result_of(samples).hotspots["h"].best.damage == pytest.approx(true, rel=0.05)


def test_the_rest_between_shocks_does_not_discredit_the_model():
    mode, phase = replace(MODE, damping=0.05), (TIME - 0.5) % 3 * 120
    samples, true = shaken(300 * FADE * np.sin(np.pi * phase) * (phase < 1), (mode,))
    samples[:, 1] += np.random.default_rng(3).normal(0, 0.05, len(TIME))
    samples[TIME % 6 > 3.2, 1] = np.nan
    assert_right(result_of(samples, (mode,)), true, "gap")


def test_the_model_does_not_stand_in_for_a_specimen_that_it_does_not_explain():
    unlisted = Mode("other", 400.0, 0.01, 1.0, {"tip": 1.0})
    samples, _ = shaken(noise(), (MODE, unlisted), (2e5, 0))
    samples[10 * RATE : 14 * RATE, 1] = np.nan
    hotspot = result_of(samples).hotspots["h"]
    assert (hotspot.reconstructed, hotspot.missing_time) == (0, pytest.approx(4, abs=1.5))


def test_a_response_that_stays_missing_flags_the_life(monkeypatch):
    monkeypatch.setattr("shakerlife.analysis.stress.stage.LONGEST_STAND_IN", 5.0)
    samples, _ = shaken(noise())
    samples[12 * RATE :, 1] = np.nan
    result = result_of(samples[: 20 * RATE])
    [event] = [event for event in result.events if event.kind == "response_missing"]
    assert (event.time, len(result.hotspots["h"].best.caveats)) == (pytest.approx(12, abs=0.1), 1)


@pytest.mark.parametrize("seed", range(4))
def test_close_modes_at_one_sensor_are_fitted_together(seed):
    rng = np.random.default_rng(seed)
    other = Mode("other", 120 * (1.01 + 0.04 * seed), rng.uniform(0.006, 0.02), 0.7, {"tip": rng.choice([-0.6, 0.6])})
    samples, true = shaken(noise(seed), (MODE, other), stresses := (2e5, -2.4e5))
    error = rng.uniform(0.96, 1.05)
    typed = tuple(replace(mode, frequency=error * mode.frequency, damping=0.02) for mode in (MODE, other))
    # Modes that are closer than their damping share one peak, which fixes each one's gain to only 1 or 2 %.
    assert_right(result := result_of(samples, typed, stresses), true, tolerance=0.05 if seed else 0.1)
    for mode in (MODE, other):
        found = result.modes[mode.name]
        assert (found.frequency, found.damping) == pytest.approx((mode.frequency, mode.damping), rel=0.02)


def test_a_mode_with_a_node_near_the_sensor_comes_from_the_base():
    second = Mode("second", 610.0, 0.01, 0.87, {"tip": -0.03})
    samples, true = shaken(noise(), (MODE, second), stresses := (2e5, 4e6))
    typed = replace(second, frequency=630.0, damping=0.02, shape={"tip": -0.07})
    assert_right(result_of(samples, (MODE, typed), stresses), true)


@pytest.mark.parametrize(("shape", "flagged"), [(0.87, True), (0.97, False), (1.12, True)])
def test_a_sensor_that_is_not_where_the_setup_says_flags_the_life(shape, flagged):
    result = result_of(shaken(noise(), (replace(MODE, shape={"tip": shape}),))[0])
    assert [event.kind for event in result.events if event.level != "note"] == ["modal_gain"] * flagged
    assert bool(result.hotspots["h"].best.caveats) == flagged


def test_a_sensor_that_starts_to_read_high_flags_the_life():
    samples, _ = shaken(noise())
    samples[4 * RATE :, 1] += 0.1 * (samples[4 * RATE :, 1] - samples[4 * RATE :, 0])
    assert "modal_gain" in {event.kind for event in result_of(samples).events}


@pytest.mark.parametrize("source", ["response", "base"])
def test_nothing_depends_on_the_blocks(source):
    samples, _ = shaken(noise())
    samples[:, 1] = np.clip(samples[:, 1], -250, 250)
    samples[TIME % 6 > 5, 1] = np.nan
    typed = (replace(MODE, frequency=124.0, damping=0.02),)
    whole, cut = (result_of(samples, typed, source=source, block=block).hotspots["h"] for block in (None, 777))
    assert (cut.best.damage, cut.reconstructed) == pytest.approx((whole.best.damage, whole.reconstructed), rel=1e-9)


def test_the_static_stress_of_omitted_modes_flags_a_stiff_specimen_until_a_residual_mode_gives_it():
    """A cantilever's first two modes, with the stress at its root. The second is far above the shaking."""
    first, second = Mode("m", 180.0, 0.04, 1.566, {"tip": 1.0}), Mode("second", 1128.0, 0.04, -0.868, {"tip": 1.0})
    stresses = 2e5, -6.267 * 2e5
    samples, true = shaken(noise(slope=-1.3, top=300), (first, second), stresses)
    result = result_of(samples, (first,))
    assert [event.kind for event in result.events if event.level != "note"] == ["omitted_modes"]
    assert result.hotspots["h"].best.caveats and result.hotspots["h"].best.damage < true / 1.2
    static = stresses[1] * second.participation * (20000 / second.frequency) ** 2
    assert_right(result_of(samples, (first, Mode("residual", 20000.0, 0.5)), (2e5, static)), true)
    samples, true = shaken(noise(top=300), (first, second), stresses)  # Here the resonance does the damage.
    assert_right(result_of(samples, (first,)), true)


def test_a_mode_that_begins_to_strike_a_stop_is_not_called_missing():
    """From 6 s, a stiff stop stands at 1.5 times the rms deflection. There are eight steps to a sample."""
    omega, step, base = 2 * np.pi * MODE.frequency, 1 / (8 * RATE), resample_poly(noise(), 8, 1)
    gap = np.fft.irfft(MODE.receptance(FREQUENCY) * np.fft.rfft(noise())).std()
    q, velocity, tip = 0.0, 0.0, []
    for i, drive in enumerate(base.tolist()):
        spring = q + 30 * max(q - 1.5 * gap, 0.0) * (i * step > 6)
        acceleration = -MODE.participation * drive - 2 * MODE.damping * omega * velocity - omega**2 * spring
        velocity += step * acceleration
        q += step * velocity
        tip.append(drive + acceleration)
    assert "no_modal_fit" not in {event.kind for event in result_of(resample_poly(np.c_[base, tip], 1, 8)).events}


def test_no_mode_is_suspected_within_a_band_that_shows_none():
    mode = Mode("m", 25.0, 0.05, 1.6, {"tip": 1.0})
    samples, true = shaken(noise(slope=0.5), (mode,))
    assert_right(result_of(samples, (mode,)), true, tolerance=0.1)  # The motion above 4·fn is not counted.


@pytest.mark.parametrize("has_response", [False, True])
@pytest.mark.parametrize("per_g", [False, True])
def test_stress_from_the_base_with_no_participation_is_right_or_flagged(model_of, analysed, has_response, per_g):
    samples, true = shaken(noise())
    static = -2e5 * MODE.participation * 9.80665 / (2 * np.pi * MODE.frequency) ** 2
    text = f"""
        channels.base = {{ role = "base", unit = "m/s2" }}
        {'channels.tip = { role = "response", unit = "m/s2" }' * has_response}
        modes.m = {{ frequency = 120, damping = 0.012{", shape = { tip = 1 }" * has_response} }}
        hotspots.h = {{ input = "base", {f"stress_per_g.m = {static}" if per_g else "stress.m = 2e5"} }}
        sn_curve = {{ k = 6, C = 1e18, stress = "amplitude" }}
    """
    result = analysed(model_of(text), samples[:, : 1 + has_response], RATE).result()
    if has_response or per_g:
        assert_right(result, true)
    else:
        assert [event.kind for event in result.events if event.level != "note"] == ["no_participation"]
        assert result.hotspots["h"].best.caveats
