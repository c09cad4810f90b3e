import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from shakerlife.cli.app import app
from shakerlife.recordings import Channel, FileError, Recorder, open_file

TABLE = "t (ms);[bold]a (g);b (MPa)\n0;1,5;4\n10;;5\n20;3,5;\n30;4,0;\n"


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail) if "--json" in arguments else result.stdout


@pytest.fixture
def write(tmp_path):
    def written(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def test_info_leaves_missing_samples_out_of_its_figures(write):
    first, second = run("info", write(TABLE), "--json")["channels"]
    assert first == {
        **{"name": "[bold]a", "unit": "g", "sample_rate": 100, "samples": 4, "missing": 1},
        **{"mean": 3, "std": pytest.approx(np.std([1.5, 3.5, 4])), "min": 1.5, "max": 4},
    }
    assert (second["samples"], second["mean"], second["std"]) == (2, 4.5, 0.5)
    assert "[bold]a has 1 missing samples" in run("info", write(TABLE))


def test_info_on_a_long_recording_with_an_offset_and_a_lost_channel(tmp_path):
    signal = (1e5 + np.random.default_rng(0).normal(size=600_000) + np.linspace(0, 5, 600_000)).astype(np.float32)
    with Recorder(tmp_path / "a.h5", [Channel("a"), Channel("b")], 25_600, "") as recorder:
        recorder.write(np.column_stack([signal, signal * np.nan]))
        recorder.add_event({"time": 1, "kind": "note", "message": "bolt tightened", "value": np.inf})
    document = run("info", recorder.path, "--json")
    first, second = document["channels"]
    assert first["std"] == pytest.approx(signal.astype(float).std(), rel=1e-9)
    assert second["std"] is None and document["events"][0]["value"] is None
    assert "bolt tightened" in run("info", recorder.path)


def test_info_lists_spectra(write):
    path = write("f,control (g²/Hz)\n20,0.01\n2000,0.03\n")
    (spectrum,) = run("info", path, "--json")["spectra"]
    assert (spectrum["name"], spectrum["unit"], spectrum["band"]) == ("control", "g²/Hz", [20, 2000])
    assert "20 to 2000" in run("info", path)


def test_a_doubt_exits_2_and_is_settled_by_an_option_or_the_setup(write):
    path = write("a;b\n1,234;5\n3,234;4\n")
    result = subprocess.run([sys.executable, "-m", "shakerlife.cli", "info", path, "--json"], capture_output=True)
    assert (result.returncode, result.stdout) == (2, b"") and b"--decimal" in result.stderr
    setup = write('[acquisition]\ndecimal = ","\nsample_rate = 50\n', "setup.toml")
    for settling in (("--decimal", ",", "--sample-rate", 50), ("--setup", setup)):
        channel = run("info", path, "--json", *settling)["channels"][0]
        assert (channel["mean"], channel["sample_rate"]) == (pytest.approx(2.234), 50)


def test_convert_keeps_samples_gaps_and_the_setup(write, tmp_path):
    setup = write('[sn_curve]\nk = 5\nC = 1e15\nstress = "range"\n', "setup.toml")
    assert "differ in length" in run("convert", write(TABLE), tmp_path / "out.h5", "--setup", setup)
    with open_file(tmp_path / "out.h5") as file:
        assert file.channels == [Channel("[bold]a", "g", 100, 4), Channel("b", "MPa", 100, 4)]
        assert file.setup_text == setup.read_text(encoding="utf-8")
        np.testing.assert_equal(next(file.blocks(["[bold]a", "b"])).T, [[1.5, np.nan, 3.5, 4], [4, 5, np.nan, np.nan]])
    with pytest.raises(FileError, match="never overwritten"):
        run("convert", write(TABLE), tmp_path / "out.h5")
    assert (tmp_path / "out.h5").exists()


def test_convert_takes_one_rate(write, tmp_path):
    path = write("t (s),a,t (s),b\n0,1,0,4\n1,2,2,5\n2,3,,\n")
    document = run("convert", path, tmp_path / "a.h5", "--json")
    assert document["channels"] == ["a"] and "rate differs: b" in document["warnings"][-1]
    assert run("convert", path, tmp_path / "b.h5", "--channel", "B", "--json")["sample_rate"] == 0.5
    with pytest.raises(FileError, match="different sample rates"):
        run("convert", path, tmp_path / "c.h5", "--channel", "a", "--channel", "b")
    with pytest.raises(FileError, match="--sample-rate"):
        run("convert", write("a\n1\n2\n"), tmp_path / "c.h5")
    assert not (tmp_path / "c.h5").exists()


def test_convert_warns_of_lost_digits(write, tmp_path):
    assert "too few for a" in run(
        "convert", write("a\n1000000.01\n1000000.02\n"), tmp_path / "a.h5", "--sample-rate", 1
    )


def test_convert_joins_parts_with_a_gap(tmp_path):
    for name, earlier in (("1.h5", None), ("2.h5", tmp_path / "1.h5")):
        with Recorder(tmp_path / name, [Channel("a")], 10, "", continues=earlier) as recorder:
            recorder.write(np.ones((2, 1)))
    run("convert", tmp_path / "2.h5", tmp_path / "whole.h5")
    with h5py.File(tmp_path / "whole.h5") as file:
        np.testing.assert_equal(file["samples"][:, 0], [1, 1, *[np.nan] * 9, 1, 1])


def test_convert_joins_one_file_for_each_sensor(write, tmp_path):
    def sensor(name, first):
        return write("time,a (g)\n" + "".join(f"12:00:0{i}.5,{i}\n" for i in range(first, 6)), f"{name}.csv")

    result = run("convert", sensor("base", 0), sensor("top", 2), tmp_path / "both.h5", "--json")
    assert (result["channels"], result["delays"]) == (["base", "top"], {"base": 0, "top": 2})
    with open_file(tmp_path / "both.h5") as file:
        np.testing.assert_array_equal(next(file.blocks(["base", "top"]))[1:3], [[1, np.nan], [2, 2]])
