"""A setup's keys mean the same to `predict`, `psd` and `rank` as to `analyze`."""

import math

import numpy as np
import pytest
import tomlkit
from scipy.special import gammaincc

import shakerlife

G, RATE, FREQUENCY, DAMPING, PER_G, K, C = 9.80665, 2000, 60.0, 0.05, 5.0, 6, 1e19
OMEGA = 2 * np.pi * FREQUENCY
MODE = {"frequency": FREQUENCY, "damping": DAMPING, "participation": 1.0, "shape": {"tip": 1.0}}
SETUP = {
    "channels": {"base": {"role": "base"}, "tip": {"role": "response"}},
    "modes": {"m": MODE},
    "hotspots": {"h": {"stress_per_g": {"m": PER_G}}},
    "sn_curve": {"k": K, "C": C, "stress": "amplitude"},
}
DWELL = {"duration": 10, "sines": [{"frequency": FREQUENCY, "amplitude": 2}]}  # An amplitude of 100 MPa.
DWELL_LIFE = C / 100**K / FREQUENCY
NOISE = {"duration": 10, "psd": [[20, 0.05], [200, 0.05]]}
TIME = np.arange(12 * RATE) / RATE


@pytest.fixture
def rank(tmp_path):
    def rank(load, setup=None, mode="m"):
        if isinstance(load, dict):
            (tmp_path / "schedule.toml").write_text(tomlkit.dumps(load), encoding="utf-8")
            load = tmp_path / "schedule.toml"
        (nodes := tmp_path / "nodes.csv").write_text("node,sxx\n1,1\n2,0.9\n", encoding="utf-8")
        return shakerlife.rank_nodes(load, setup=setup, stresses={mode: nodes}, scale=-PER_G * OMEGA**2 / G).lives[0]

    return rank


