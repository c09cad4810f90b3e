import base64
import csv
import json
import re
import runpy
import tomllib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from shakerlife.analysis.fatigue.mean_stress import MeanStress
from shakerlife.analysis.fatigue.sn_curves import Piecewise, PowerLaw
from shakerlife.analysis.model import Counting, Hotspot, Mode
from shakerlife.analysis.prediction.damage import COUNTED, Response
from shakerlife.analysis.prediction.node_schedules import schedule_damage
from shakerlife.analysis.prediction.nodes import NodeMeans
from shakerlife.analysis.specification import Sine, Stage, SweptBand
from shakerlife.cli.app import app
from shakerlife.hardware_sim import SCENARIOS, Random, Rig
from shakerlife.hardware_sim import Hotspot as SimulatedHotspot
from shakerlife.hardware_sim import Mode as SimulatedMode
from shakerlife.monitor import analyze
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.setup import building, parse_setup
from shakerlife.planning.modelling import read_modal_result, setup_from_fe
from shakerlife.planning.node_results import ResultStresses

EXAMPLE = Path(__file__).parents[2] / "examples" / "coupon"
RESULT, SCHEDULE = EXAMPLE / "coupon.frd", EXAMPLE / "test.toml"
FE = "--axis", "z", "--units", "mm,MPa"


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_a_schedule_ranks_the_nodes_as_predict_does_and_writes_its_files(tmp_path):
    files = {flag: tmp_path / f"out.{suffix}" for flag, suffix in (("csv", "csv"), ("vtu", "vtu"), ("report", "html"))}
    words = (f"--{flag}={path}" for flag, path in files.items())
    ranked = json.loads(run("rank", SCHEDULE, "--results", RESULT, *FE, "--damping", 0.01, *words, "--json"))
    worst = ranked["nodes"][0]
    assert worst["position"][0] == 22.5 and abs(worst["biaxiality"]) < 0.05

    place = f"worst={worst['id']['node']}"
    run("model", RESULT, tmp_path / "a.toml", *FE, "--damping", 0.01, "--sensor", "tip=264", "--hotspot", place)
    predicted = json.loads(run("predict", SCHEDULE, "--setup", tmp_path / "a.toml", "--json"))["hotspots"]["worst"]
    assert worst["life"] == pytest.approx(predicted["estimates"][predicted["recommended"]]["life"], rel=1e-4)
    assert worst["rms"] == pytest.approx(predicted["rms"], rel=1e-3)

    with files["csv"].open(encoding="utf-8-sig") as file:
        damage = {int(row["node"]): float(row["damage"]) for row in csv.DictReader(file)}
    with files["csv"].open(encoding="utf-8-sig") as file:
        lives = np.array([float(row["life [s]"]) for row in csv.DictReader(file)])
    assert (lives[1:] > 0.999 * lives[:-1]).all()
    arrays = {each.get("Name"): each.text for each in ElementTree.parse(files["vtu"]).iter("DataArray")}
    assert np.frombuffer(base64.b64decode(arrays["damage"])[8:]).tolist() == [damage[n] for n in sorted(damage)]
    assert len(damage) == 279 and max(damage.values()) == worst["damage"]
    assert "data:image/png;base64" in files["report"].read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [0.011, 0.0004], ids=["below the first mode", "across both modes"])
def test_nodes_under_half_sine_shocks_have_the_damage_that_predict_gives(tmp_path, width):
    stage = f"[[stages]]\nhalf_sine = {{ peak = 100, width = {width}, count = 1000 }}"
    (shocks := tmp_path / "shocks.toml").write_text(f'[sn_curve]\nmaterial = "steel_1020"\n{stage}', encoding="utf-8")
    modes = "--damping", 0.05, "--mode", 1, "--mode", 4
    run("rank", shocks, "--results", RESULT, *FE, *modes, "--top", 1, "--csv", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["node"], float(row["damage"])) for row in csv.DictReader(file)]
    ranked = dict(rows[:121:40])
    places = (f"--hotspot=n{node}={node}" for node in ranked)
    run("model", RESULT, tmp_path / "a.toml", *FE, *modes, *places)
    found = json.loads(run("predict", shocks, "--setup", tmp_path / "a.toml", "--json"))["hotspots"]
    ratios = [damage / found[f"n{node}"]["estimates"]["rainflow"]["damage"] for node, damage in ranked.items()]
    assert ratios[0] == pytest.approx(1, rel=1e-3)
    assert all(1 / 2 < ratio < 2 for ratio in ratios)


