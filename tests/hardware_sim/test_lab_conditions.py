"""The controller, specimens and faults of laboratory tests, each against a closed form."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from shakerlife.hardware_sim import (
    CLEAN_SCENARIOS,
    OFF,
    SCENARIOS,
    Dwell,
    Fault,
    Hotspot,
    Mix,
    Mode,
    Nonlinearity,
    Notch,
    Random,
    Rig,
    Scenario,
    Sensor,
    Shocks,
    Sine,
    Step,
    WarmUp,
    cantilever,
)
from shakerlife.monitor.setup import parse_setup

G, RATE, PER_METRE = 9.80665, 2000, 1e5
MODE = Mode("bending", 100.0, 0.01, {"tip": 1.0})
SENSORS = tuple(
    Sensor(name, role, 10.0, noise=0, offset=0, drift=0) for name, role in (("base",) * 2, ("tip", "response"))
)
PLAIN = Scenario("plain", "", (MODE,), SENSORS, (Hotspot("notch", {"bending": PER_METRE}),), Sine(100.0, 1.0), RATE)
NOISE = Random.flat(40.0, 300.0, 0.05)


def rig_of(**changes):
    return Rig(replace(PLAIN, **changes))


def samples(seconds, **changes):
    return rig_of(**changes).generate(round(seconds * RATE)).samples.astype(float)


def transmissibility(frequency, natural, damping, participation=1.0):
    r = frequency / natural
    return 1 + participation * r**2 / (1 - r**2 + 2j * damping * r)


def frequency_of(wave):
    rising = np.flatnonzero((wave[:-1] < 0) & (wave[1:] >= 0))
    crossings = rising + wave[rising] / (wave[rising] - wave[rising + 1])
    return RATE * (len(crossings) - 1) / (crossings[-1] - crossings[0])


def phasors(columns, frequency):
    phase = 2 * np.pi * frequency * np.arange(len(columns)) / RATE
    real, imaginary = np.linalg.lstsq(np.column_stack([np.cos(phase), -np.sin(phase)]), columns)[0]
    return real + 1j * imaginary


def seen_in_a_dwell(rig):
    """Over the next second: the drive's frequency, and the phasors of the base and of the tip's relative motion."""
    block = rig.generate(RATE).samples.astype(float)
    frequency = frequency_of(block[:, 0])
    base, tip = phasors(block, frequency)
    return frequency, base, tip - base


@pytest.mark.parametrize("excitation", [NOISE, Sine(70.0, 1.0), Shocks(10.0, 0.02, 0.25), Dwell(100.0, 1.0)], ids=type)
def test_a_schedule_sets_the_level_of_any_excitation(excitation):
    schedule = (Step(0, -12), Step(2, -6, 0.5), Step(4, OFF, 0.0), Step(6, 3))
    played, steady = (samples(8, excitation=excitation, schedule=s)[:, 0].reshape(8, -1) for s in (schedule, ()))
    gains = played.std(axis=1) / steady.std(axis=1)
    assert gains[[0, 1, 3, 5, 7]] == pytest.approx([10**-0.6, 10**-0.6, 10**-0.3, 0, 10**0.15], rel=1e-3)


def test_a_ramp_is_a_smooth_step_in_amplitude():
    ramped, steady = (samples(4, schedule=s)[:, 0] for s in ((Step(0.5, -20, 3.0),), ()))
    u = np.clip((np.arange(4 * RATE) / RATE - 0.5) / 3, 0, 1)
    assert ramped == pytest.approx(steady * (1 - 0.9 * (3 * u**2 - 2 * u**3)), abs=2e-3)


def test_from_rest_a_resonance_rings_up_exponentially():
    peaks = np.abs(rig_of(from_rest=True).generate(RATE).peaks["notch"])
    peaks = peaks[peaks > 0.01]  # the quintic ripples a little at the corner
    steady = PER_METRE * G / (2 * 0.01 * (200 * np.pi) ** 2)
    assert peaks == pytest.approx(steady * -np.expm1(-0.01 * np.pi * np.arange(1, peaks.size + 1)), rel=2e-3)


def test_from_rest_a_first_step_ramps_up_from_nothing():
    base = samples(3, from_rest=True, schedule=(Step(0, -6, 2.0),))[:, 0]
    crests = np.abs(base.reshape(-1, 20)).max(axis=1)
    assert crests[[0, 100, 250]] == pytest.approx(10**-0.3 * np.array([0, 0.5, 1]), abs=5e-3)


@pytest.mark.parametrize("frames", [0, 700, 2048, 5000])
@pytest.mark.parametrize(
    "excitation", [NOISE, Dwell(100.0, 1.0), Random.flat(40.0, 990.0, 0.05)], ids=["noise", "dwell", "filtered"]
)
def test_stopping_the_shaker_equals_an_abort_planned_for_that_frame(excitation, frames):
    rig = rig_of(excitation=excitation)
    before = rig.generate(frames).samples
    rig.stop_shaker()
    after = rig.generate(RATE).samples
    rig.stop_shaker()
    planned = rig_of(excitation=excitation, schedule=(Step(1e-9 + frames / RATE, OFF, 0.2),))
    assert np.concatenate([before, after]) == pytest.approx(planned.generate(frames + RATE).samples, abs=2e-4)
    assert rig.damage == pytest.approx(planned.damage, rel=1e-6, abs=0)
    assert rig.stopped_at == frames / RATE
    assert not after[RATE // 4 :, 0].any()


@pytest.mark.parametrize(
    ("frequency", "damping", "participation"), [(100, 0.01, 1), (20, 0.05, -1.3), (110, 0.002, 0.6)]
)
def test_a_dwell_finds_the_resonance_and_holds_quadrature(frequency, damping, participation):
    mode = replace(MODE, frequency=frequency, damping=damping, participation=participation)
    rig = rig_of(modes=(mode,), excitation=Dwell(1.03 * frequency, 1.0), from_rest=True)
    rig.generate(12 * RATE)
    drive, base, relative = seen_in_a_dwell(rig)
    assert drive == pytest.approx(frequency, rel=2e-5)
    assert relative / base == pytest.approx(participation / (2j * damping), rel=2e-3)


def test_a_dwell_follows_a_crack_down_and_does_basquins_damage():
    amplitude = PER_METRE * G / (2 * 0.01 * (200 * np.pi) ** 2)
    rig = rig_of(excitation=Dwell(100.0, 1.0), softening=True, C=6000 * amplitude**5.9)
    rig.generate(30 * RATE)
    assert rig.damage["notch"] == pytest.approx(0.5, rel=1e-3)
    while rig.failed_at is None:
        before = rig.frequencies["bending"]
        drive, base, relative = seen_in_a_dwell(rig)
        assert drive == pytest.approx((before + rig.frequencies["bending"]) / 2, rel=1e-3)
        assert np.degrees(np.angle(relative / base)) == pytest.approx(-90, abs=5)
    assert drive == pytest.approx(98, abs=0.4)


def test_the_dwell_scenario_cracks_in_about_three_minutes():
    rig = Rig(SCENARIOS["dwell"], sample_rate=1024)
    assert np.abs(rig.generate(1024 * 200).samples[:, 1]).max() < 0.5 * 500
    assert 170 < rig.failed_at < 200


@pytest.mark.parametrize("memory", [0.0, 0.3])
@pytest.mark.parametrize(
    ("shift", "damping", "drive"), [(-0.03, 1, 1.0), (0.03, 1, 0.4), (-0.02, 2, 1.5), (0.05, 0.8, 1)]
)
def test_a_dwell_on_a_nonlinear_mode_lies_on_its_backbone(shift, damping, drive, memory):
    mode = replace(MODE, nonlinearity=Nonlinearity(50.0, shift, damping, memory))
    rig = rig_of(modes=(mode,), excitation=Dwell(100.0, drive))
    rig.generate(3 * RATE)
    frequency, base, relative = seen_in_a_dwell(rig)
    squared = (abs(relative) * (100 / frequency) ** 2 / 50) ** 2
    effect = 2 * squared / (1 + squared)
    assert frequency == pytest.approx(100 * (1 + shift * effect), rel=3e-4)
    assert rig.frequencies["bending"] == pytest.approx(frequency, rel=3e-4)
    assert abs(relative / base) == pytest.approx(1 / (2 * 0.01 * (1 + (damping - 1) * effect)), rel=5e-3)


def test_a_nonlinearity_that_changes_nothing_leaves_the_linear_mode():
    mode = replace(MODE, nonlinearity=Nonlinearity(10.0, 0.0))
    assert samples(2, excitation=NOISE, modes=(mode,)) == pytest.approx(samples(2, excitation=NOISE), abs=1e-4)


def test_the_soft_clamp_is_as_described_at_full_level():
    rig = Rig(replace(SCENARIOS["soft-clamp"], schedule=()))
    rig.generate(5120 * 10)
    found = [rig.generate(5120) and rig.frequencies["bending"] for _ in range(40)]
    assert np.mean(found) == pytest.approx(0.975 * 120, rel=2e-3)


def test_a_warming_specimen_drifts_exponentially():
    rig = rig_of(excitation=Dwell(100.0, 1.0), warm_up=WarmUp(-0.01, 10.0))
    for second in range(20):
        assert rig.frequencies["bending"] == pytest.approx(99 + np.exp(-second / 10))
        assert seen_in_a_dwell(rig)[0] == pytest.approx(99 + np.exp(-(second + 0.5) / 10), abs=0.03)


@pytest.mark.parametrize("time", [0.7, 1.024])
def test_a_fracture_leaves_a_stub_and_ends_the_damage(time):
    rig, sound = rig_of(faults=(Fault("fracture", time, factor=3.0),)), rig_of()
    frames = round(time * RATE)
    assert np.array_equal(rig.generate(frames).samples, sound.generate(frames).samples)
    assert (rig.failed_at, rig.frequencies) == (None, {"bending": 100})
    after = rig.generate(RATE)
    base, tip = phasors(after.samples[RATE // 2 :], 100.0)
    assert tip / base == pytest.approx(transmissibility(100, 300, 0.02, 0.3), rel=1e-4)
    assert np.abs(after.samples[:, 1]).max() < 1.1
    assert not after.stress["notch"].any()
    assert (rig.damage, rig.failed_at, rig.frequencies) == (sound.damage, pytest.approx(time), {"bending": 300})


def test_a_dwell_holds_its_frequency_after_a_fracture():
    base = samples(4, excitation=Dwell(100.0, 1.0), faults=(Fault("fracture", 1.0, factor=9.0),))[:, 0]
    assert frequency_of(base[2 * RATE :]) == pytest.approx(100, rel=1e-4)


def test_a_fallen_sensor_hangs_by_its_cable_while_the_specimen_goes_on():
    drive = Sine(20.0, 5.0)
    rig, sound = rig_of(excitation=drive, faults=(Fault("fall-off", 1.5, channels=("tip",)),)), rig_of(excitation=drive)
    fallen, fixed = rig.generate(4 * RATE).samples, sound.generate(4 * RATE).samples
    assert np.array_equal(fallen[:3000], fixed[:3000])
    base, tip = phasors(fallen[3000:], 20.0)
    assert abs(tip / base) == pytest.approx(abs(transmissibility(20, 8, 0.1)), rel=1e-3)
    assert (rig.damage, rig.failed_at) == (sound.damage, None)


def test_spikes_and_a_zero_shift_are_in_the_cable_alone():
    faults = (
        Fault("spike", 0.25, channels=("tip",), size=200.0),
        Fault("spike", 0.5, 0.002, ("tip",), size=-100.0),
        Fault("zero-shift", 1.0, 0.1, ("tip",), size=30.0),
    )
    rig, sound = rig_of(faults=faults), rig_of()
    added = np.zeros((2 * RATE, 2))
    added[500, 1], added[1000:1004, 1], added[RATE:, 1] = 200, -100, 30 * np.exp(-np.arange(RATE) / RATE / 0.1)
    assert rig.generate(2 * RATE).samples - sound.generate(2 * RATE).samples == pytest.approx(added, abs=2e-4)
    assert rig.damage == sound.damage


def test_shocks_are_half_sines_that_leave_the_table_at_rest():
    base = Shocks(20.0, 0.011, 0.5).block_source(1e5, 50_000, 0)(3)
    velocity = np.cumsum(base) / 1e5
    assert (base.max(), np.sum(base > 0) / 1e5) == pytest.approx((20, 0.011), rel=2e-3)
    assert np.ptp(velocity) == pytest.approx(2 / np.pi * 20 * 0.011, rel=1e-4)
    assert (velocity[-1], velocity.mean()) == pytest.approx((0, 0), abs=1e-6)


def test_the_ringing_after_a_shock_is_as_its_spectrum_says():
    width, omega = 0.0043, 200 * np.pi
    rig = rig_of(modes=(replace(MODE, damping=1e-5),), excitation=Shocks(20.0, width), from_rest=True)

    def half_sine(duration):
        return 2 * duration / np.pi * np.cos(omega * duration / 2) / (1 - (omega * duration / np.pi) ** 2)

    spectrum = 20 * G * (half_sine(width) - 0.2 * half_sine(5 * width) * np.cos(3 * omega * width))
    assert np.abs(rig.generate(1300).peaks["notch"][-10:]) == pytest.approx(PER_METRE * abs(spectrum) / omega, rel=1e-3)


def test_a_mix_is_the_sum_of_independent_parts():
    base = samples(30, excitation=Mix((NOISE, NOISE, Sine(20.0, 2.0), Sine(400.0, 3.0))))[:, 0]
    assert [abs(phasors(base, frequency)) for frequency in (20.0, 400.0)] == pytest.approx([2, 3], rel=1e-3)
    assert base.var() == pytest.approx(2 * 0.05 * 260 + (4 + 9) / 2, rel=0.03)


def test_a_notch_has_its_depth_and_width():
    notched = replace(NOISE, notches=(Notch(100.0, 20.0, 6.0),))
    dipped, flat = (signal.welch(samples(40, excitation=e)[:, 0], RATE, nperseg=RATE)[1] for e in (notched, NOISE))
    assert 10 * np.log10(dipped / flat)[[60, 90, 100, 110, 200]] == pytest.approx([0, -3, -6, -3, 0], abs=0.15)


@pytest.mark.parametrize("frequency", [10.0, 100.0, 400.0])
def test_the_cantilever_is_a_uniform_beam(frequency):
    """Against the Euler-Bernoulli equation's own solution, which needs no modes."""
    beam = cantilever(damping=1e-3)
    frames = Rig(replace(beam, sensors=SENSORS, excitation=Sine(frequency, 1.0)), sample_rate=RATE).generate(RATE)
    base, tip, stress = phasors(np.column_stack([frames.samples, frames.stress["root"]]), frequency)
    x = 1.875104 * np.sqrt(frequency / 40)
    resonance = 1 + np.cos(x) * np.cosh(x)
    assert tip / base == pytest.approx((np.cos(x) + np.cosh(x)) / resonance, rel=0.01)
    velocity = base * G / (2 * np.pi * frequency)
    exact = -np.sqrt(3) * 14 * velocity * np.sin(x) * np.sinh(x) / resonance
    # The modes beyond the sixth, which the simulator leaves out, would only bend statically.
    beyond = -np.sqrt(3) * 14 * velocity * x**2 * np.sum(4 / (np.pi * np.arange(6.5, 1000)) ** 3)
    assert ((stress + beyond) / exact).real == pytest.approx(1, rel=0.005)  # the solution has no damping