def recording(path, base, **others):
    """Write a base acceleration in g, with the response of the mode to it."""
    base = base + 1e-4 * np.random.default_rng(0).standard_normal(len(base))
    ratio = np.fft.rfftfreq(len(base), 1 / RATE) / FREQUENCY
    tip = base + np.fft.irfft(np.fft.rfft(base) * ratio**2 / (1 - ratio**2 + 2j * DAMPING * ratio))
    header = ",".join(["time (s)", *(f"{name} (g)" for name in ("base", "tip", *others))])
    np.savetxt(path, np.column_stack([TIME, base, tip, *others.values()]), "%.8g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(("gate", "life"), [(199, DWELL_LIFE), (201, math.inf)])
def test_the_gate_removes_a_planned_dwell(rank, gate, life):
    setup, schedule = SETUP | {"rainflow": {"gate": gate}}, {"stages": [DWELL]}
    assert shakerlife.predict(schedule, setup).critical.best.life == pytest.approx(life, rel=1e-3)
    assert rank(schedule, setup) == pytest.approx(life, rel=1e-3)


def test_the_gate_removes_the_small_cycles_of_a_psd():
    psd = np.linspace(99, 101, 201), np.full(201, 1250.0)  # 50 MPa rms
    plain, gated = (shakerlife.psd_lives(psd, SETUP | {"rainflow": {"gate": gate}}) for gate in (0, 250))
    share = gammaincc(1 + K / 2, 125**2 / (2 * 50**2))  # The tail of the Rayleigh distribution's k-th moment.
    for method in ("narrowband", "wirsching_light"):
        assert gated.life(method) == pytest.approx(plain.life(method) / share, rel=1e-3)


@pytest.mark.parametrize("per_g", [PER_G, -PER_G])
def test_a_slow_shock_is_corrected_for_its_own_mean_in_its_worse_direction(per_g):
    stiff = {"modes": {"m": MODE | {"frequency": 2000.0, "damping": 0.3}}, "rainflow": {"mean_stress": "swt"}}
    setup = SETUP | stiff | {"hotspots": {"h": {"stress_per_g": {"m": per_g}}}}
    shock = {"half_sine": {"peak": 40, "width": 0.1, "count": 1}}  # From 0 to 200 MPa and back.
    damage = shakerlife.predict({"stages": [shock]}, setup).critical.best.damage
    assert damage == pytest.approx(math.sqrt(200 * 100) ** K / C, rel=0.01)


def test_a_prediction_has_the_setups_methods_and_split():
    found = shakerlife.predict({"stages": [NOISE]}, SETUP | {"analysis": {"estimates": ["lotsberg"], "split": [40]}})
    frequency = np.linspace(20, 200, 1801)
    ratio = frequency / FREQUENCY
    psd = frequency, 0.05 * PER_G**2 / np.abs(1 - ratio**2 + 2j * DAMPING * ratio) ** 2
    expected = shakerlife.psd_lives(psd, SETUP, split=[40]).life("lotsberg")
    assert found.critical.estimates["lotsberg"].life == pytest.approx(expected, rel=0.01)


def test_ranked_nodes_take_the_static_mean_of_a_schedules_specimen(rank):
    specimen = {"frequency": FREQUENCY, "damping": DAMPING, "stress_per_g": PER_G, "static_mean": 100}
    life = rank({"specimen": specimen, "stages": [DWELL]}, SETUP | {"hotspots": {}})
    assert life == pytest.approx(C / math.sqrt(200 * 100) ** K / FREQUENCY, rel=1e-3)


def test_a_ranked_life_closes_the_residue_and_counts_idle_time_as_a_run_does(rank, tmp_path):
    path = recording(tmp_path / "shock.csv", 30 * np.sin(np.pi * np.clip((TIME - 2) / 0.011, 0, 1)))
    setup = SETUP | {"analysis": {"idle": "test_time"}}
    assert rank(path, setup) == pytest.approx(shakerlife.analyze(path, setup).hotspots["h"].best.life, rel=1e-3)


def test_a_ranked_specimen_keeps_its_own_base_sensor(rank, tmp_path):
    sine = np.sin(OMEGA * TIME)
    path = recording(tmp_path / "two.csv", 2 * sine, far=sine, other=3 * sine)
    setup = SETUP | {
        "channels": {"far": {"role": "base"}, "other": {"role": "response"}, **SETUP["channels"]},
        "hotspots": {"h": {"stress_per_g": {"m": PER_G}, "input": "base"}},
        "specimens": {
            "a": {"channels": ["other"], "base": "far"},
            "b": {"modes": ["m"], "hotspots": ["h"], "base": "base"},
        },
    }
    assert rank(path, setup) == pytest.approx(DWELL_LIFE, rel=0.01)


def test_a_static_load_case_is_matched_by_part_and_face(tmp_path):
    places = [(part, face) for part in "AB" for face in ('"SNEG, (fraction = -1.0)"', '"SPOS, (fraction = 1.0)"')]
    heading, modal, static = "Part Instance Name,Section Point,Node Label,S11", tmp_path / "m.csv", tmp_path / "s.csv"
    rows = (f"{part},{face},7,1e3,1,60,1,1\n" for part, face in places)
    modal.write_text(f"{heading},mode,frequency,U3,participation z\n{''.join(rows)}", encoding="utf-8")
    rows = [f"{part},{face},7,{10 * i}\n" for i, (part, face) in enumerate(places)]
    static.write_text(f"{heading}\n{''.join(reversed(rows))}", encoding="utf-8")
    (schedule := tmp_path / "a.toml").write_text(
        tomlkit.dumps({"sn_curve": SETUP["sn_curve"], "stages": [DWELL]}), encoding="utf-8"
    )
    ranking = shakerlife.rank_nodes(schedule, modal, axis="z", units="m,MPa", damping=0.02, static_mean=static)
    assert ranking.static_means.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize(
    "stage",
    [
        {"half_sine": {"peak": 30, "width": 0.03, "count": 1}},
        {"duration": 10, "sines": [{"frequency": 9, "amplitude": 20}]},
    ],
)
def test_an_frf_that_starts_static_holds_below_its_first_row(stage):
    frequency = np.arange(10, 900, 0.5)
    frf = PER_G / (1 - (frequency / FREQUENCY) ** 2 + 2j * DAMPING * frequency / FREQUENCY)
    table = {"frf": np.column_stack([frequency, frf.real, frf.imag]), "frf_unit": "MPa/g"}
    found = shakerlife.predict({"stages": [stage]}, SETUP | {"hotspots": SETUP["hotspots"] | {"table": table}}).hotspots
    # At 10 Hz, the FRF is 3 % above its static value.
    assert found["table"].best.damage ** (1 / K) == pytest.approx(found["h"].best.damage ** (1 / K), rel=0.03)