def test_a_missing_participation_is_refused_unless_it_cancels(tmp_path):
    run("model", RESULT, whole := tmp_path / "a.toml", *FE, "--damping", 0.01, "--sensor", "tip=264")
    text = re.sub(r"(?m)^participation = .*$", "", whole.read_text(encoding="utf-8"), count=1)
    (lacking := tmp_path / "b.toml").write_text(text, encoding="utf-8")
    words = "rank", SCHEDULE, "--results", RESULT, *FE, "--top", 1, "--json", "--setup"
    given, cancelled = (json.loads(run(*words, setup))["nodes"][0] for setup in (whole, lacking))
    assert cancelled["life"] == pytest.approx(given["life"], rel=1e-3)
    with pytest.raises(ValueError, match=r"modes\.mode_1\.participation.*missing"):
        run(*words, lacking, "--sensor", "tip=264")


def test_nodes_take_the_greatest_static_mean_of_the_setup_unless_one_is_given(tmp_path):
    text = setup_from_fe(read_modal_result(RESULT), {"tip": 264}, "z", "mm,MPa", 0.01, {"waist": 96})[0]
    curve = '[sn_curve]\nk = 5\nC = 1e17\nstress = "amplitude"\nultimate = 400\n'
    setup = tmp_path / "a.toml"
    setup.write_text(text.replace("[hotspots.waist]", "[hotspots.waist]\nstatic_mean = 200") + curve, encoding="utf-8")
    words = "rank", SCHEDULE, "--results", RESULT, *FE, "--setup", setup, "--json"
    damages = [json.loads(run(*words, *more))["nodes"][0]["damage"] for more in ((), ("--static-mean", 0))]
    assert damages[0] / damages[1] == pytest.approx(2**5, rel=1e-4)


FLAT = np.array([20.0, 2000.0]), np.array([1.0, 1.0])
SWEEP = Sine(20.0, 2000.0, ((20.0, 10.0),), 2400.0)


@pytest.mark.parametrize(
    ("stages", "curve", "error"),
    [
        ([Stage(60.0, *FLAT), Stage(9.0, FLAT[0], np.array([9.0, 0.1]))], PowerLaw(5.9, 1e18), 0.002),
        ([Stage(60.0, *FLAT)], Piecewise.with_knee(PowerLaw(5, 1e16), 1e6, 9), 0.1),
        ([Stage(500.0, *FLAT, bands=(SweptBand(50.0, 1000.0, 150.0, 20.0, 5.0),))], PowerLaw(5.9, 1e18), 0.1),
        ([Stage(3000.0, FLAT[0], np.zeros(2), sines=(SWEEP,))], PowerLaw(5.9, 1e18), 0.1),
    ],
    ids=["steady", "knee", "swept band", "swept sine"],
)
@pytest.mark.parametrize("method", ["none", "goodman", "swt"])
def test_every_nodes_estimate_is_near_its_own_prediction(stages, curve, error, method):
    modes = [Mode("a", 90.0, 0.02), Mode("b", 410.0, 0.02, -0.6), Mode("c", 450.0, 0.03, 0.4)]
    stresses = np.random.default_rng(0).normal(size=(200, 3, 6)) * np.array([[2e4], [4e5], [7e5]])
    means, error = np.linspace(300, 0, 200), max(error, 0.1) if method != "none" else error
    found = schedule_damage(stresses, modes, stages, curve, NodeMeans(MeanStress(method, 900.0), means))
    for node in range(4):
        stress = dict(zip("abc", map(tuple, stresses[node]), strict=True))
        counting = Counting(MeanStress(method, 900.0, static=means[node]))
        response = Response(stages, Hotspot("", curve, stress, counting=counting), modes)
        expected = response.damage(COUNTED if stages[0].sines else "dirlik").total
        assert (found.damage[node], found.rms[node]) == pytest.approx((expected, response.rms), rel=error)