def test_a_strain_gauge_follows_hookes_law_and_its_setup_suits_its_module():
    gauge = Sensor("gauge", "stress", 0.5, "um/m", noise=0, offset=0, drift=0, hotspot="notch", modulus=7e4)
    scenario = replace(PLAIN, sensors=(*SENSORS, gauge))
    frames = Rig(scenario).generate(500)
    assert frames.samples[:, 2] == pytest.approx(frames.stress["notch"] / 7e4 * 1e6, abs=2e-3)
    amplified, bare = (
        tomllib.loads(replace(scenario, modules=modules).setup_text())["channels"]["gauge"]
        for modules in ((), ("NI 9237",))
    )
    assert (amplified["role"], amplified["modulus"], amplified["sensitivity"]) == ("strain", 7e4, 0.5)
    assert (bare["bridge"], "sensitivity" in bare) == ("quarter", False)


def test_an_unlisted_mode_vibrates_but_stays_out_of_the_setup():
    setup = tomllib.loads(cantilever(2).setup_text())
    assert list(setup["modes"]) == list(setup["hotspots"]["root"]["stress"]) == ["mode1", "mode2"]
    assert np.array_equal(*(Rig(cantilever(listed)).generate(500).samples for listed in (2, 6)))


@settings(max_examples=10)
@given(st.lists(st.integers(0, 3000), min_size=1, max_size=6), st.sampled_from([NOISE, Dwell(100.0, 1.0)]))
def test_with_everything_at_once_the_truth_holds_however_it_is_cut(cuts, excitation):
    everything = {
        "excitation": excitation,
        "modes": (replace(MODE, nonlinearity=Nonlinearity(30.0, -0.02, 1.5)),),
        "schedule": (Step(0, -3, 0.3), Step(0.8, OFF, 0.1), Step(1.2, 0, 0.2)),
        "faults": (Fault("fall-off", 1.7, channels=("tip",)), Fault("fracture", 3.1, factor=4.0)),
        "warm_up": WarmUp(0.01, 1.0),
    }
    cut, whole = (rig_of(**everything, from_rest=True, softening=True, C=1e13) for _ in range(2))
    parts, expected = [cut.generate(frames) for frames in cuts], whole.generate(sum(cuts))
    assert np.array_equal(np.concatenate([part.samples for part in parts]), expected.samples)
    assert (cut.damage, cut.failed_at, cut.frequencies) == (whole.damage, whole.failed_at, whole.frequencies)
    if expected.peaks["notch"].size > 2:
        counted = sum(count * (size / 2) ** 5.9 for size, count in rainflow.count_cycles(expected.peaks["notch"]))
        assert whole.damage["notch"] == pytest.approx(counted / 1e13, rel=1e-9, abs=0)


