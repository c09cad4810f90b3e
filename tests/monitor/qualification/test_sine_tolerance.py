"""Sines, swept bands and the random vibration under them, each against its own tolerance."""

import numpy as np
import pytest
from pytest import approx

from shakerlife.analysis.pipeline import Analysis
from shakerlife.monitor.runs.file_run import analyze
from shakerlife.monitor.setup import parse_setup

SECONDS = 100
NOISE = "psd = [[20, 0.02], [200, 0.02]]\n"
SWEEP = "sines = [{ low = 20, high = 200, speed = 3.6, amplitude = 1 }]\n"


@pytest.fixture
def time(lab):
    return np.arange(SECONDS * lab.rate) / lab.rate


@pytest.fixture
def judged(lab, tmp_path):
    """A function that returns a run's criteria, and the times of its `out_of_tolerance` events."""

    def judge(reference, base, duration=SECONDS):
        setup = parse_setup(f"{lab.channels}[reference]\nduration = {duration}\n{reference}")
        result = analyze(lab.save(tmp_path / "run.h5", base=base), setup)
        return result.reference.criteria, [event.time for event in result.events if event.kind == "out_of_tolerance"]

    return judge


def swept(lab, frequency):
    return np.sin(2 * np.pi * np.cumsum(frequency) / lab.rate)


def to_and_fro(time, low=20, high=200, start=0.0):
    return low + (high - low) * (1 - abs((2 * time / SECONDS + start) % 2 - 1))


@pytest.mark.parametrize("db", [0, 2, 6])
@pytest.mark.parametrize("sweeps", [False, True])
def test_a_sine_that_hardly_adds_to_the_rms_must_not_be_too_high(lab, judged, time, sweeps, db):
    reference = SWEEP.replace("= 1 ", "= 0.6 ") if sweeps else "sines = [{ frequency = 50, amplitude = 0.6 }]"
    sine = 0.6 * 10 ** (db / 20) * swept(lab, to_and_fro(time, start=0.7) if sweeps else 50 + 0 * time)
    criteria, events = judged(NOISE + reference, lab.noise(SECONDS) + sine)
    assert criteria == {"shape": db < 3, "level": True, "duration": True} and bool(events) == (db > 3)


@pytest.mark.parametrize("db", [-40, -6, -2, 6])
def test_a_narrow_notch_or_peak_in_a_sweep_is_found_in_each_pass(lab, judged, time, db):
    frequency = to_and_fro(time)
    criteria, events = judged(SWEEP, swept(lab, frequency) * 10 ** (db / 20 * (abs(frequency - 110) < 2)))
    assert (criteria["shape"], events) == (abs(db) < 3, approx([25, 75] * (abs(db) > 3), abs=2))


@pytest.mark.parametrize("habit", ["run-up", "pause", "upwards only", "fades at the ends", "knock"])
def test_the_habits_of_a_sine_controller_are_no_notch(lab, judged, time, habit):
    frequency, gain = to_and_fro(time), 1.0
    if habit == "run-up":
        gain = np.interp(time, [10, 11, 20, 21], [0.25, 0.5, 0.7, 1])
    elif habit == "pause":
        frequency, gain = to_and_fro(time - np.clip(time - 30, 0, 10)), np.interp(time, [30, 32, 38, 40], [1, 0, 0, 1])
    elif habit == "upwards only":
        frequency = to_and_fro(time % 50)
    elif habit == "fades at the ends":
        gain = np.minimum(np.minimum(frequency - 20, 200 - frequency) / 4, 1)
    base = gain * swept(lab, frequency) + 5 * (habit == "knock") * (abs(time - 40) < 0.005)
    assert judged(SWEEP, base, duration=1000)[1] == []


@pytest.mark.parametrize(
    ("part", "density"),
    [
        (NOISE + "sines = [{ frequency = 50, amplitude = 1 }]", 0.02),
        (NOISE + "sines = [{ low = 30, high = 120, octaves_per_minute = 1, amplitude = 1 }]", 0.02),
        (NOISE + "bands = [{ low = 40, high = 100, width = 3, level = 0.25, speed = 1 }]", 0.02),
        ("sines = [{ frequency = 300, amplitude = 1 }, { frequency = 50, amplitude = 0.2 }]", 0),
    ],
)
def test_a_missing_sine_or_band_is_reported_long_before_the_end(lab, judged, time, part, density):
    base = lab.noise(SECONDS, density=density) if density else swept(lab, 300 + 0 * time)
    criteria, events = judged(part, base, duration=1000)
    assert criteria == {"shape": False, "level": True, "duration": None} and events[0] < 20