def test_under_a_recording_the_modes_that_the_setup_or_the_rate_lacks_come_from_the_base(tmp_path):
    """The coupon's first mode is listed. Its second is too fast for the rate, and the residual mode is more so."""
    mode = SimulatedMode("bending", 156.9477, 0.01, {"tip": 1.0}, 1.109133)
    scenario = replace(
        SCENARIOS["stationary"],
        modes=(mode,),
        hotspots=(SimulatedHotspot("waist", {"bending": 48635.16}),),
        excitation=Random.flat(20.0, 500.0, 0.05),
        sample_rate=2048.0,
    )
    list(simulate(tmp_path / "run.h5", scenario, 8))
    words = "rank", tmp_path / "run.h5", "--results", RESULT, *FE, "--top", 1
    text, ranked = run(*words), json.loads(run(*words, "--json"))
    assert ranked["input"] == "response" and list(ranked["nodes"][0]["shares"]) == ["bending", "mode_4", "residual"]
    pasted = parse_setup(f"{scenario.setup_text()}\n{text[text.index('[hotspots.') :]}")
    counted = list(analyze(tmp_path / "run.h5", pasted).hotspots.values())[-1].estimates["rainflow"].damage
    assert ranked["nodes"][0]["damage"] == pytest.approx(counted, rel=0.01)


def test_stresses_take_the_scaling_of_the_setups_modes():
    result = read_modal_result(RESULT)
    setup = parse_setup(setup_from_fe(result, {"tip": 264}, "z", "mm,MPa", 0.01, {"waist": 96})[0])
    modes, written = building.modes(setup), np.array(list(setup.tables.hotspots["waist"].stress.values()))
    source = ResultStresses(result, "z", "mm,MPa")
    assert source.read(modes, True).stresses[95] == pytest.approx(written, rel=1e-5)

    typed = [Mode("bending", 150.0, 0.01, shape={"tip": -2.0})]
    found = replace(source, sensors={"tip": "83,0,1.5"}).read(typed, True)
    assert found.stresses[95, 0] == pytest.approx(-2 * written[0], rel=1e-5)
    assert any("lacks the modes at 1629 Hz" in note for note in found.notes)
    added = np.array([mode.participation for mode in found.added])[:, None] * found.stresses[95, 1:]
    assert added == pytest.approx(np.array([mode.participation for mode in modes[1:]])[:, None] * written[1:], 1e-5)
    with pytest.raises(ValueError, match="scale of mode 'bending'"):
        source.read(typed, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rank", SCHEDULE], "either --results"),
        (["rank", SCHEDULE, "--results", RESULT, "--axis", "z"], "--units"),
        (["rank", SCHEDULE, "--results", RESULT, *FE], "no damping"),
        (["rank", SCHEDULE, "--results", RESULT, *FE, "--duration", 3], "does not apply to a schedule"),
        (["model", RESULT, "new.toml", "--axis", "z", "--damping", 0.02], "--units"),
        (["model", RESULT, "new.toml", *FE], "--damping"),
        (["model", RESULT, "new.toml", *FE, "--damping", 2], "for 2 % give 0.02"),
        (["model", RESULT, "new.toml", *FE, "--sensor", 264], "tip=605"),
        (["model", RESULT, SCHEDULE, *FE], "never overwritten"),
        (["model", "beam", "new.toml", "--size", "200,20", "--material", "steel"], "200,20,4"),
        (["model", "beam", "new.toml", "--size", "200,20,4", "--modulus", 210, "--density", 7850], "write 210000"),
    ],
)
def test_bad_options_are_refused(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        run(*words)
    assert not list(tmp_path.iterdir())


def test_the_worked_example_cracks_when_predicted(tmp_path):
    setup, schedule = tmp_path / "coupon.toml", tmp_path / "test.toml"
    schedule.write_text(SCHEDULE.read_text("utf-8").replace("4.04e18", "4.04e17").replace("= 120", "= 10"), "utf-8")
    run("model", RESULT, setup, *FE, "--damping", 0.01, "--sensor", "tip=83,0,1.5", "--hotspot", "waist=96")
    predicted = json.loads(run("predict", schedule, "--setup", setup, "--json"))["hotspots"]["waist"]["estimates"]
    tables = (tomllib.loads(path.read_text("utf-8")) for path in (setup, schedule))
    rig = Rig(runpy.run_path(str(EXAMPLE / "simulate.py"))["scenario_of"](*tables), seed=0)
    for _ in range(12):
        rig.generate(round(10 * rig.sample_rate))
    # The damage of so short a random test scatters by about 15 %.
    assert rig.failed_at == pytest.approx(predicted["dirlik"]["life"], rel=0.3)
