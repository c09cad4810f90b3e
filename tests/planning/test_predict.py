import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shakerlife.analysis.fatigue.rainflow import count_cycles
from shakerlife.analysis.prediction.damage import Accumulation, damage_map
from shakerlife.analysis.specification import Stage, SweptBand
from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.planning.predict import predict
from shakerlife.planning.schedule import load_schedule

G = 9.80665
EXAMPLE = Path(__file__).parents[2] / "examples" / "random-on-random.toml"
CURVE = '[sn_curve]\nk = 4\nC = 1e14\nstress = "amplitude"\n'
SPECIMEN = "[specimen]\nfrequency = 100\ndamping = 0.002\nstress_per_g = 2\n"
STAGE = "[[stages]]\nduration = 1000\npsd = [[5, 0.04], [2000, 0.04]]\n"
# Miles's equation, and the narrowband damage per second at k = 4.
MILES_RMS = 2 * math.sqrt(math.pi / 2 * 100 * 250 * 0.04)
MILES_RATE = 100 * 8 * MILES_RMS**4 / 1e14


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, setup=None):
        (tmp_path / "schedule.toml").write_text(text, encoding="utf-8")
        return load_schedule(tmp_path / "schedule.toml", setup and parse_setup(setup))

    return write_and_load


def bracket(load, frequency, stress_per_g, damping):
    text = EXAMPLE.read_text(encoding="utf-8").replace("40.0", str(frequency)).replace("2.070", str(stress_per_g))
    schedule = load(text.replace("damping = 0.02", f"damping = {damping}"))
    return predict(schedule, ["li_ince_eq22"])


@pytest.mark.parametrize(
    ("frequency", "stress_per_g", "rainflow", "bands", "equation_22", "table_7"),
    [
        (40, 2.070, 1.05e-4, 1.08e-4, 1.11e-5, 1.23e-6),
        (60, 0.973, 1.18e-5, 1.19e-5, 6.63e-7, 1.31e-7),
        (112, 0.345, 3.58e-7, 3.52e-7, 7.62e-9, 6.88e-9),
    ],
)
def test_li_and_inces_brackets(load, frequency, stress_per_g, rainflow, bands, equation_22, table_7):
    """The first three damages are from an independent simulation at a damping of 0.02; the last is the paper's."""
    prediction = bracket(load, frequency, stress_per_g, 0.02)
    specimen = prediction.hotspots["specimen"]
    damage = {name: forecast.damage for name, forecast in specimen.estimates.items()}
    assert damage[specimen.recommended] == pytest.approx(rainflow, rel=0.1)
    assert (damage["bands"], damage["li_ince_eq22"]) == pytest.approx((bands, equation_22), rel=0.1)
    damped = bracket(load, frequency, stress_per_g, 0.035).hotspots["specimen"]
    assert damped.estimates["li_ince_eq22"].damage < table_7 < damage["li_ince_eq22"]
    assert "unsafe" in prediction.notes[-1]


def test_the_examples_schedule_matches_a_simulated_run(load):
    """The 40 Hz bracket's own damage scatters by 10 % in four hours. This specimen's settles within a few sweeps."""
    scenario = SCENARIOS["random-on-random"]
    scenario = replace(scenario, modes=(replace(scenario.modes[0], frequency=112.0, damping=0.035),), k=3.0)
    rig, sweeps = Rig(scenario, seed=0), 6
    for _ in range(sweeps):
        rig.generate(round(290 * rig.sample_rate))
    bend = predict(load_schedule(EXAMPLE, parse_setup(scenario.setup_text()))).hotspots["bend"]
    assert bend.estimates[bend.recommended].life == pytest.approx(290 * sweeps / rig.damage["bend"], rel=0.1)
    assert "li_ince_eq22" not in bend.estimates


