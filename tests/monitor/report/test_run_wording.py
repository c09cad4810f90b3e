"""What a person is told of the tests that labs really run, in words, in tables and in the report."""

import csv
import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from rich.console import Console
from typer.testing import CliRunner

import shakerlife
from shakerlife.cli.app import app
from shakerlife.cli.output import rendered
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.report import readouts, wording, write_report
from shakerlife.monitor.report.conditions import conditions
from shakerlife.monitor.report.display_options import DisplayOptions
from shakerlife.monitor.report.export import export_tables
from shakerlife.monitor.report.summary import level_grid, summary
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.setup_text import setup_text
from shakerlife.monitor.runs.starting_setup import device_template
from shakerlife.monitor.setup import parse_setup

STEPS = SCENARIOS["step-stress"].setup_text()
SENSORS_ONLY = re.sub(r"\[(hotspots\.\w+|sn_curve)\]\n(.+\n)+", "", STEPS)
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext reads the PDF back")


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")

    def run_of(scenario, seconds, setup=None):
        if not (path := folder / f"{scenario}-{seconds}.h5").exists():
            list(simulate(path, scenario, seconds))
        run = FileRun(path, setup and parse_setup(setup))
        run.start()
        assert run.wait(120)
        run.close()
        assert not run.snapshot.message
        return run

    return run_of


def seen(run, name="notch"):
    """The badge's conditions, and the headline."""
    result, now, display = run.snapshot.result, run.snapshot.position, DisplayOptions.of(run)
    return [each.title for each in conditions(result, now, display)], readouts.main_results(result, name, now, display)


def page_of(run, path):
    write_report(run, path)
    return html.unescape(re.sub(r"\s*<[^>]*>\s*", " ", path.read_text(encoding="utf-8")))


def terminal(run):
    snapshot = replace(run.snapshot, result=run.collect(["modes"]))
    with (screen := Console(width=200)).capture() as printed:
        screen.print(rendered(summary(run.title, snapshot, DisplayOptions.of(run, afterwards=True))))
    return printed.get()


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pages(path):
    found = subprocess.run(["pdftotext", "-layout", "-enc", "UTF-8", path, "-"], capture_output=True, check=True)
    return found.stdout.decode().split("\f")[:-1]


@pytest.mark.parametrize(
    ("scenario", "seconds", "worst", "tag"),
    [
        ("dead-channel", 7, "NO SIGNAL · tip", "provisional"),
        ("clipping", 6, "CLIPPING · tip", "provisional"),
        ("abort", 45, "SHAKER OFF", ""),
        ("swapped", 10, "FLAGGED · tip", "flagged"),
        ("fracture", 55, "RESONANCE LOST", ""),
    ],
)
def test_the_worst_condition_is_named_and_flags_the_life(run_of, scenario, seconds, worst, tag):
    standing, shown = seen(run_of(scenario, seconds))
    assert (standing[0], shown.life.tag) == (worst, tag)


@pytest.mark.parametrize("scenario", ["step-stress", "dwell", "soft-clamp", "ramp-up"])
def test_a_clean_test_shows_no_condition(run_of, scenario):
    assert seen(run_of(scenario, 100))[0] == []


def test_a_fault_that_has_passed_no_longer_stands(run_of):
    run = run_of("dead-channel", 7)
    assert conditions(run.snapshot.result, 20.0, DisplayOptions()) == []
    cautions = readouts.main_results(run.snapshot.result, "notch", 20.0, DisplayOptions()).cautions
    assert any("reconstructed" in caution for caution in cautions)


def test_a_mode_out_of_reach_is_a_caution_only_if_none_is_tracked(run_of):
    higher = STEPS + "[modes.higher]\nfrequency = 900\ndamping = 0.01\nshape = { tip = 0.01 }\n"
    assert seen(run_of("step-stress", 65, higher))[1].cautions == ()
    standing, shown = seen(run_of("step-stress", 65, SENSORS_ONLY.replace("= 120.0", "= 900.0")), "")
    assert "NOT TRACKED · bending" in standing and "'bending' is not tracked" in shown.cautions[0]