def test_a_sine_may_be_switched_on_shortly_after_the_noise(lab, judged, time):
    base = lab.noise(SECONDS) + (time > 6) * swept(lab, 50 + 0 * time)
    criteria, events = judged(NOISE + "sines = [{ frequency = 50, amplitude = 1 }]", base)
    assert (all(criteria.values()), events) == (True, [])


@pytest.mark.parametrize(("on", "off"), [(30, SECONDS), (0, 70)])
def test_a_sine_is_not_missing_in_a_start_up_or_shut_down_that_is_no_test_time(lab, judged, time, on, off):
    base = lab.noise(SECONDS) + 3 * ((time > on) & (time < off)) * swept(lab, 50 + 0 * time)
    criteria, events = judged(NOISE + "sines = [{ frequency = 50, amplitude = 3 }]", base, duration=65)
    assert (all(criteria.values()), events) == (True, [])


def test_a_sine_is_checked_while_the_noise_is_low_but_in_tolerance(lab, judged, time):
    base = 0.75 * lab.noise(SECONDS) + 12 * swept(lab, 50 + 0 * time)
    sines = "sines = [{ frequency = 50, amplitude = 12 }, { frequency = 150, amplitude = 1 }]"
    criteria, events = judged(NOISE + sines, base, duration=1000)
    assert criteria == {"shape": False, "level": True, "duration": None} and events[0] < 20


@pytest.mark.parametrize("fault", ["weak under a sine", "outside the band", "half outside the band"])
def test_random_vibration_must_stay_although_the_rms_is_right(lab, judged, time, fault):
    noise, reference = lab.noise(SECONDS), NOISE
    if fault == "weak under a sine":
        base = noise * np.where(time < 60, 1, 0.3) + 12 * swept(lab, 50 + 0 * time)
        reference += "sines = [{ frequency = 50, amplitude = 12 }]"
    else:
        edge = 20 if fault == "outside the band" else 115
        later = lab.noise(SECONDS, band=(20, edge)) + lab.noise(SECONDS, band=(250, 450 - edge))
        base = np.where(time < 60, noise, later)
    criteria, events = judged(reference, base)
    assert criteria == {"shape": False, "level": True, "duration": True} and events[0] == approx(60, abs=3)


def test_the_roll_off_of_the_noise_is_no_fault_beside_a_sine_above_its_band(lab, judged, time):
    base = lab.noise(SECONDS, band=(20, 208)) + 3 * swept(lab, 300 + 0 * time)
    criteria, events = judged(NOISE + "sines = [{ frequency = 300, amplitude = 3 }]", base)
    assert (all(criteria.values()), events) == (True, [])


def test_time_without_samples_is_not_time_at_level(lab, tmp_path, time):
    path = lab.save(tmp_path / "run.h5", base=np.where(abs(time - 40) < 20, np.nan, lab.noise(SECONDS)))
    result = analyze(path, parse_setup(f"{lab.channels}[reference]\nduration = 50\n{NOISE}"))
    assert result.reference.time_at_level == approx(60, abs=0.5)
    assert [event.time for event in result.events if event.kind == "completed"] == approx([90], abs=1)


def test_the_events_do_not_depend_on_the_blocks(lab, model_of, time):
    model = model_of(f"{lab.channels}[reference]\n{NOISE}sines = [{{ frequency = 50, amplitude = 1 }}]")
    samples, found = (lab.noise(SECONDS) + (time > 30) * swept(lab, 150 + 0 * time))[:, np.newaxis], []
    for blocks in (1, 173):
        analysis = Analysis(model, lab.rate)
        for block in np.array_split(samples, blocks):
            analysis.feed(block)
        analysis.flush()
        found.append([event for event in analysis.result().events if event.kind == "out_of_tolerance"])
    assert found[0] == found[1] != []
