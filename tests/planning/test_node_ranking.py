import csv
import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from shakerlife.analysis.fatigue.mean_stress import MeanStress
from shakerlife.analysis.fatigue.sn_curves import Piecewise, PowerLaw
from shakerlife.analysis.model import Mode
from shakerlife.analysis.prediction.nodes import CycleHistogram, NodeMeans, node_damage
from shakerlife.cli.app import app
from shakerlife.hardware_sim import CS, SCENARIOS, Random
from shakerlife.monitor import analyze
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.setup import parse_setup
from shakerlife.planning.node_tables import TableStresses, static_means

BURSTS = replace(SCENARIOS["two-modes"], excitation=Random.flat(250.0, 1100.0, 0.005, CS(2.0)), sample_rate=5120.0)
ANSYS = "NODE,SX,SY,SZ,SXY,SYZ,SXZ"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("nodes") / "test.h5"
    list(simulate(path, BURSTS, 20))
    return path


def table(path, stresses):
    rows = np.column_stack([np.arange(len(stresses)) + 1, stresses])
    np.savetxt(path, rows, fmt="%.6g", delimiter=",", header=ANSYS, comments="")
    return path


def read_node_stresses(paths, scale=1.0):
    return TableStresses(paths, dict.fromkeys(paths, scale)).read([Mode(name, 100.0, 0.01) for name in paths])