def test_two_modes_from_a_setup_match_the_simulator(load):
    scenario = SCENARIOS["two-modes"]
    rig = Rig(scenario, seed=0)
    stress = rig.generate(round(120 * rig.sample_rate)).stress
    schedule = load("[[stages]]\nduration = 120\npsd = [[250, 0.01], [1100, 0.01]]", scenario.setup_text())
    for name, hotspot in predict(schedule).hotspots.items():
        assert hotspot.response.rms == pytest.approx(stress[name].std(), rel=0.03)


def test_white_noise_gives_miles_equation(load):
    specimen = predict(load(SPECIMEN + CURVE + STAGE)).hotspots["specimen"]
    assert specimen.response.rms == pytest.approx(MILES_RMS, rel=1e-3)
    assert specimen.estimates["narrowband"].life == pytest.approx(1 / MILES_RATE, rel=2e-3)


def test_life_follows_the_order_of_the_levels_and_the_critical_damage(load):
    critical = f"critical_damage = {MILES_RATE * (1000 + 100 * 300)}\n"
    forecast = predict(load(SPECIMEN + CURVE + critical + STAGE + STAGE + "level_db = 10")).hotspots["specimen"]
    assert forecast.estimates["narrowband"].stages == pytest.approx([1e3 * MILES_RATE, 1e5 * MILES_RATE], rel=2e-3)
    assert forecast.estimates["narrowband"].life == pytest.approx(1300, rel=1e-3)


@pytest.mark.parametrize("stage", [STAGE, "[[stages]]\nduration = 9\nsines = [{ frequency = 50, amplitude = 9 }]"])
def test_a_static_mean_of_half_the_ultimate_strength_doubles_each_amplitude(load, stage):
    plain, loaded = (
        predict(load(f"{SPECIMEN}{mean}{CURVE}ultimate = 4000\n{stage}")).hotspots["specimen"]
        for mean in ("", "static_mean = 2000\n")
    )
    for method, forecast in plain.estimates.items():
        assert loaded.estimates[method].damage / forecast.damage == pytest.approx(2**4)


def test_the_recommended_life_under_a_wide_stress_is_that_of_a_counted_history(load, noise):
    """A stiff specimen follows a narrow band on a broad floor, for which Dirlik's damage is a quarter too low."""
    psd = [[5, 0.01], [39, 0.01], [39.5, 16], [40.5, 16], [41, 0.01], [500, 0.01]]
    text = (
        SPECIMEN.replace("100", "1e5") + CURVE.replace("k = 4", "k = 6") + f"[[stages]]\nduration = 500\npsd = {psd}\n"
    )
    specimen = predict(load(text + text[text.index("[[") :] + "level_db = -3")).hotspots["specimen"]
    history = 2 * noise(psd, 500, 8192)
    cycles, variance = count_cycles(history), specimen.response.worst.rms**2
    counted = cycles.count @ (cycles.range / 2) ** 6 / 1e14 * (variance / history.var()) ** 3
    assert specimen.estimates[specimen.recommended].stages == pytest.approx([counted, counted * 10**-0.9], rel=0.1)


def test_an_frf_and_a_concentration_factor(load):
    frequency = np.arange(50, 200, 0.05)
    frf = 1 / (1 - (frequency / 100) ** 2 + 0.004j * frequency / 100)
    rows = np.column_stack([frequency, frf.real, frf.imag]).tolist()
    setup = f'[hotspots.a]\nfrf = {rows}\nfrf_unit = "MPa/g"\nconcentration = 2\n'
    prediction = predict(load(CURVE + STAGE, setup))
    assert prediction.hotspots["a"].response.rms == pytest.approx(MILES_RMS, rel=2e-3)
    assert "No stress is counted outside the FRF" in prediction.notes[0]


