"""Each specimen of a recording is a test."""

import json
import re
from dataclasses import replace

import pytest

from shakerlife.analysis.fatigue.weibull import fit_weibull
from shakerlife.hardware_sim import Fault, Rig, on_one_table
from shakerlife.hardware_sim.stock import COUPON
from shakerlife.monitor.campaign.running import Settings, run_campaign
from shakerlife.monitor.runs.demo import simulate

STAGGERED = on_one_table(COUPON, {"a": (1, 2.0), "b": (1.02, 1.8), "c": (0.98, 1.5), "d": (1.01, 0.8)})


@pytest.fixture(autouse=True)
def no_reports(monkeypatch, request):
    if "staggered" not in request.node.name:
        monkeypatch.setattr("shakerlife.monitor.campaign.running.write_outputs", lambda *_: None)


def test_one_table_of_staggered_notches_gives_the_curve(tmp_path, campaign, no_plots):
    list(simulate(tmp_path / "table.h5", STAGGERED, 70.0))
    (setup := tmp_path / "setup.toml").write_text(STAGGERED.setup_text().replace("[limits]", "[limits]\nfailures = 1"))
    (rig := Rig(STAGGERED)).generate(70 * 5120)
    found = campaign(tmp_path, "--setup", setup, "--fit-sn", "--hotspot", "notch")
    assert [(test["specimen"], test["runout"]) for test in found.tests] == [(name, name == "d") for name in "abcd"]
    assert [test["observed_life"] for test in found.tests] == pytest.approx([*map(rig.failures.get, "abc"), 70], abs=4)
    assert found.sn_fit["k_interval"][0] < COUPON.k < found.sn_fit["k_interval"][1]
    (weibull,) = found.weibull
    assert (weibull["failures"], weibull["runouts"], weibull["scaled_to"]) == (3, 1, "table.h5 (b)")
    assert weibull["scale"] == pytest.approx(rig.failures["b"], rel=0.25)
    assert "Weibull plot" in (tmp_path / "campaign-results" / "report.html").read_text(encoding="utf-8")


def test_like_samples_with_no_model_have_a_b10_life(tmp_path, campaign):
    table = replace(STAGGERED, softening=False, faults=(Fault("fracture", 12.0, factor=9.0, specimen="a"),))
    list(simulate(tmp_path / "table.h5", table, 20.0))
    marks = [{"time": time, "kind": "failure_marked", "specimen": name} for name, time in (("b", 9), ("c", 17))]
    (tmp_path / "table.h5.marks.json").write_text(json.dumps(marks))
    (setup := tmp_path / "setup.toml").write_text(
        re.sub(r"(\[hotspots.*\n(.+\n)+|hotspots = .*)", "", table.setup_text())
    )
    (weibull,) = campaign(tmp_path, "--setup", setup).weibull
    assert weibull["b10"] == pytest.approx(fit_weibull([12, 9, 17, 20], [False, False, False, True]).b10, rel=0.05)
    assert weibull["scaled_to"] is None

    (tmp_path / "lives.csv").write_text("file,life\ntable.h5,15\n")
    assert "several specimens" in campaign(tmp_path / "lives.csv").tests[0]["error"]


def test_a_table_of_stresses_has_a_b10_life_for_each_amplitude(tmp_path, campaign):
    lives = {200: [1e5, 1.4e5, 2.1e5], 150: [6e5, 9e5], 100: [5e6, 8e6, 6e6]}
    rows = (f"{amplitude},{life}\n" for amplitude, own in lives.items() for life in own)
    (tmp_path / "lives.csv").write_text("amplitude (MPa),life (cycles)\n" + "".join(rows))
    found = {each["amplitude"]: each["b10"] for each in campaign(tmp_path / "lives.csv").weibull}
    assert found == pytest.approx({level: fit_weibull(lives[level], [False] * 3).b10 for level in (200, 100)})


