"""`convert` to other programs' formats, and files joined or cut in time. pyuff and NumPy read the results."""

import json
import pathlib
import signal
from datetime import datetime, timedelta

import numpy as np
import pytest
import pyuff
from typer.testing import CliRunner

from shakerlife.analysis.rig.checks.lost_samples import LONGEST_GAP
from shakerlife.cli.app import app
from shakerlife.monitor.runs.marks import new_mark, save_mark
from shakerlife.recordings import Channel, FileError, Recorder, conversion, open_file

RATE = 2048


def convert(*arguments):
    result = CliRunner().invoke(app, ["convert", *map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout) if result.exit_code == 0 else result.exit_code


def read(path):
    with open_file(path) as file:
        return file, np.concatenate(list(file.blocks([channel.name for channel in file.channels])))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def log(name, first, stop, clock="column", heading="a (g)", scale=1):
    """Samples at 100 Hz, each of which holds its own number."""
    midnight = datetime(2024, 3, 1) - timedelta(seconds=2.5)
    time = {
        "column": lambda i: i / 100,
        "afresh": lambda i: (i - first) / 100,
        "date": lambda i: (midnight + timedelta(seconds=i / 100)).isoformat(timespec="milliseconds"),
        "day": lambda i: (midnight + timedelta(seconds=i / 100)).time().isoformat(timespec="milliseconds"),
    }[clock]
    with pathlib.Path(name).open("w", encoding="utf-8") as file:
        file.write(f"time (s),{heading}\n" + "".join(f"{time(i)},{i * scale}\n" for i in range(first, stop)))
    return name


@pytest.fixture
def samples():
    samples = np.random.default_rng(0).normal(size=(1001, 3)).astype(np.float32)
    channels = [Channel("tip", "g"), Channel("Kerbspannung außen", "MPa"), Channel("=drive", "V")]
    with Recorder("in.h5", channels, RATE, "") as recorder:
        recorder.write(samples)
        for time, duration in ((0.01, 0), (0.05, 0.1), (0.2, 0), (0.4, 0)):
            recorder.add_event({"time": time, "kind": "mark", "duration": duration})
    return samples


def test_uff_is_in_si_units_for_another_reader(samples, monkeypatch):
    monkeypatch.setattr(conversion, "_BLOCK_VALUES", 333)
    assert convert("in.h5", "out.UFF")["samples"] == 1001
    units, *functions = pyuff.UFF("out.UFF").read_sets()
    assert (units["type"], units["length"], units["force"]) == (164, 1, 1)
    assert [(f["ordinate_spec_data_type"], f["ordinate_axis_units_lab"]) for f in functions] == [
        (12, "m/s^2"),
        (2, "Pa"),
        (0, "V"),
    ]
    np.testing.assert_allclose(np.transpose([f["data"] for f in functions]), samples * [9.80665, 1e6, 1], rtol=1e-11)
    np.testing.assert_allclose(functions[0]["x"], np.arange(1001) / RATE, rtol=1e-6)
    file, _ = read("out.UFF")
    assert [(c.name, c.sample_rate) for c in file.channels] == [
        (n, RATE) for n in ("tip", "Kerbspannung außen", "=drive")
    ]


def test_csv_keeps_every_digit_and_runs_no_formula(samples):
    convert("in.h5", "out.csv")
    with pathlib.Path("out.csv").open(encoding="utf-8-sig") as file:
        assert next(file) == "time [s],tip [g],Kerbspannung außen [MPa],'=drive [V]\n"
        rows = np.loadtxt(file, delimiter=",")
    np.testing.assert_array_equal(rows[:, 0], np.arange(1001) / RATE)
    np.testing.assert_array_equal(rows[:, 1:].astype(np.float32), samples)


@pytest.mark.parametrize("name", ["out.mat", "out", "out.uff.txt"])
def test_any_other_ending_is_refused(samples, tmp_path, name):
    with pytest.raises(FileError, match=r"\.h5.*\.uff.*\.csv"):
        convert("in.h5", name)
    assert [path.name for path in tmp_path.iterdir()] == ["in.h5"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("name", ["out.h5", "out.uff", "out.csv"])
def test_an_interrupted_conversion_leaves_no_file(samples, tmp_path, monkeypatch, name, stop):
    def interrupted(*arguments, original=conversion.read_padded):
        assert not (tmp_path / name).exists()  # nor would a kill leave one
        signal.raise_signal(stop)
        return original(*arguments)

    monkeypatch.setattr(conversion, "read_padded", interrupted)
    assert convert("in.h5", name) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in.h5"]


def test_trimming_moves_the_events_with_the_samples(samples):
    convert("in.h5", "out.h5", "--start", 0.125, "--duration", 0.25)
    file, found = read("out.h5")
    np.testing.assert_array_equal(found, samples[256:768])
    np.testing.assert_allclose([(e["time"], e["duration"]) for e in file.events], [(0, 0.025), (0.075, 0)])
    assert "before --duration" in convert("in.h5", "end.h5", "--start", 0.25, "--duration", 9)["warnings"][0]
    np.testing.assert_array_equal(read("end.h5")[1], samples[512:])


@pytest.mark.parametrize("option", ["--start=-1", "--start=5", "--start=nan", "--duration=0", "--duration=nan"])
def test_a_span_outside_the_signal_is_refused(samples, option):
    with pytest.raises(FileError, match=option.partition("=")[0]):
        convert("in.h5", "out.h5", option)


@pytest.mark.parametrize("ending", ["h5", "uff", "csv"])
@pytest.mark.parametrize("clock", ["column", "date", "day"])
def test_appended_files_go_by_their_clocks(clock, ending):
    """Out of order, across midnight, with a repeated sample, a gap of a second, and a change of unit."""
    spans = [(0, 200), (400, 500), (199, 300)]
    files = [log(f"{i}.csv", *span, clock, "a (m/s^2)") for i, span in enumerate(spans)]
    files.append(log("3.csv", 500, 600, clock, "a (mm/s^2)", 1000))
    convert(*files, f"out.{ending}", "--append")
    file, found = read(f"out.{ending}")
    np.testing.assert_allclose(found[:, 0], np.r_[0:300, [np.nan] * 100, 400:600])
    assert (file.channels[0].sample_rate, file.channels[0].unit) == (100, "m/s^2")


def test_files_whose_time_starts_afresh_follow_as_listed():
    files = log("1.csv", 0, 100, "afresh"), log("2.csv", 100, 250, "afresh")
    result = convert(*files, "out.h5", "--append", "--start", 0.5, "--duration", 1)
    assert read("out.h5")[1][:, 0].tolist() == list(range(50, 150)) and "no gaps" in result["warnings"][0]


def test_a_long_time_between_files_is_a_pause():
    convert(log("1.csv", 0, 100, "date"), log("2.csv", 9_000_000, 9_000_100, "date"), "out.h5", "--append")
    np.testing.assert_array_equal(
        read("out.h5")[1][:, 0], np.r_[0:100, [np.nan] * (LONGEST_GAP + 1), 9_000_000:9_000_100]
    )


def test_files_that_do_not_follow_each_other_are_refused():
    first = log("1.csv", 0, 100)
    for other, cause in (
        (first, "listed twice"),
        (log("2.csv", 50, 150, scale=2), "overlap by 0.5 s"),
        (log("3.csv", 100, 200, heading="a (MPa)"), "in MPa"),
        (log("4.csv", 100, 200, heading="b (g)"), "no channel 'a'"),
    ):
        with pytest.raises(FileError, match=cause):
            convert(first, other, "out.h5", "--append")
    assert convert(first, "2.csv", "out.h5", "--append", "--align", "start")["samples"] == 200


def test_the_parts_of_a_continued_test_are_appended_once(samples):
    with open_file("in.h5") as first, Recorder("next.h5", first.channels, RATE, "", continues="in.h5") as recorder:
        recorder.write(-samples)
        recorder.add_event({"time": 100 / RATE, "kind": "note"})
    convert("in.h5", "next.h5", "out.h5", "--append")
    file, joined = read("out.h5")
    np.testing.assert_array_equal(joined[np.isfinite(joined[:, 0])], np.r_[samples, -samples])
    np.testing.assert_array_equal(joined[round(file.events[-1]["time"] * RATE)], -samples[100])


@pytest.mark.parametrize("options", [(), ("--resample", RATE / 2)])
def test_a_new_recording_keeps_the_setup_the_events_and_the_operators_marks(options):
    with Recorder("in.h5", [Channel("tip", "g")], RATE, "# A setup") as recorder:
        recorder.write(np.ones((RATE, 1)))
        recorder.add_event({"time": 0.5, "kind": "failure_dismissed"})
    save_mark(pathlib.Path("in.h5"), new_mark("failure_marked", 0.75))
    convert("in.h5", "out.h5", "--start", 0.25, *options)
    file = read("out.h5")[0]
    assert [(each["time"], each["kind"]) for each in file.events] == [
        (0.25, "failure_dismissed"),
        (0.5, "failure_marked"),
    ]
    assert file.setup_text == "# A setup"