def rank(*words):
    result = CliRunner().invoke(app, ["rank", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def ranked_and_in_full(recording, folder, changes, *words):
    """The ranking's document, and a full run on the blocks that it prints."""
    setup = {key: value for key, value in tomllib.loads(BURSTS.setup_text()).items() if key != "hotspots"} | changes
    (folder / "setup.toml").write_text(tomlkit.dumps(setup), encoding="utf-8")
    words = recording, "--setup", folder / "setup.toml", *words
    text = rank(*words)
    full = analyze(recording, parse_setup(f"{tomlkit.dumps(setup)}\n{text[text.index('[hotspots.') :]}"))
    return json.loads(rank(*words, "--json")), list(full.hotspots.values())


@pytest.mark.parametrize(
    ("route", "changes"),
    [
        ("base", {"sn_curve": {"k": 4, "C": 1e15, "stress": "range", "critical_damage": 0.5}}),
        ("response", {"sn_curve": {"material": "aluminium_ly12"}}),
        ("response", {"rainflow": {"gate": 150.0, "residue": "repeated"}}),
    ],
)
def test_with_one_mode_damage_is_that_of_a_full_run(recording, tmp_path, route, changes):
    path = table(tmp_path / "first.csv", np.random.default_rng(0).normal(0, 1000, (50, 6)))
    words = "--stresses", f"first={path}", "--scale", 1000, "--input", route
    document, full = ranked_and_in_full(recording, tmp_path, changes, *words)
    lives = [hotspot.estimates["rainflow"].life for hotspot in full]
    assert [node["life"] for node in document["nodes"]] == pytest.approx(lives, rel=1e-3)
    assert lives == sorted(lives)
    assert document["warnings"][0] == "These modes have no stress table, so their stress is left out: second."


@pytest.mark.parametrize("curve", [{"ultimate": 900.0}, {}], ids=["goodman", "swt"])
def test_a_static_load_case_gives_each_node_its_own_mean(recording, tmp_path, curve):
    dynamic, static = np.zeros((2, 30, 6))
    dynamic[:, 0], static[:, 0], static[:, 3] = np.linspace(1000, 900, 30), np.linspace(-50, 400, 30), 70
    words = "--stresses", f"first={table(tmp_path / 'a.csv', dynamic)}", "--scale", 1000, "--top", 2
    words += "--static-mean", table(tmp_path / "static.csv", static)
    changes = {"sn_curve": {"k": 5, "C": 1e17, "stress": "amplitude", **curve}}
    document, full = ranked_and_in_full(recording, tmp_path, changes, *words)
    assert (document["nodes"][0]["id"], document["nodes"][0]["static_mean"]) == ({"NODE": "30"}, 400)
    lives = [hotspot.estimates["rainflow"].life for hotspot in full]
    assert [node["life"] for node in document["nodes"]] == pytest.approx(lives, rel=1e-3)
    with pytest.raises(ValueError, match="no row for NODE 30"):
        rank(recording, *words[:-1], table(tmp_path / "short.csv", static[:-1]))


def test_the_top_shared_nodes_are_counted_as_a_full_run_counts_them(recording, tmp_path):
    random = np.random.default_rng(1)
    first, second = (table(tmp_path / name, random.normal(0, 1, (40, 6))) for name in ("a.csv", "b.csv"))
    words = "--stresses", f"first={first}", "--stresses", f"second={second}", "--scale", 4e5, "--scale", "second=2e6"
    document, full = ranked_and_in_full(recording, tmp_path, {}, *words, "--top", 4)
    for node, hotspot in zip(document["nodes"], full, strict=True):
        assert node["rms"] == pytest.approx(hotspot.statistics.rms, rel=0.01)
        assert node["life"] == pytest.approx(hotspot.estimates["rainflow"].life, rel=1e-3) and node["exact"]
        assert node["damage"] > 3 * hotspot.estimates["dirlik"].damage
    assert any(node["shared"] and node["non_proportionality"] > 0.25 for node in document["nodes"])
    assert "`criterion = " in document["warnings"][-1]


def test_close_modes_add_and_cancel_through_their_cross_term(tmp_path):
    first, second = BURSTS.modes
    close = replace(BURSTS, modes=(replace(first, damping=0.03), replace(second, frequency=415.0, damping=0.03)))
    list(simulate(tmp_path / "close.h5", close, 5))
    one, other = np.zeros((2, 2, 6))
    one[:, 0], other[:, 0] = (1, 1), (2, -2)
    words = [
        f"--stresses=first={table(tmp_path / 'a.csv', one)}",
        f"--stresses=second={table(tmp_path / 'b.csv', other)}",
    ]
    modes = {"modes": tomllib.loads(close.setup_text())["modes"]}
    document, full = ranked_and_in_full(tmp_path / "close.h5", tmp_path, modes, *words, "--scale=1e6")
    rms = [hotspot.statistics.rms for hotspot in full]
    assert [node["rms"] for node in document["nodes"]] == pytest.approx(rms, rel=0.02)
    assert rms[0] > 1.5 * rms[1]


def test_the_abaqus_table_is_read_in_its_own_order_and_ranked_by_von_mises(recording, tmp_path, public_data):
    path = public_data / "abaqus_stress_table.csv"
    rank(recording, "--stresses", f"first={path}", "--scale", 1e4, "--csv", tmp_path / "all.csv", "--duration", 3)
    element, point, xx, yy, zz, xy, xz, yz = np.loadtxt(path, delimiter=",", skiprows=1).T
    read = read_node_stresses({"m": path}).stresses[:, 0]
    assert read == pytest.approx(np.column_stack([xx, yy, zz, xy, yz, xz]))
    mises = np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + xz**2))
    expected = dict(zip(zip(element, point, strict=True), (mises / mises.max()) ** 5.9, strict=True))
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as file:
        damage = {(int(r["element_id"]), int(r["ipoint_id"])): float(r["damage"]) for r in csv.DictReader(file)}
    assert {key: value / next(iter(damage.values())) for key, value in damage.items()} == pytest.approx(expected)


def test_a_hundred_thousand_nodes_under_a_curve_with_a_knee():
    random, tally = np.random.default_rng(2), CycleHistogram()
    amplitudes, stresses = random.rayleigh(1, 20000), np.zeros((100_000, 1, 6))
    for part in np.array_split(amplitudes, 7):
        tally.add(part, np.ones(len(part)))
    stresses[1:, 0, 1] = random.lognormal(3, 1, 99_999)
    curve = Piecewise.with_knee(PowerLaw(5, 1e16), 1e6, 9)
    found = node_damage(
        stresses,
        np.reshape(50.0 ** np.array([0, 1, 2, 4]), (4, 1, 1)),
        [tally],
        curve,
        NodeMeans(MeanStress(), np.zeros(100_000)),
        0.0,
    )
    expected = [curve.damage(scale * amplitudes).sum() for scale in stresses[::1000, 0, 1]]
    assert found.damage[::1000] == pytest.approx(expected, rel=1e-3, abs=0)