@pytest.mark.parametrize(
    ("heading", "tensile", "reversed_"),
    [
        ("R", lambda a: 0.1, lambda a: -1),
        ("Stress ratio R [-]", lambda a: 0.1, lambda a: -1),
        ("Mean stress (MPa)", lambda a: 150, lambda a: 0),
        ("Sm (ksi)", lambda a: round(a / 5.6, 1), lambda a: 0),
        ("σmax (MPa)", lambda a: round(a / 0.45), lambda a: a),
    ],
)
def test_tests_at_different_mean_stresses_are_not_fitted_together(tmp_path, campaign, heading, tensile, reversed_):
    sets = ("tensile", tensile, 1e15), ("reversed", reversed_, 1e16)
    levels = (100, 1.1), (100, 0.9), (200, 1.1), (200, 0.9)
    rows = (f"{a},{scatter * C / a**5},{cell(a)},{group}\n" for group, cell, C in sets for a, scatter in levels)
    path = tmp_path / "lives.csv"
    path.write_text(f"amplitude (MPa),life (cycles),{heading},group\n{''.join(rows)}", encoding="utf-8")
    with pytest.raises(ValueError, match="stress ratio"):
        campaign(path)
    for group, _, C in sets:
        found = campaign(path, "--fit-group", group)
        assert found.sn_fit["C"] == pytest.approx(C, rel=0.02)
        assert any("static_mean" in note for note in found.notes) == (group == "tensile")


def test_a_fit_says_if_the_hotspot_has_its_own_curve(tmp_path, campaign, sine):
    for amplitude in (50, 70, 100):
        sine(f"{amplitude}.h5", amplitude, sine.setup.replace("[sn_curve]", "[hotspots.notch.sn_curve]"))
    (tmp_path / "lives.csv").write_text("file,life\n50.h5,16000\n70.h5,4300\n100.h5,1000\n", encoding="utf-8")
    assert any("'notch'" in note for note in campaign(tmp_path / "lives.csv", "--fit-sn").notes)


TENSILE_LIVES, REVERSED_LIVES = [1e5, 1.4e5, 2.1e5], [6e5, 9e5, 13e5]
B10_LIVES = [fit_weibull(lives, [False] * 3).b10 for lives in (TENSILE_LIVES, REVERSED_LIVES)]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("R", [0.1, 0.1, 0.1, -1, -1, -1]),
        ("Mean stress (MPa)", [110, 111, 109, 0, 0.5, 0]),
        ("σmax (MPa)", [200, 200, 200, 90, 90, 90]),
        ("Min. stress (MPa)", [20, 20, 20, -90, -90, -90]),
    ],
)
def test_each_stress_ratio_has_its_own_b10_life(tmp_path, heading, cells):
    rows = (f"90,{life},{cell}\n" for life, cell in zip(TENSILE_LIVES + REVERSED_LIVES, cells, strict=True))
    (path := tmp_path / "lives.csv").write_text(f"amplitude (MPa),cycles,{heading}\n{''.join(rows)}", encoding="utf-8")
    found = run_campaign(path, tmp_path / "results", Settings()).weibull
    assert [fit.b10 for fit in found] == pytest.approx(B10_LIVES)
    assert [fit.stress_ratio for fit in found] == pytest.approx([0.1, -1], abs=0.01)


def test_recorded_tests_listed_with_different_stress_ratios_are_not_pooled(tmp_path, campaign, sine):
    rows = []
    for number, life in enumerate(TENSILE_LIVES + REVERSED_LIVES):
        sine(f"{number}.h5", 50)
        rows.append(f"{number}.h5,{life},{0.1 if number < 3 else -1}\n")
    (tmp_path / "lives.csv").write_text("file,life,R\n" + "".join(rows), encoding="utf-8")
    assert [fit["b10"] for fit in campaign(tmp_path / "lives.csv").weibull] == pytest.approx(B10_LIVES)
