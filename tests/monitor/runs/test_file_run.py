import csv
import math
from contextlib import closing

import h5py
import numpy as np
import pytest

from shakerlife.monitor import analyze
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.report.export import export_tables, prepare_run_export
from shakerlife.monitor.report.history_export import HistoryExport
from shakerlife.monitor.runs import file_run
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import open_file, read_spectra


@pytest.fixture(scope="module")
def own_setup(recording):
    with open_file(recording) as file:
        return file.setup_text


def hdf5(path, **attributes):
    with h5py.File(path, "w") as file:
        file["lab/gauge"] = 100 * np.sin(0.1 * np.arange(20_000))
        file["lab/gauge"].attrs.update(attributes)
    return path


def gauge(gauge_setup, lines='unit = "MPa"', head=""):
    return parse_setup(head + gauge_setup.replace('unit = "MPa"', f'source = "lab/gauge"\n{lines}'))


def test_figures_after_seeking_are_those_of_a_run_straight_there(
    recording, assert_same_figures, wait_until, monkeypatch
):
    monkeypatch.setattr(file_run, "_CLOSEST_CHECKPOINTS", 50_000)
    with closing(FileRun(recording, speed=1, seekable=True)) as run:
        run.pause()
        run.start()
        for seconds in (15.0, 4.5, 12.25, 20.0, 11.0):
            run.seek(seconds)
            wait_until(lambda at=seconds: run.snapshot.position == at and run.snapshot.state is not State.RUNNING)
            assert_same_figures(
                result_document(run.snapshot.result), result_document(analyze(recording, duration=seconds))
            )
        run.speed = math.inf
        run.play()
        wait_until(lambda: run.snapshot.state is State.FINISHED)
        assert_same_figures(result_document(run.snapshot.result), result_document(analyze(recording)))


def test_a_span_is_analysed_alone(recording, own_setup, model_of, analysed):
    with h5py.File(recording) as file:
        alone = analysed(model_of(own_setup), file["samples"][5 * 25600 : 12 * 25600]).result()
    span = analyze(recording, start=5, duration=7)
    assert span.duration == 7
    assert span.hotspots["notch"].best.life == pytest.approx(alone.hotspots["notch"].best.life, rel=1e-9)
    with pytest.raises(ValueError, match="holds 20 s"):
        analyze(recording, start=25)


def test_another_curve_needs_no_change_to_the_recording(recording, own_setup):
    before, life = recording.read_bytes(), analyze(recording).hotspots["notch"].best.life
    in_range = parse_setup(own_setup.replace('"amplitude"', '"range"'))
    assert analyze(recording, in_range).hotspots["notch"].best.life == pytest.approx(life / 2**5.9)
    assert recording.read_bytes() == before


def test_a_changed_sensitivity_is_not_applied_silently(recording, own_setup):
    result = analyze(recording, parse_setup(own_setup.replace("sensitivity = 10.0", "sensitivity = 12.5")))
    assert "recorded_sensitivity = 10" in result.events[0].message
    assert result.hotspots["notch"].best.life == analyze(recording).hotspots["notch"].best.life


def test_a_damaged_chunk_is_a_gap_and_the_rest_is_analysed(recording, tmp_path):
    data = bytearray(recording.read_bytes())
    data[len(data) // 2] ^= 0xFF
    (tmp_path / "hurt.h5").write_bytes(data)
    result = analyze(tmp_path / "hurt.h5")
    assert {event.kind for event in result.events} == {"file", "gap"}
    assert 18.5 < result.hotspots["notch"].test_time < 19.5


def test_plain_hdf5_takes_rate_and_unit_from_the_file_or_the_setup(tmp_path, gauge_setup):
    expected = 4.04e18 / (1000 * 0.1 / (2 * np.pi) * 100**5.9)
    bare, labelled = hdf5(tmp_path / "bare.h5"), hdf5(tmp_path / "labelled.h5", sample_rate=1000, unit="N/mm²")
    results = (
        analyze(bare, gauge(gauge_setup, head="[acquisition]\nsample_rate = 1000")),
        analyze(labelled, gauge(gauge_setup, "")),
    )
    for result in results:
        assert result.hotspots["notch"].best.life == pytest.approx(expected, rel=0.01)
        assert not result.events


@pytest.mark.parametrize(
    ("attributes", "lines", "words"),
    [
        ({}, 'unit = "MPa"', "does not give its sample rate"),
        ({"sample_rate": 100}, "", "channels.gauge.unit: it is missing"),
        ({"sample_rate": 100, "unit": "g"}, "", "gives 'g'"),
    ],
)
def test_nothing_is_guessed(tmp_path, gauge_setup, attributes, lines, words):
    with pytest.raises(ValueError, match=words):
        analyze(hdf5(tmp_path / "a.h5", **attributes), gauge(gauge_setup, lines))


def test_a_foreign_file_needs_a_setup_with_the_right_names(tmp_path, gauge_setup):
    path = hdf5(tmp_path / "a.h5", sample_rate=100)
    with pytest.raises(ValueError, match="--setup"):
        analyze(path)
    with pytest.raises(ValueError, match="lab/gauge"):
        analyze(path, parse_setup(gauge_setup.replace('unit = "MPa"', 'unit = "MPa"\nsource = "ai0"')))


def test_volts_become_the_setups_unit_by_the_sensitivity(tmp_path, gauge_setup):
    path = hdf5(tmp_path / "a.h5", sample_rate=100, unit="V")
    result = analyze(path, gauge(gauge_setup, 'unit = "MPa"\nsensitivity = 500'))
    assert result.hotspots["notch"].statistics.rms == pytest.approx(200 / np.sqrt(2), rel=1e-3)
    assert not result.events


def test_exports_agree_with_the_result_and_names_stay_text(recording, own_setup, tmp_path):
    setup = parse_setup(own_setup.replace("hotspots.notch", 'hotspots."=1+1/2"'))
    with closing(HistoryExport(tmp_path)) as tap, closing(FileRun(recording, setup, tap=tap)) as run:
        run.start()
        run.wait()
        export_tables(run, tmp_path)
    hotspot = run.snapshot.result.hotspots["=1+1/2"]

    def rows(name):
        with (tmp_path / name).open(encoding="utf-8-sig", newline="") as file:
            found = list(csv.DictReader(file))
        assert {row["hotspot"] for row in found} == {"'=1+1/2"}
        return found

    assert {row["estimate"]: float(row["life [s]"]) for row in rows("lives.csv")} == {
        name: each.life for name, each in hotspot.estimates.items()
    }
    cycles = rows("cycles.csv")
    damage = sum(float(row["count"]) * (float(row["range [MPa]"]) / 2) ** 5.9 for row in cycles) / 4.04e18
    assert damage == pytest.approx(hotspot.best.damage, rel=1e-9)
    assert sum(float(row["cycles"]) for row in rows("matrix.csv")) == sum(float(row["count"]) for row in cycles)
    assert float(rows("convergence.csv")[-1]["life [s]"]) == pytest.approx(hotspot.best.life)
    [psd] = read_spectra(tmp_path / "psd.csv")
    assert np.trapezoid(psd.values, psd.frequency) == pytest.approx(hotspot.statistics.rms**2, rel=0.01)
    with h5py.File(tmp_path / "stress.h5") as file:
        [stress] = file.values()
        assert np.nanstd(stress[:], dtype=float) == pytest.approx(hotspot.statistics.rms, rel=1e-6)
    with pytest.raises(ValueError, match="never overwritten"):
        prepare_run_export(tmp_path)
