"""The kind of excitation, and the ends of a sweep's passes, from bases whose kind is known."""

import numpy as np
import pytest

from shakerlife.analysis.model import Mode, Model, Sensor
from shakerlife.analysis.rig.checks.guard import Checked
from shakerlife.analysis.rig.excitation import ExcitationClassifier
from shakerlife.hardware_sim import CS, FR, SQ

RATE = 2048
TIME = np.arange(60 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def classified(base, blocks=1):
    classifier = ExcitationClassifier(Model((Sensor("base", "base"),), (Mode("m", 300.0, 0.02),)), RATE)
    for block in np.array_split(base, blocks):
        classifier.process(Checked(0, block[None], np.zeros(1, bool), []))
    return classifier


@pytest.mark.parametrize("interval", [0.2, 1.0, 2.0, 7.0, 20.0])
@pytest.mark.parametrize("delay", [0.1, 0.35, 0.6, 0.85])
def test_drops_over_a_noisy_sensor_are_shocks_wherever_they_fall(interval, delay):
    drops = 10000.0 * ((TIME + 1 - delay) % interval < 0.001)
    assert classified(drops + 2 * NOISE).latest(-np.inf).kind == "shock"


@pytest.mark.parametrize("modulation", [None, FR(1, 2), FR(0.1, 1), CS(2.0), SQ(10)])
def test_noise_in_bursts_is_random(modulation):
    base = 20 * NOISE * (modulation.envelope(3)(TIME) if modulation else 1.0)
    assert {classified(base[: seconds * RATE]).latest(-np.inf).kind for seconds in (10, 30, 60)} == {"random"}


@pytest.mark.parametrize("seconds", [7.3, 18.6])
def test_a_sweep_turns_at_the_ends_of_its_band_however_the_blocks_fall(seconds):
    frequency = 200 * 2 ** (1 - abs(TIME / seconds % 2 - 1))
    base = 10 * np.sin(2 * np.pi * np.cumsum(frequency) / RATE)
    whole = classified(base)
    assert (whole.latest(-np.inf).kind, whole.latest(np.inf).kind) == ("sweep", "sine")
    assert list(whole.pass_ends)[1:] == pytest.approx(np.arange(seconds, 58.9, seconds), abs=0.15)
    assert classified(base, 97).pass_ends == whole.pass_ends


def tones_on_noise(frequency, harmonics):
    """Each tone has a tenth of the noise's power."""
    return 10 * NOISE + 4.5 * sum(np.sin(2 * np.pi * n * np.cumsum(frequency) / RATE) for n in harmonics)


@pytest.mark.parametrize("harmonics", [(1,), (1, 2, 3)])
@pytest.mark.parametrize("one_way", [False, True])
def test_the_passes_of_a_sine_that_sweeps_over_noise_are_found(one_way, harmonics):
    frequency = 150 * 1.5 ** (TIME / 23 % 1 if one_way else 1 - abs(TIME / 23 % 2 - 1))
    base = tones_on_noise(frequency, harmonics) + 4.5 * np.sin(2 * np.pi * 180 * TIME)
    whole = classified(base)
    assert (whole.latest(-np.inf).kind, whole.over_noise.is_sweeping) == ("random", True)
    assert list(whole.over_noise.pass_ends) == pytest.approx([0, 23, 46], abs=1.5)
    assert classified(base, 97).over_noise.pass_ends == whole.over_noise.pass_ends


@pytest.mark.parametrize("drift", [0.0, 0.02])
@pytest.mark.parametrize("frequency", [17.3, 201.0])
def test_fixed_tones_on_noise_are_no_sweep(frequency, drift):
    assert not classified(tones_on_noise(frequency * (1 + drift * TIME / 60), (1, 2, 3))).over_noise.pass_ends


def band_of_noise(frequency, width):
    """Noise with the density of `NOISE`, in a band so many Hz wide about a moving frequency."""
    lines = np.fft.fft(np.random.default_rng(1).normal(size=(len(TIME), 2)) @ [1, 1j])
    envelope = np.fft.ifft(lines * (abs(np.fft.fftfreq(len(TIME), 1 / RATE)) < width / 2))
    return np.sqrt(2) * (envelope * np.exp(2j * np.pi * np.cumsum(frequency) / RATE)).real


@pytest.mark.parametrize("kind", ["sine", "band"])
def test_a_sweep_too_faint_for_one_frame_is_found_and_so_is_its_turn(kind):
    """The sine is 6 dB above the noise in 3 Hz, which is one line. The band adds three times the noise's density."""
    frequency = 150 * 1.6 ** (1 - abs(TIME / 40 % 2 - 1))
    sine = np.sqrt(2 * 4 * 3 / (RATE / 2)) * np.sin(2 * np.pi * np.cumsum(frequency) / RATE)
    base = 10 * (NOISE + (sine if kind == "sine" else np.sqrt(3) * band_of_noise(frequency, 10)))
    assert classified(base[: 20 * RATE]).over_noise.is_sweeping
    assert list(classified(base).over_noise.pass_ends) == pytest.approx([0, 40], abs=4)


def test_a_strong_tone_is_a_sweep_once_it_has_moved_by_two_lines():
    assert classified(tones_on_noise(30 + TIME / 5, (1,))[: 22 * RATE]).over_noise.is_sweeping


@pytest.mark.parametrize("modulation", [None, FR(0.1, 1), CS(2.0)])
def test_a_fixed_band_bursts_and_a_new_profile_are_no_sweep(modulation):
    bands = np.where(TIME < 27, *(band_of_noise(np.full(len(TIME), middle), 30) for middle in (200, 230)))
    base = 10 * (NOISE + 6 * bands) * (modulation.envelope(3)(TIME) if modulation else 1.0)
    assert not classified(base).over_noise.is_sweeping
