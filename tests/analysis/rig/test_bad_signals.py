"""A bad signal is reported once and never counted; a good one is left alone."""

from dataclasses import replace
from math import gamma

import numpy as np
import pytest
import rainflow
import scipy.signal

from shakerlife.analysis.rig.checks.clipping import ClipDetector
from shakerlife.hardware_sim import SCENARIOS, Fault, Mode, Random, Rig, Sweep

RATE = 25600
STEADY = replace(SCENARIOS["stationary"], softening=False)
BURSTS = replace(SCENARIOS["bursts"], softening=False)
FROM_BASE = {'"response"\nstress': '"base"\nstress'}


@pytest.fixture(scope="module")
def clean():
    samples = Rig(STEADY, 4).generate(30 * RATE).samples
    samples.flags.writeable = False
    return samples


def found(result):
    return [(event.kind, event.channel) for event in result.events if event.level != "note"]


def assert_only_the_rest_counts(result, model, analysed, *parts):
    """The figures are those of the good parts, each analysed alone."""
    alone = [analysed(model, part).result().hotspots["notch"] for part in parts]
    hotspot = result.hotspots["notch"]
    assert hotspot.test_time == pytest.approx(sum(each.test_time for each in alone), abs=0.25)
    assert hotspot.best.damage == pytest.approx(sum(each.best.damage for each in alone), rel=0.03)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 9.9e37])
@pytest.mark.parametrize("changes", [{}, FROM_BASE], ids=["response", "base"])
def test_a_gap_is_neither_damage_nor_time(model_of, analysed, clean, value, changes):
    samples, model = clean.copy(), model_of(STEADY, changes)
    samples[10 * RATE : 14 * RATE] = value
    samples[14 * RATE :] += 50
    result = analysed(model, samples).result()
    [event] = result.events
    assert (event.kind, event.time, event.duration) == ("gap", 10, pytest.approx(4))
    assert result.duration == 30
    assert_only_the_rest_counts(result, model, analysed, clean[: 10 * RATE], clean[14 * RATE :])


def test_a_step_across_a_gap_in_a_gauge_is_no_cycle(model_of, analysed, gauge_setup):
    stress = np.sin(0.1 * np.arange(20_000))
    stress[10_000:10_010] = np.nan
    stress[10_010:] += 500
    hotspot = analysed(model_of(gauge_setup), stress, 1000.0).result().hotspots["notch"]
    assert hotspot.estimates["rainflow"].damage == pytest.approx(20_000 * 0.1 / (2 * np.pi) / 4.04e18, rel=0.01)
    assert hotspot.estimates["narrowband"].damage == pytest.approx(gamma(3.95) * hotspot.best.damage, rel=0.02)


def test_thousands_of_gaps_are_a_short_list_and_no_life(model_of, analysed, clean):
    samples = clean[: 10 * RATE].copy()
    samples[np.arange(len(samples)) % 100 < 10] = np.nan
    result = analysed(model_of(STEADY), samples).result()
    assert found(result) == [("gap", ""), ("no_signal", "notch")]
    assert result.hotspots["notch"].best.life is None


@pytest.mark.parametrize("scenario", [STEADY, BURSTS], ids=["steady", "bursts"])
@pytest.mark.parametrize("channel", ["base", "tip"])
@pytest.mark.parametrize("floor", [0, 1e-4, 1e-2])
def test_a_dead_base_is_left_out_and_a_dead_response_is_modelled(model_of, analysed, scenario, channel, floor):
    good, model, column = Rig(scenario, 4).generate(30 * RATE).samples, model_of(scenario), int(channel == "tip")
    samples = good.copy()
    noise = np.random.default_rng(1).normal(size=10 * RATE)
    samples[10 * RATE : 20 * RATE, column] = 0.3 + floor * good[:, column].std() * noise
    result = analysed(model, samples).result()
    lost = [("resonance_lost", "bending")] * (channel == "tip")
    assert found(result) == [("dead_channel", channel), *lost] and result.failure is None
    assert (result.events[0].time, result.events[0].duration) == pytest.approx((10, 10), abs=0.25)
    counted = [good] if channel == "tip" else [good[: 10 * RATE], good[20 * RATE :]]
    assert_only_the_rest_counts(result, model, analysed, *counted)


@pytest.mark.parametrize("channel", ["base", "tip"])
def test_a_sensor_dead_from_the_start_gives_no_life(model_of, analysed, channel):
    scenario = replace(STEADY, faults=(Fault("gain", time=-10.0, channels=(channel,), factor=0.0),))
    result = analysed(model_of(scenario), Rig(scenario).generate(10 * RATE).samples).result()
    assert found(result) == [("dead_channel", channel), ("no_signal", "notch")]
    assert result.hotspots["notch"].best.life is None