@given(
    st.permutations(range(6)),
    st.sampled_from(
        ["S11 S22 S33 S12 S23 S13", "S.S11 S.S22 S.S33 S.S12 S.S23 S.S13", "SX SY SZ SXY SYZ SXZ", "xx yy zz xy yz zx"]
    ),
)
def test_components_are_found_in_any_order(tmp_path_factory, order, names):
    path = tmp_path_factory.mktemp("order") / "t.csv"
    header, row = ",".join(names.split()[i] for i in order), ",".join(str(i + 1) for i in order)
    path.write_text(f"Node Label,X,Y,Z,E11,{header}\n7,9,9,9,9,{row}\n8,9,9,9,9,{row}\n", encoding="utf-8")
    read = read_node_stresses({"m": path}, 10.0)
    assert read.stresses[0, 0].tolist() == [10, 20, 30, 40, 50, 60]
    assert read.labels.tolist() == [["7"], ["8"]]


def read(folder, *texts):
    paths = {str(i): folder / f"{i}.csv" for i in range(len(texts))}
    for path, text in zip(paths.values(), texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return read_node_stresses(paths)


def test_plane_stress_tables_are_matched_by_node(tmp_path):
    found = read(tmp_path, "node,S11,S22,S12\n1,1,2,3\n2,4,5,6\n", "node,S12,S11 [Pa],S22\n2,7,8,9\n1,1,1,1\n")
    assert found.stresses[1].tolist() == [[4, 5, 0, 6, 0, 0], [8, 9, 0, 7, 0, 0]]
    assert "taken as zero: zz, yz, xz" in found.notes[0] and "stress in Pa" in found.notes[-1]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["node,S1,S2,S3,Mises\n1,1,2,3,4\n"], "lost their directions"),
        (["node,S11,S22,S33,S12,S13\n1,1,2,3,4,5\n"], "no column holds the stress yz"),
        (["node,S11,SX\n1,1,2\n"], "both 'S11' and 'SX'"),
        (["node,S11,S11\n1,1,2\n"], "hold the xx stress"),
        (["node,S11,S22,S12\n1,1,2,3\n2,1,,3\n"], "line 3"),
        (["mode,node,S11\n1,1,5\n2,1,7\n"], "several modes"),
        (["node,S11\n1,0\n2,0\n"], "every stress is zero"),
        (["node,S11\n1,1\n2,1\n", "node,S11\n1,1\n3,1\n"], "only one table has '2'"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, texts, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, *texts)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--stresses", "first=a.csv"], "--scale is missing"),
        (["--stresses", "a.csv", "--scale", "1"], "bending=mode1.csv"),
        (["--stresses", "first=a.csv", "--scale", "1,5"], "give a number"),
        (["--stresses", "frist=a.csv", "--scale", "1"], "did you mean 'first'"),
    ],
)
def test_bad_options_are_refused(recording, words, message):
    with pytest.raises(ValueError, match=message):
        rank(recording, *words)


@pytest.mark.parametrize("heading", ["Point ID", "Knoten", "X"])
def test_tables_in_another_order_are_matched(tmp_path, heading):
    found = read(tmp_path, f"{heading},S11\n1,10\n2,20\n3,30\n", f"{heading},S11\n3,3\n1,1\n2,2\n")
    assert found.stresses[:, :, 0].tolist() == [[10, 1], [20, 2], [30, 3]]
    assert static_means(tmp_path / "1.csv", found, None)[0].tolist() == [1, 2, 3]


def test_each_face_of_a_shell_keeps_its_static_mean(tmp_path):
    nodes, static = read(tmp_path, "node,face,S11\n1,top,5\n1,bottom,-5\n2,top,3\n"), tmp_path / "static.csv"
    static.write_text("Part Instance Name,node,S11\nA,1,100\nA,1,-100\nA,2,60\n", encoding="utf-8")
    assert static_means(static, nodes, None)[0].tolist() == [100, -100, 60]
    static.write_text("node,S11\n2,60\n1,100\n1,-100\n", encoding="utf-8")
    with pytest.raises(ValueError, match="two different stresses"):
        static_means(static, nodes, None)