def test_every_scenario_has_its_own_title_and_a_setup_that_opens():
    assert len({scenario.title for scenario in SCENARIOS.values()} - {""}) == len(SCENARIOS)
    for scenario in SCENARIOS.values():
        assert parse_setup(scenario.setup_text())


@pytest.mark.parametrize("scenario", CLEAN_SCENARIOS.values(), ids=CLEAN_SCENARIOS)
def test_a_clean_scenario_has_no_fault_and_does_not_clip_at_its_top_level(scenario):
    assert not scenario.faults
    assert all(mode.listed or mode.frequency > scenario.excitation.top for mode in scenario.modes)
    top = max((step.gain for step in scenario.schedule), default=1.0)
    rig = Rig(replace(scenario, schedule=(), level=top * scenario.level))
    peaks = np.abs(rig.generate(round(3 * rig.sample_rate)).samples).max(axis=0)
    assert all(peaks < 0.7 * np.array([sensor.range for sensor in scenario.sensors]))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rig_of(schedule=(Step(5, 0), Step(5.5, -3))), "at least 6 s"),
        (lambda: rig_of(schedule=(Step(-1, 0),)), "at least 0 s"),
        (lambda: rig_of(schedule=(Step(1, np.nan),)), "needs a level"),
        (lambda: rig_of(faults=(Fault("fracture"),)), "factor above 1"),
        (lambda: rig_of(faults=(Fault("spike", channels=("tip",)),)), "a size"),
        (lambda: rig_of(faults=(Fault("fall-off"),)), "must list accelerometers"),
        (lambda: rig_of(sensors=(Sensor("base", "base", 1.0, "um/m"),)), "and a modulus"),
        (lambda: Nonlinearity(10.0, -2.5), "shift within"),
        (lambda: WarmUp(-0.01, 0.0), "positive time"),
        (lambda: Shocks(20.0, 11.0), "11 pulse widths"),
        (lambda: Mix((Dwell(100.0, 1.0),)), "one or more of"),
        (lambda: cantilever(7), "1 to 6"),
    ],
)
def test_what_cannot_be_simulated_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
