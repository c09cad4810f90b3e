import csv
import html
import math
import shutil
import tomllib
from dataclasses import replace

import pytest
import tomlkit

from shakerlife.analysis.events import Event
from shakerlife.analysis.fatigue.sn_fit import log_sum_at
from shakerlife.hardware_sim import SCENARIOS, Rig, Step
from shakerlife.monitor import analyze
from shakerlife.monitor.campaign import load_results
from shakerlife.monitor.campaign.task import Task, run_task
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings.continuations import leave_note, root_attribute

STEADY = replace(SCENARIOS["stationary"], sample_rate=5120.0, softening=False)


def table(folder, *lines):
    (folder / "tests.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "tests.csv"


def sine_life(amplitude, k=6, constant=1e18):
    return constant / amplitude**k / 10


def test_six_simulated_levels_give_the_rigs_curve(tmp_path, campaign, no_plots):
    rows, logs = [], []
    for seed, level in enumerate((0.5, 0.6, 0.7, 0.85, 1.0, 1.2)):
        scenario = replace(STEADY, level=level)
        list(simulate(tmp_path / f"{seed}.h5", scenario, 8, seed))
        rig = Rig(scenario, seed)
        rig.generate(8 * 5120)
        rows.append(f"{seed}.h5,{8 / rig.damage['notch']}")
        logs.append(math.log(8 / rig.damage["notch"]))
    wrong = STEADY.setup_text().replace("k = 5.9", "k = 3.0")
    (tmp_path / "wrong.toml").write_text(wrong, encoding="utf-8")
    found = campaign(table(tmp_path, "file,life", *rows), "--fit-sn", "--setup", tmp_path / "wrong.toml")
    fit = found.sn_fit
    assert fit["k"] == pytest.approx(5.9, rel=0.02)
    assert fit["C"] / fit["middle_stress"] ** fit["k"] == pytest.approx(4.04e18 / fit["middle_stress"] ** 5.9, rel=0.1)
    assert fit["middle_life"] == pytest.approx(math.exp(sum(logs) / 6))
    alone = result_document(analyze(tmp_path / "0.h5", parse_setup(wrong)))["hotspots"]["notch"]["estimates"]
    assert {name: each["life"] for name, each in alone.items()} == pytest.approx(
        {name: each["life"] for name, each in found.tests[0]["hotspots"]["notch"]["estimates"].items()}
    )


@pytest.mark.parametrize("k", [2.2, 5.9, 12.5])
def test_one_pass_gives_every_estimate_at_any_slope(tmp_path, k):
    scenario = replace(SCENARIOS["cs"], sample_rate=5120.0, k=k)
    list(simulate(tmp_path / "a.h5", scenario, 8))
    setup = tomllib.loads(scenario.setup_text()) | {"rainflow": {"mean_stress": "goodman", "gate": 20.0}}
    setup["sn_curve"]["ultimate"], setup["hotspots"]["notch"]["static_mean"] = 900.0, 200.0
    outcome = run_task(Task(str(tmp_path / "a.h5"), tomlkit.dumps(setup), "setup", ("wirsching_light",)))
    (outcome,) = outcome["specimens"].values()
    estimates, sums = outcome["document"]["hotspots"]["notch"]["estimates"], outcome["loads"]["notch"]["log_sums"]
    assert len(estimates) == 8
    for name, estimate in estimates.items():
        assert scenario.C / math.exp(log_sum_at(sums[name], k)) == pytest.approx(estimate["life"], rel=1e-3)


def test_a_detected_failure_gives_the_life_and_ends_the_signal(tmp_path, campaign, no_plots):
    scenario = replace(STEADY, softening=True, level=1.7)
    list(simulate(tmp_path / "cracked.h5", scenario, 70))
    list(simulate(tmp_path / "whole.h5", scenario, 5))
    failure = analyze(tmp_path / "cracked.h5").failure
    rig = Rig(scenario)
    rig.generate(round(failure.time * 5120))
    cracked, whole = campaign(tmp_path).tests
    assert cracked["observed_life"] == pytest.approx(failure.observed_life, rel=1e-3)
    assert cracked["duration"] == pytest.approx(failure.time, abs=1e-3)
    assert cracked["hotspots"]["notch"]["estimates"]["rainflow"]["damage"] == pytest.approx(
        rig.damage["notch"], rel=0.02
    )
    assert [event["kind"] for event in cracked["events"]].count("frequency_drop") == 1
    assert whole["observed_life"] is None and "No time to failure" in whole["remarks"][0]
    (early,) = campaign(table(tmp_path, "file,life", "cracked.h5,12")).tests
    assert early["duration"] == pytest.approx(12, abs=0.1) and "disagrees with the recording" in early["remarks"][0]


def test_the_printed_curve_reproduces_the_lives_of_its_group(tmp_path, sine, campaign, no_plots):
    setup = sine.setup + "critical_damage = 0.5\n"
    minutes = {s: f"{sine_life(s) / 60:.6f}".replace(".", ",") for s in (100, 140, 200)}
    rows = [f"{sine(f'{s}.h5', s, setup).name};{life};a;" for s, life in minutes.items()]
    rows += [f"{sine('low.h5', 50, setup).name};;a;yes", f"{sine('other.h5', 120, setup).name};1;b;no"]
    source = table(tmp_path, "File;Life [min];Group;Run-out", *rows)
    fit = campaign(source, "--fit-group", "a").sn_fit
    assert (fit["k"], fit["C"], fit["failures"], fit["runouts"]) == pytest.approx((6, 2e18, 3, 1), rel=1e-3)
    again = campaign(source, "--fit-group", "a", "--fit-from", "envelope", terminal=True)
    assert again.read == []
    block = again.text[again.text.index("[sn_curve]") : again.text.index("The results")]
    pasted = parse_setup(setup.partition("[sn_curve]")[0] + block)
    life = analyze(tmp_path / "140.h5", pasted).hotspots["notch"].estimates["envelope"].life
    assert life == pytest.approx(sine_life(140), rel=1e-3)


def test_a_refused_fit_leaves_the_other_results(tmp_path, sine, campaign, no_plots):
    rows = [f"{sine(f'{s}.h5', s).name},{sine_life(s)}" for s in (100, 101, 102)]
    with pytest.raises(ValueError, match="too close to give a slope"):
        campaign(table(tmp_path, "file,life", *rows), "--fit-sn")
    kept = load_results(tmp_path / "tests-results")
    assert kept.sn_fit is None and all(test.estimates for test in kept.tests)


def test_bad_files_are_reported_and_only_changed_ones_are_read_again(tmp_path, sine, campaign, no_plots):
    sine("a.h5", 100), sine("b.h5", 200)
    (tmp_path / "bad.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:300])
    source = table(tmp_path, "file", "a.h5", "bad.h5", "gone.h5", "b.h5")
    first = campaign(source)
    assert (first.status, [bool(test["error"]) for test in first.tests]) == (1, [False, True, True, False])
    assert first.tests[0]["hotspots"]["notch"]["estimates"]["rainflow"]["life"] == pytest.approx(1e4, rel=1e-3)
    second = campaign(source)
    assert (second.read, second.tests) == (["bad.h5", "gone.h5"], first.tests)
    (tmp_path / "a.h5").unlink()
    sine("a.h5", 150)
    assert campaign(source).read == ["a.h5", "bad.h5", "gone.h5"]
    (tmp_path / "new.toml").write_text(sine.setup.replace("1e13", "2e13"), encoding="utf-8")
    assert len(campaign(source, "--setup", tmp_path / "new.toml").read) == 4


def test_the_parts_of_a_continued_test_are_one_test(tmp_path, sine, campaign, no_plots):
    sine("3.h5", 100, continues=sine("2.h5", 100, continues=sine("1.h5", 100)))
    (only,) = campaign(tmp_path).tests
    assert (only["file"], only["duration"]) == ("3.h5", pytest.approx(60, abs=0.1))
    first, last = campaign(table(tmp_path, "file", "1.h5", "3.h5")).tests
    assert "continued in 3.h5" in first["error"] and not last["error"]
    (tmp_path / "1.h5").unlink()
    assert "is missing" in campaign(tmp_path).tests[0]["error"]


@pytest.mark.parametrize("later", ["2.h5", "elsewhere/2.h5"])
def test_a_campaign_that_is_run_again_notices_that_a_test_was_continued(tmp_path, sine, campaign, no_plots, later):
    (tmp_path / "elsewhere").mkdir()
    first, source = sine("1.h5", 100), table(tmp_path, "file,runout", "1.h5,yes")
    assert campaign(source).tests[0]["remarks"] == []
    leave_note(first, root_attribute(first, "id"), sine(later, 100, continues=first))
    assert "2.h5" in campaign(source).tests[0]["remarks"][0]
    assert campaign(source).read == []


def test_a_fitted_fatigue_limit_reaches_the_printed_curve(tmp_path, sine, campaign, no_plots):
    rows = [f"{sine(f'{s}.h5', s).name},{sine_life(s)}," for s in (100, 140, 200)]
    rows.append(f"{sine('low.h5', 90).name},{100 * sine_life(90)},yes")
    found = campaign(table(tmp_path, "file,life,runout", *rows), "--fit-sn")
    curve = tomllib.loads(found.sn_fit["toml"])["sn_curve"]
    assert curve["k"] == pytest.approx(6, rel=1e-3) and 90 < curve["endurance_limit"] < 100
    assert "fatigue limit" in found.notes[0]


@pytest.mark.parametrize(
    ("heading", "per_mpa", "per_cycle", "survivor"),
    [
        ("amplitude,life (cycles),runout", 1, 1, "1e8,yes"),
        ("Sa (MPa),N,Remarks", 1, 1, "1e8,Run-out"),
        ('"Stress amplitude, MPa",Cycles to failure', 1, 1, ">1e8"),
        ("Stress range [ksi],Life [reversals]", 2 / 6.894757, 2, "> 2e8"),
    ],
)
def test_a_table_of_stresses_and_cycles_is_fitted(tmp_path, campaign, no_plots, heading, per_mpa, per_cycle, survivor):
    rows = [f"{s * per_mpa},{per_cycle * 1e6 * (s / 120) ** -7 * c}" for s in (120, 150, 190) for c in (0.8, 1.25)]
    source = table(tmp_path, heading, f"{100 * per_mpa},{survivor}", *rows)
    found = campaign(source, "--fit-sn")
    fit = found.sn_fit
    assert (fit["k"], fit["C"], fit["failures"], fit["runouts"]) == pytest.approx((7, 1e6 * 120**7, 6, 1), rel=1e-4)
    assert 100 < fit["fatigue_limit"] < 120 and found.life_unit == "cycles"
    assert "150 MPa" in (tmp_path / "tests-results" / "report.html").read_text(encoding="utf-8")
    assert "Fatigue limit" in campaign(source, terminal=True).text


def test_only_its_own_outputs_are_replaced_and_none_is_taken_for_a_test(tmp_path, sine, campaign, no_plots):
    sine("a.h5", 100)
    (tmp_path / "s.toml").write_text(sine.setup, encoding="utf-8")
    for _ in range(2):
        assert len(campaign(tmp_path, "--out", tmp_path, "--setup", tmp_path / "s.toml").tests) == 1
    with pytest.raises(ValueError, match="not written by this campaign"):
        campaign(table(tmp_path, "file", "a.h5"), "--out", tmp_path)
    (tmp_path / "lives.csv").write_bytes(b"file,life\na.h5,12\n")
    with pytest.raises(ValueError, match="has been edited"):
        campaign(tmp_path, "--out", tmp_path)
    assert (tmp_path / "lives.csv").read_bytes() == b"file,life\na.h5,12\n"


@pytest.mark.filterwarnings("error")
def test_outputs_keep_names_as_text_and_can_be_moved_and_replayed(tmp_path, sine, campaign):
    group, lab = r"=<script>$\x$切", tmp_path / "lab"
    lab.mkdir()
    rows = [
        f"{sine(f'lab/{s}.h5', s).name},{sine_life(s or 90)},{group},{'yes' * (s == 80)}"
        for s in (0, 80, 100, 140, 200)
    ]
    campaign(table(lab, "file,life,group,runout", *rows), "--fit-sn")
    out = shutil.move(lab, tmp_path / "moved") / "tests-results"
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and group in html.unescape(page) and "Left out of the S-N fit" in page
    assert page.count("data:image/svg") == 1 + 2 * 4
    with (out / "lives.csv").open(encoding="utf-8-sig") as file:
        row = list(csv.DictReader(file))[2]
    assert (row["group"], float(row["rainflow fitted [s]"])) == (f"'{group}", pytest.approx(sine_life(100), rel=1e-3))
    test = load_results(out / "campaign.json").tests[2]
    replayed = analyze(test.path, test.setup).hotspots[test.hotspot]
    assert replayed.best.life == pytest.approx(test.estimates[test.recommended].life)


@pytest.mark.parametrize(
    ("lines", "words", "message"),
    [
        (["name,life", "a.h5,1"], [], "no column 'file'"),
        (["file,runouts", "a.h5,yes"], [], "did you mean 'runout'"),
        (["file,runout", "a.h5,perhaps"], [], "line 2: runout"),
        (["file,life", "a.h5,-3"], [], "line 2: a life of -3"),
        (["file,life [cycles]", "a.h5,3"], [], "cannot be converted to s"),
        (["stress (MPa),life (cycles)", "300,1e5"], [], "'amplitude .MPa.' or 'range"),
        (["amplitude (MPa),life", "300,1e5"], [], "has no unit"),
        (["amplitude (MPa),life (h)", "300,12"], [], "is in 'h'"),
        (["amplitude (g),life (cycles)", "30,1e5"], [], "cannot be converted to MPa"),
        (["amplitude (MPa),life (cycles)", "300,1e5", "200,"], [], "line 3, column 'life"),
        (["file,life", "a.h5,3", ",4"], [], "line 3: the file is missing"),
        (["file,group", "a.h5,steady"], ["--fit-group", "stedy"], "did you mean 'steady'"),
        (["file", "a.h5"], ["--fit-from", "dirlick"], "did you mean 'dirlik'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, campaign, lines, words, message):
    with pytest.raises(ValueError, match=message):
        campaign(table(tmp_path, *lines), *words)
    assert not (tmp_path / "tests-results").exists()


@pytest.mark.parametrize("text", ["{}", "[1", '{"source": "a", "command": "", "tests": [{"file": 1}]}'])
def test_other_files_are_not_taken_for_results(tmp_path, text):
    (tmp_path / "campaign.json").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match="does not hold a campaign's results"):
        load_results(tmp_path)


def test_signal_after_the_stated_life_is_left_out_and_a_pause_is_no_part_of_the_life(tmp_path, campaign, no_plots):
    """The rig is at rest from 7 to 12 s. The specimen breaks after 10 s of test time, and then the level is raised."""
    scenario = replace(STEADY, schedule=(Step(0, 0), Step(6, -200), Step(12, 0), Step(15.5, 9)))
    list(simulate(tmp_path / "a.h5", scenario, 24))
    rig = Rig(scenario)
    rig.generate(15 * 5120)
    whole, cut = campaign(table(tmp_path, "file,life", "a.h5,900", "a.h5,10")).tests
    assert cut["duration"] == pytest.approx(15, abs=0.3) and "That part is left out" in " ".join(cut["remarks"])
    found = [test["hotspots"]["notch"]["estimates"]["rainflow"]["damage"] for test in (cut, whole)]
    assert found[0] == pytest.approx(rig.damage["notch"], rel=0.1) and found[1] > 50 * found[0]
    assert campaign(table(tmp_path, "file,life", "a.h5,500", "a.h5,10")).read == []
    assert campaign(table(tmp_path, "file,life", "a.h5,5")).tests[0]["duration"] == pytest.approx(5, abs=0.1)


def test_a_growing_crack_is_remarked_on_only_if_the_specimen_survived(tmp_path, sine, campaign, no_plots, monkeypatch):
    growing = Event.of(5.0, "crack_growing", "A crack is probably growing.")
    monkeypatch.setattr("shakerlife.monitor.campaign.task.marks_beside", lambda _: [growing])
    sine("a.h5", 100), sine("b.h5", 100)
    failed, survived = campaign(table(tmp_path, "file,life,runout", "a.h5,20,no", "b.h5,20,yes")).tests
    assert (failed["remarks"], survived["remarks"]) == ([], [growing.message])


def test_remarks_are_read_in_ksi_and_stored_in_megapascals(tmp_path, sine, campaign, no_plots, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "us")
    source = table(tmp_path, "file,life", f"{sine('a.h5', 250, sine.setup + 'ultimate = 150').name},30")
    terminal, results = campaign(source, terminal=True).text, tmp_path / "tests-results"
    for text in (terminal, (results / "report.html").read_text("utf-8"), str(load_results(results))):
        assert "21.76 ksi" in " ".join(text.split()) and "150 MPa" not in " ".join(text.split())
    for name in ("campaign.json", "lives.csv"):
        stored = (results / name).read_text("utf-8")
        assert "150 MPa" in stored and "21.76 ksi" not in stored