def test_a_dead_response_leaves_the_base_route_running(model_of, analysed):
    scenario = SCENARIOS["dead-channel"]
    result = analysed(model_of(scenario, FROM_BASE), Rig(scenario).generate(10 * RATE).samples).result()
    assert found(result) == [("dead_channel", "tip")]
    assert result.hotspots["notch"].test_time > 9.5


@pytest.mark.parametrize(
    "scenario",
    [
        SCENARIOS["shaker-off"],
        replace(BURSTS, faults=(Fault("level", 3.0, 6.0, factor=0.0),)),
        replace(STEADY, faults=(Fault("level", -10.0, 15.0, factor=0.0),)),
        replace(STEADY, faults=(Fault("level", 3.0, factor=0.01),)),
        replace(
            SCENARIOS["shaker-off"],
            modes=(Mode("bending", 60.0, 0.002, {"tip": 1.0}),),
            excitation=Random.flat(20.0, 200.0, 0.01),
        ),
        replace(SCENARIOS["two-modes"], faults=(Fault("level", factor=0.0),)),
        replace(STEADY, excitation=Sweep(300, 2500, 1.0, 4)),
        *(SCENARIOS[name] for name in ("fr", "cs", "sq", "sine", "sweep", "random-on-random", "coerced-rate")),
        replace(SCENARIOS["polarity"], faults=()),
    ],
    ids=lambda scenario: scenario.name,
)
def test_no_false_alarm(model_of, analysed, scenario):
    samples = Rig(scenario, 3).generate(round(40 * scenario.sample_rate)).samples
    limit = {} if scenario.name == "sine" else {"[sn_curve]": "[limits]\nfrequency_drop = 0.02\n[sn_curve]"}
    result = analysed(model_of(scenario, limit), samples, scenario.sample_rate).result()
    assert not found(result)
    assert not any(hotspot.missing_time for hotspot in result.hotspots.values())


@pytest.mark.parametrize("after", [0.0, 1e-3, 1e-2])
def test_all_channels_stopping_at_once_is_no_dead_sensor(model_of, analysed, clean, after):
    samples = clean.copy()
    samples[10 * RATE :] = after * np.random.default_rng(0).normal(size=(20 * RATE, 2))
    assert not found(analysed(model_of(STEADY), samples).result())


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("step", [1, 6], ids=["33 a cycle", "5.5 a cycle"])
def test_clipping_is_one_event_and_flags_every_life_only_if_the_model_cannot_stand_in(
    model_of, analysed, clean, known, step
):
    clean = clean[2 * RATE :]  # The first second has a tenth of the high peaks, and no model can be checked that early.
    limit = np.float32(2.5 * clean[:, 1].std())
    model, clipped = model_of(STEADY, ranges=[50.0, float(limit)] if known else None), np.clip(clean, -limit, limit)
    true, result = (analysed(model, each[::step], RATE / step).result() for each in (clean / 4, clipped))
    hotspot = result.hotspots["notch"]
    assert found(result) == [("clipping", "tip")] and not hotspot.best.caveats and not hotspot.clipped
    assert hotspot.best.damage == pytest.approx(true.hotspots["notch"].best.damage * 4**STEADY.k, rel=0.03)
    assert hotspot.reconstructed == pytest.approx(np.mean(np.abs(clean[:, 1]) > limit), rel=0.1)
    limits = np.float32([1.5 * clean[:, 0].std(), np.inf])
    result = analysed(model, np.clip(clean, -limits, limits)[::step] / 4, RATE / step).result()
    assert result.hotspots["notch"].clipped
    assert all("clipped" in each.caveats[0] for each in result.hotspots["notch"].estimates.values())


def test_a_spell_of_flat_tops_below_the_range_and_earlier_peaks_is_found(model_of, analysed, clean):
    samples, limit = clean.copy(), 1.5 * clean[:, 1].std()
    samples[10 * RATE : 12 * RATE, 1] = np.clip(samples[10 * RATE : 12 * RATE, 1], -limit, limit)
    [event] = analysed(model_of(STEADY, ranges=[50.0, 500.0]), samples).result().events
    assert (event.kind, 10 <= event.time < 12) == ("clipping", True)