def test_just_after_a_step_the_life_is_provisional(run_of):
    assert [seen(run_of("step-stress", seconds))[1].remaining.tag for seconds in (65, 100)] == ["provisional", ""]


def test_a_dwell_is_told_in_hertz_and_cycles(run_of):
    run = run_of("dwell", 100)
    shown = seen(run)[1]
    assert re.fullmatch(
        r"Sine at 1(19\.9|20\.0)\d Hz, (2|1.99|2.01) g peak",
        readouts.excitation_text(run.snapshot.result, DisplayOptions.of(run)),
    )
    counted, amplitude = (float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*", shown.damage.note))
    assert counted == pytest.approx(120 * 100, rel=0.02)
    assert float(shown.life.detail.split()[0].replace(",", "")) == pytest.approx(4.04e18 / amplitude**5.9, rel=0.03)


def test_nothing_is_promised_after_a_failure(run_of, tmp_path, no_plots):
    run = run_of("fracture", 55)
    for text in (page_of(run, tmp_path / "report.html"), terminal(run)):
        assert "resonance was lost" in text and "Results stopped updating at 0:00:4" in text
        assert "±10 %" not in text and "remaining" not in text


@pytest.mark.parametrize("template", [device_template(), setup_text("", [], {}, False, True)], ids=["modal", "gauge"])
def test_example_values_are_never_shown_as_the_users(run_of, tmp_path, no_plots, template):
    header = "".join(re.findall(r"(?m)^#.*\n", template))
    run = run_of("step-stress", 65, header + STEPS)
    assert seen(run)[0] == ["EXAMPLE VALUES"]
    assert "[example]" in terminal(run)
    assert "example S-N curve" in page_of(run, tmp_path / "report.html")
    assert seen(run_of("step-stress", 65, header + STEPS.replace("k = 5.9", "k = 6")))[0] == []


def test_the_levels_are_the_same_everywhere(run_of, tmp_path, no_plots):
    run = run_of("step-stress", 100)
    export_tables(run, tmp_path)
    first, second = table(tmp_path / "levels.csv")
    # 0.2 g²/Hz over 300 Hz, at −4 dB for a minute and then at −2 dB.
    assert float(first["base rms [g]"]) == pytest.approx(60**0.5 * 10**-0.2, rel=0.02)
    assert (float(first["duration [s]"]), float(first["re highest [dB]"])) == pytest.approx((60, -2), rel=0.05)
    by_level = {
        float(row["change of level [dB]"]): float(row["life [s]"]) for row in table(tmp_path / "life_by_level.csv")
    }
    assert by_level[0] / by_level[6] == pytest.approx(10 ** (5.9 * 6 / 20), rel=0.01)
    for text in (page_of(run, tmp_path / "report.html"), terminal(run)):
        assert all(wording.span(float(level["life [s]"])) in text for level in (first, second))
        assert "MPa per g" in text and "m/s²" not in text


@pytest.mark.parametrize(
    ("curve", "why"), [("", "no hotspot and no S-N curve"), ("[sn_curve]\nk = 6\n", "only the slope of an S-N curve")]
)
def test_two_sensors_alone_give_all_but_a_life(run_of, tmp_path, no_plots, curve, why):
    run = run_of("step-stress", 100, SENSORS_ONLY + curve)
    for text in (page_of(run, tmp_path / "report.html"), terminal(run)):
        assert why in text and "Life at" not in text and "Hz (+0.00 %), damping" in text
    export_tables(run, tmp_path)
    levels = table(tmp_path / "levels.csv")
    assert len(levels) == 2 and not (tmp_path / "lives.csv").exists()
    if curve:
        assert float(levels[0]["rate re last level at bending"]) == pytest.approx(10 ** (-6 * 2 / 20), rel=0.4)


@needs_poppler
def test_the_pdf_has_all_that_is_signed_for(run_of, tmp_path):
    more = '[test]\nspecimen = "<b>Träger 切欠"\noperator = "Night shift"\nnotes = "Clamp & bolts"\n'
    more += "[reference]\npsd = [[50, 0.2], [350, 0.2]]\nduration = 600\n"
    setup = STEPS.replace('role = "base"', 'role = "base"\nserial = "LW 218"\ncalibrated = 2026-03-31').replace(
        "k = 5.9", "k = 5.9\nscatter = 0.2"
    )
    write_report(run_of("step-stress", 100, setup + more), tmp_path / "report.PDF")
    text = " ".join("".join(found := pages(tmp_path / "report.PDF")).split())
    wanted = [
        *(
            "<b>Träger 切欠",
            "Night shift",
            "Clamp & bolts",
            "LW 218 2026-03-31 50",
            "Run began 20",
            "Test levels",
            "Base PSD",
        ),
        *("Frequency of mode bending", "S-N curve and", "chance of failure", "Damage delivered", "under the reference"),
        *("Base PSD and tolerance bands", "Approved by", f"Page {len(found)} of {len(found)}"),
    ]
    assert [each for each in wanted if each not in text] == []


def test_the_json_and_the_export_also_give_the_lives_at_the_failure(run_of, tmp_path):
    path = run_of("dwell", 230).path
    found = json.loads(CliRunner().invoke(app, ["analyze", str(path), "--json", "--export", str(tmp_path)]).stdout)
    failure, until = found["failure"], found["at_failure"]
    assert until["test_time"] == pytest.approx(failure["observed_life"], abs=0.1)
    assert until["hotspots"]["notch"]["damage_used"] == pytest.approx(failure["damage"]["notch"], rel=0.01)
    assert found["hotspots"]["notch"]["damage_used"] > 1.2
    rainflow = next(row for row in table(tmp_path / "lives_at_failure.csv") if row["estimate"] == "rainflow")
    assert float(rainflow["life [s]"]) == pytest.approx(failure["predicted_life"]["notch"], rel=0.01)
    assert shakerlife.analyze(path).to_dict() == found
    assert shakerlife.analyze(path, duration=20).to_dict()["at_failure"] is None


def test_a_failed_specimens_level_ends_at_its_failure_while_the_others_run_on(run_of):
    run = run_of("table", 90)
    result = run.collect(["modes"]).until_failure()
    grids = (level_grid(result, f"{name}_notch", DisplayOptions.of(run)) for name in ("s2", "s3"))
    durations = [grid.rows[0][grid.titles.index("Duration")] for grid in grids]
    assert durations == [wording.span(result.specimens["s2"].failure.observed_life), "90.0 s"]


def test_the_reports_sn_equation_is_in_the_preferred_unit(run_of, tmp_path, no_plots, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "us")
    found = re.search(
        r"C = (\S+), for the stress amplitude S in ksi", page_of(run_of("dwell", 100), tmp_path / "r.html")
    )
    assert float(found[1]) == pytest.approx(4.04e18 / 6.894757**5.9, rel=1e-3)


def test_a_life_beyond_any_curve_is_no_damage(run_of):
    result = run_of("step-stress", 100).snapshot.result
    hotspot = result.hotspots["notch"]
    gentle = replace(hotspot, current_level=replace(hotspot.current_level, life=8e20))
    line = readouts.one_line(replace(result, hotspots={"notch": gentle}), "notch", 100.0, DisplayOptions())
    assert line.startswith("no fatigue damage at this level") and "years" not in line


def test_the_terminal_and_python_end_at_the_failure_like_the_report(run_of, tmp_path, no_plots):
    run = run_of("dwell", 230)
    whole = run.snapshot.result
    at_failure = wording.span(whole.failure.predicted_life["notch"])
    afterwards = wording.span(whole.hotspots["notch"].estimates["rainflow"].life)
    assert whole.hotspots["notch"].damage_used > 1.2 and afterwards != at_failure
    for text in (terminal(run), repr(shakerlife.analyze(run.path)), page_of(run, tmp_path / "report.html")):
        assert re.search(f"Rainflow +{at_failure}|predicted life {at_failure}", text)
        assert afterwards not in text and wording.percent(whole.hotspots["notch"].damage_used) not in text
