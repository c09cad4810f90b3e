"""Von Mises stress where modes stress a hotspot in different directions, against a search over many directions."""

import numpy as np
import pytest

from shakerlife.analysis import count_cycles
from shakerlife.analysis.fatigue.von_mises import Q

RATE, K, C, DAMPING = 4096, 5.9, 4.04e18, 0.01
FREQUENCIES = 90.0, 130.0, 190.0
BENDING, TORSION, ACROSS = 3e5 * np.eye(6)[[0, 3, 4]]


def setup(stresses, more=""):
    text = 'channels.base = { role = "base", unit = "m/s^2" }\n'
    for i, (frequency, stress) in enumerate(zip(FREQUENCIES, stresses, strict=False)):
        text += f"modes.m{i} = {{ frequency = {frequency}, damping = {DAMPING}, participation = 1.0 }}\n"
        text += f"hotspots.h.stress.m{i} = {list(map(float, stress))}\n"
    return text + f'hotspots.h.input = "base"\nsn_curve = {{ k = {K}, C = {C}, stress = "amplitude" }}\n{more}'


def faded(signal):
    t = np.arange(len(signal)) / RATE
    return signal * np.sin(np.pi / 2 * np.clip(np.minimum(t - 0.5, t[-1] - 2 - t), 0, 1)) ** 2


def sine(frequency, seconds=8):
    return faded(30 * np.sin(2 * np.pi * frequency * np.arange(seconds * RATE) / RATE))


def worst_damage(base, stresses):
    """Over the principal direction and 60 others in the space of Q^½·σ."""
    f = np.fft.rfftfreq(len(base), 1 / RATE)
    modes = [-1 / (4 * np.pi**2 * (fn**2 - f**2 + 2j * DAMPING * fn * f)) for fn in FREQUENCIES[: len(stresses)]]
    power, axes = np.linalg.eigh(Q)
    stress = (np.array(stresses) @ axes * np.sqrt(np.abs(power))).T @ (
        4 * np.fft.irfft(modes * np.fft.rfft(base), 4 * len(base))
    )
    variances, principal = np.linalg.eigh(np.cov(stress))
    mixes = np.random.default_rng(0).normal(size=(60, 6)) * (variances / variances[-1]).clip(0) ** 0.5
    directions = np.vstack([principal[:, -1], mixes @ principal.T])
    counts = (count_cycles(direction @ stress / np.linalg.norm(direction)) for direction in directions)
    return max(cycles.count @ (cycles.range / 2) ** K for cycles in counts) / C


@pytest.mark.parametrize("frequency", [40, 110, 160, 240])
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_sine_between_modes_has_its_von_mises_amplitude_and_no_flag(model_of, analysed, frequency, seed):
    stresses = [BENDING, TORSION, ACROSS] if seed is None else 2e5 * np.random.default_rng(seed).normal(size=(3, 6))
    result = analysed(model_of(setup(stresses)), sine(frequency), RATE).result()
    hotspot = result.hotspots["h"]
    assert hotspot.damage_used == pytest.approx(worst_damage(sine(frequency), stresses), rel=0.03)
    assert not hotspot.best.caveats and {event.kind for event in result.events} <= {"shaker_off"}


@pytest.mark.parametrize("seed", range(4))
def test_a_random_load_is_counted_in_its_worst_projection_and_flagged(model_of, analysed, seed):
    rng = np.random.default_rng(seed)
    stresses = 1e5 * rng.normal(size=(3, 6)) * (np.array(FREQUENCIES)[:, None] / 100) ** 1.5
    base = faded(np.convolve(rng.normal(0, 30, 20 * RATE), np.hanning(12), "same"))
    hotspot = analysed(model_of(setup(stresses)), base, RATE).result().hotspots["h"]
    assert hotspot.damage_used == pytest.approx(worst_damage(base, stresses), rel=0.1)
    assert hotspot.non_proportionality > 0.25 and "non-proportional" in hotspot.best.caveats[0]


def test_a_later_level_in_another_direction_has_its_own_life_and_rms(model_of, analysed):
    stresses, first, second = [BENDING, TORSION], 0.2 * sine(90, 25), 0.1 * sine(130, 25)
    both = analysed(model_of(setup(stresses)), np.r_[first, second], RATE).result().hotspots["h"]
    alone = analysed(model_of(setup(stresses)), second, RATE).result().hotspots["h"]
    assert both.damage_used == pytest.approx(worst_damage(first, stresses), rel=0.03)
    assert both.current_level.life == pytest.approx(alone.current_level.life, rel=0.05)
    assert both.levels[-1].rms == pytest.approx(alone.levels[-1].rms, rel=0.01)


def test_the_limit_and_the_trace_follow_the_worst_projection(model_of, analysed):
    stresses, base = [BENDING, TORSION], sine(110, 12)
    limit = f"limits.damage = {worst_damage(base, stresses) / 2}"
    analysis = analysed(model_of(setup(stresses, limit)), base[: 9 * RATE], RATE)
    [time] = [event.time for event in analysis.result().events if event.kind == "damage_limit"]
    assert time == pytest.approx(5.25, abs=0.02)  # The middle of the sine, which lasts from 0.5 to 10 s.
    rms = analysis.result().hotspots["h"].levels[-1].rms
    assert analysis.views(["traces"], "h")["traces"][-1].samples.std() == pytest.approx(rms, rel=0.02)