@pytest.mark.parametrize("samples_per_cycle", [12, 32, 33.3, 500, 4000])
@pytest.mark.parametrize("steps", [20, 127, 2**15])
def test_a_rounded_sine_or_noise_is_not_taken_for_clipping(model_of, analysed, gauge_setup, samples_per_cycle, steps):
    sine = np.sin(2 * np.pi * (np.arange(100_000) + 0.5) / samples_per_cycle)
    swelling = sine * np.interp(
        np.arange(100_000), np.arange(0, 100_001, 500), np.random.default_rng(0).rayleigh(0.3, 201)
    )
    for signal in (sine, swelling):
        assert not analysed(model_of(gauge_setup), np.round(steps * signal)).result().hotspots["notch"].clipped


def test_the_noisy_crests_of_a_sine_with_a_whole_number_of_samples_a_cycle_are_not_clipping():
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * (np.arange(410) / rng.integers(60, 130, (4000, 1)) + rng.random((4000, 1)))
    sines = np.sin(phase) + 0.0004 * rng.normal(size=phase.shape)
    assert not ClipDetector(None).feed(sines)[0].any()
    assert ClipDetector(None).feed(np.clip(sines, -0.8, 0.8) + 0.0004 * rng.normal(size=phase.shape))[0].mean() > 0.9


@pytest.mark.parametrize("rate", [2048, 6400])
@pytest.mark.parametrize(("bits", "noise"), [(16, 0.0003), (16, 0.001), (13, 0.002)])
def test_the_crests_of_a_wide_sweep_are_not_clipping_but_cut_ones_are(rate, bits, noise):
    frequency, step = np.geomspace(10, 640, 128 * 2000), 100 / 2**bits
    sweep = 5 * np.minimum(frequency / 60, 1) ** 2 * np.sin(2 * np.pi * np.cumsum(frequency) / rate)
    samples = (
        np.round((sweep + noise * np.random.default_rng(0).normal(size=len(sweep))) / step).reshape(-1, 128) * step
    )
    assert not ClipDetector(None).feed(samples)[0].any()
    assert ClipDetector(None).feed(np.clip(samples, -4, 4))[0][frequency[::128] > 120].mean() > 0.9


@pytest.mark.parametrize(
    ("name", "kind"), [("swapped", "swapped"), ("wrong-sensitivity", "sensitivity"), ("polarity", "polarity")]
)
def test_a_wiring_or_calibration_mistake_is_warned_of(model_of, analysed, name, kind):
    result = analysed(model_of(SCENARIOS[name]), Rig(SCENARIOS[name]).generate(20 * RATE).samples).result()
    assert [each for each in found(result) if each[0] != "no_modal_fit"] == [(kind, "tip")]
    assert all(each.caveats for each in result.hotspots["notch"].estimates.values())


@pytest.mark.parametrize("scenario", [STEADY, BURSTS, SCENARIOS["sine"]], ids=lambda scenario: scenario.name)
def test_swapped_columns_are_noticed_under_narrow_excitation(model_of, analysed, scenario):
    samples = Rig(scenario).generate(6 * RATE).samples[:, ::-1]
    assert found(analysed(model_of(scenario), samples).result()) == [("swapped", "tip")]


def test_a_response_unrelated_to_the_base_is_warned_of(model_of, analysed, clean):
    samples = np.column_stack([clean[:, 0], clean[::-1, 1]])
    assert set(found(analysed(model_of(STEADY), samples).result())) == {
        ("incoherent", "tip"),
        ("no_modal_fit", "bending"),
    }


def test_stress_above_the_ultimate_is_one_warning(model_of, analysed):
    frames = Rig(STEADY).generate(10 * RATE)
    [event] = analysed(model_of(STEADY, {"k = 5.9": "k = 5.9\nultimate = 240"}), frames.samples).result().events
    assert event.kind == "above_ultimate"
    assert event.time == pytest.approx(np.argmax(np.abs(frames.stress["notch"]) > 240) / RATE, abs=0.01)


def test_shaking_below_a_typed_band_is_not_silently_left_out(model_of, analysed):
    scenario = replace(STEADY, excitation=Random.flat(20.0, 120.0, 0.1))
    result = analysed(
        model_of(scenario, {"0.003": "0.003\nband = [200, 3000]"}), Rig(scenario).generate(10 * RATE).samples
    ).result()
    assert found(result) == [("outside_band", "bending")]