def test_time_to_a_damage_skips_pauses_and_repeats_the_schedule():
    flat = np.array([1.0, 2.0])
    swept = Stage(25.0, flat, flat, (SweptBand(1, 7, 1, 1, 1),))  # a cycle of 10 s
    damage = Accumulation([swept, Stage(5.0, flat, flat)], [np.array([2.0, 0.0]), np.array([0.0])])
    assert damage.by_stage == [30, 0]
    assert [damage.time_to(amount) for amount in (4, 10, 14, 30, 34)] == pytest.approx([2, 5, 12, 25, 32])


def test_the_map_agrees_with_the_closed_form_and_grows_as_stress_to_the_k(load):
    schedule = load(SPECIMEN + CURVE + STAGE)
    damage = damage_map(
        schedule.stages, np.array([100.0, 200]), np.array([2, 4]) / G, 0.002, schedule.hotspots[0].curve
    )
    assert damage / (1000 * MILES_RATE) == pytest.approx(np.array([[1, 8], [16, 128]]), rel=0.01)


def test_silence_gives_an_unbounded_life(load):
    document = predict(load(SPECIMEN + CURVE + STAGE.replace("0.04", "0"))).to_dict()
    assert document["hotspots"]["specimen"]["estimates"]["dirlik"] == {"life": None, "damage": 0, "stages": [0]}


def test_a_sweep_too_fast_for_the_mode_is_pointed_out(load):
    band = "bands = [{ low = 20, high = 200, width = 5, level = 1, speed = 20 }]"
    assert "overstates the damage" in predict(load(SPECIMEN + CURVE + STAGE + band)).notes[0]


def test_a_controllers_psd_file_drives_a_stage(load, public_data):
    file = (public_data / "uff58_controller_psd.uff").as_posix()
    schedule = load(f"{SPECIMEN}{CURVE}[[stages]]\nduration = 60\nfile = '{file}'")
    # The file itself: 13 lines of header, then (frequency, real part, imaginary part) in Hz and g²/Hz.
    numbers = " ".join(Path(file).read_text(encoding="latin-1").splitlines()[13:]).split()
    frequency, density, _ = np.array(numbers[: 3 * 3201], float).reshape(-1, 3).T
    assert schedule.stages[0].frequency == pytest.approx(frequency)
    assert schedule.stages[0].density == pytest.approx(density * G**2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPECIMEN + CURVE, "stages: it is missing"),
        (CURVE + STAGE, "no specimen"),
        (SPECIMEN + STAGE, "sn_curve: it is missing"),
        (SPECIMEN.replace("0.002", "2") + CURVE + STAGE, "for 2 % write 0.02"),
        (SPECIMEN + "participation = 2\n" + CURVE + STAGE, "belongs to a setup"),
        (SPECIMEN + CURVE + STAGE + "level_dB = 3", "did you mean 'level_db'"),
        (SPECIMEN + CURVE + STAGE + "unit = 'MPa^2/Hz'", "not the unit of an acceleration PSD"),
        (SPECIMEN + CURVE + STAGE + "file = 'a.csv'", "either `psd`"),
        (SPECIMEN + CURVE + STAGE.replace("2000", "2"), "stages.0: .*2 Hz follows 5 Hz"),
        (SPECIMEN + CURVE + "[[stages]]\nduration = 1\npsd = []", "at least two"),
        (SPECIMEN + CURVE + STAGE + "bands = [{low=9, high=10, width=5, level=1, speed=1}]", "does not fit"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(SetupError, match=message):
        load(text)


def test_a_participation_is_not_guessed_where_the_stress_depends_on_it(load):
    channel = '[channels.base]\nrole = "base"\n[modes.m]\nfrequency = 100\ndamping = 0.002\n'
    setup = channel + '[hotspots.h]\ninput = "base"\n{}\n' + CURVE
    with pytest.raises(SetupError, match=r"modes\.m\.participation"):
        load(STAGE, setup.format("stress = { m = 80000 }"))
    per_g = predict(load(STAGE, setup.format("stress_per_g = { m = 2 }")))
    assert per_g.hotspots["h"].response.rms == pytest.approx(MILES_RMS, rel=0.01) and not per_g.notes
