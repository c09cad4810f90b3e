"""A user who prefers US units reads the warnings in ksi, while JSON keeps MPa."""

import json
import re

import pytest

import shakerlife

KSI = 6.894757  # MPa
CURVE = {"k": 4, "C": 1e9, "stress": "amplitude", "unit": "ksi", "ultimate": 20}
SPECIMEN = {"frequency": 100, "damping": 0.05, "stress_per_g": 2, "static_mean": 5 * KSI}
FLAT = [99.0, 101.0], [(10 * KSI) ** 2 / 2] * 2  # 10 ksi rms


@pytest.fixture(autouse=True)
def us_units(monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "us")


def stresses(text, unit):
    return [float(number) for number in re.findall(rf"([\d.]+) {unit}", text)]


def assert_quotes(shown, stored, ksi):
    assert stresses(" ".join(shown), "ksi") == pytest.approx(ksi, rel=1e-3) and not stresses(" ".join(shown), "MPa")
    assert stresses(json.dumps(stored), "MPa") == pytest.approx([KSI * each for each in ksi], rel=1e-3)


def test_a_psd_over_the_ultimate_strength():
    lives = shakerlife.psd_lives(FLAT, curve=CURVE, static_mean=5 * KSI)
    assert_quotes(lives.notes, lives.to_dict()["notes"], [10, 5, 20, 5])
    assert "m0 100," in str(lives) and "MPa" not in str(lives)


def test_a_sine_over_the_ultimate_strength():
    dwell = {"duration": 10, "sines": [{"frequency": 100, "amplitude": KSI}]}  # 20 ksi at Q = 10
    curve = CURVE | {"C": 1e8}
    prediction = shakerlife.predict({"specimen": SPECIMEN, "sn_curve": curve, "stages": [dwell]})
    assert_quotes(prediction.notes, prediction.to_dict()["notes"], [5, 25, 20, 20 / 2**0.5])


def test_a_life_under_one_cycle_is_refused():
    with pytest.raises(ValueError, match="stress of 10 ksi rms"):
        shakerlife.psd_lives(FLAT, curve=CURVE | {"C": 1e3})


def test_the_static_mean_of_ranked_nodes(tmp_path):
    (table := tmp_path / "nodes.csv").write_text("node,sxx,syy,szz,sxy,syz,sxz\n1,3,0,0,0,0,0\n2,5,0,0,0,0,0")
    (schedule := tmp_path / "test.toml").write_text("[[stages]]\nduration = 10\npsd = [[20, 0.01], [200, 0.01]]")
    setup = {"modes": {"m": {"frequency": 100, "damping": 0.05, "participation": 1}}, "sn_curve": CURVE}
    ranking = shakerlife.rank_nodes(schedule, setup=setup, stresses={"m": table}, scale=1e4, static_mean=5 * KSI)
    assert_quotes(ranking.warnings(), ranking.to_dict()["warnings"], [5])


def test_a_models_stress_per_g(tmp_path):
    written = shakerlife.model("beam", tmp_path / "beam.toml", size=(200, 20, 4), material="steel", damping=0.02)
    static = 3 * 7850 * 9.80665 * 0.2**2 / 0.004 / 1e6  # MPa at the clamp of a cantilever under its own weight
    assert stresses(" ".join(written.notes), "ksi")[0] == pytest.approx(static / KSI, rel=0.01)
    assert not stresses(" ".join(written.notes), "MPa")