@pytest.mark.parametrize(
    ("band", "excitation"),
    [((700.0, 850.0), Random.flat(400.0, 1200.0, 0.01)), (None, Random.flat(2400.0, 9000.0, 0.005))],
)
def test_a_band_that_cuts_off_stress_on_either_side_is_warned_of(model_of, analysed, band, excitation):
    scenario = replace(STEADY, modes=(Mode("bending", 775.0, 0.02, {"tip": 1.0}, band=band),), excitation=excitation)
    result = analysed(model_of(scenario), Rig(scenario).generate(5 * RATE).samples).result()
    assert found(result) == [("outside_band", "bending")]


@pytest.mark.parametrize("channel", ["base", "tip"])
@pytest.mark.parametrize("floor", ["hum", "drift"])
def test_a_dead_sensor_may_carry_hum_or_drift(model_of, analysed, clean, channel, floor):
    samples, column = clean.copy(), int(channel == "tip")
    slow = scipy.signal.lfilter([1], [1, -0.999], np.random.default_rng(0).normal(size=20 * RATE))
    left = np.sin(2 * np.pi * 50 * np.arange(20 * RATE) / RATE) if floor == "hum" else slow / slow.std()
    samples[10 * RATE :, column] = 0.01 * clean[:, column].std() * left
    result = analysed(model_of(STEADY), samples).result()
    assert found(result) == [("dead_channel", channel)] + [("resonance_lost", "bending")] * (channel == "tip")
    assert result.hotspots["notch"].test_time == pytest.approx(10, abs=0.3)


def test_a_sensor_that_saturates_before_noise_is_added_is_clipping(model_of, analysed, clean):
    limit = 2 * clean[:, 1].std()
    samples = np.clip(clean, -limit, limit) + 0.005 * np.random.default_rng(0).normal(size=clean.shape)
    assert found(analysed(model_of(STEADY, ranges=[50.0, 500.0]), samples).result()) == [("clipping", "tip")]


@pytest.mark.parametrize(("sigmas", "is_reported"), [(3.0, False), (2.0, True)])
def test_a_controllers_sigma_clipping_of_a_slow_drive_is_no_fault_of_the_base_sensor(sigmas, is_reported):
    rng, size = np.random.default_rng(0), 512
    frequency = np.fft.rfftfreq(8000 * size, 1 / 10240)
    shape = np.interp(frequency, [10, 55, 180, 1000], [1, 0.57, 0.11, 0.08], left=0, right=0)  # As on a car's body.
    drive = np.fft.irfft(rng.normal(size=(len(shape), 2)) @ [1, 1j] * shape)
    windows = (np.clip(drive / drive.std(), -sigmas, sigmas) + 3e-4 * rng.normal(size=len(drive))).reshape(-1, size)
    assert ClipDetector(None).feed(windows)[0].any()
    assert ClipDetector(None, window_seconds=0.05).feed(windows)[0].any() == is_reported
    assert ClipDetector(sigmas, window_seconds=0.05).feed(windows)[0].any()


def test_a_factor_of_ten_is_noticed_under_narrow_excitation(model_of, analysed, clean):
    result = analysed(model_of(STEADY), clean * [1, 0.1]).result()
    assert found(result) == [("modal_gain", "bending")]
    assert result.hotspots["notch"].best.caveats


def shock(at):
    """Two seconds around a 1 ms pulse, and the true rainflow damage, from SciPy's solution of the mode's equation."""
    t, omega = np.arange(2 * RATE) / RATE, 2 * np.pi * 100
    base = 500 * np.exp(-(((t - at) / 0.001) ** 2))
    _, q, state = scipy.signal.lsim(([[0, 1], [-(omega**2), -0.04 * omega]], [[0], [-1]], [[1, 0]], [[0]]), base, t)
    tip = -(omega**2) * q - 0.04 * omega * state[:, 1]
    stress = q * np.sqrt(22.6875e12)
    damage = sum(count * (size / 2) ** 5.9 for size, count in rainflow.count_cycles(stress)) / 4.04e18
    return np.column_stack([base, tip]) / 9.80665, damage


@pytest.mark.parametrize("route", [{}, FROM_BASE], ids=["response", "base"])
def test_a_shock_at_the_start_is_counted_and_one_at_the_end_is_warned_of(model_of, analysed, route):
    model = model_of(STEADY, route | {"775.0": "100.0", "0.003": "0.02\nband = [8, 1000]"})
    samples, damage = shock(at=0.2)
    early = analysed(model, samples).result()
    assert early.hotspots["notch"].best.damage == pytest.approx(damage, rel=0.05)
    assert not early.events
    assert ("unseen_ends", "notch") in found(analysed(model, shock(at=1.8)[0]).result())
