"""Every planning function's result offers the same methods, and the JSON of its command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import shakerlife
from shakerlife.cli.app import app

EXAMPLES = Path(__file__).parents[2] / "examples"
PSD, SCHEDULE = EXAMPLES / "two-peaks.csv", EXAMPLES / "stepped-levels.toml"
JOBS = {
    f"psd|{PSD}|--material|steel_1020": lambda: shakerlife.psd_lives(PSD, curve="steel_1020"),
    f"predict|{SCHEDULE}": lambda: shakerlife.predict(SCHEDULE),
    "spectra|navmat": lambda: shakerlife.response_spectra("navmat"),
    "tailor|mission.toml|--duration|3600": lambda: shakerlife.tailor("mission.toml", 3600),
    "campaign|coupons.csv": lambda: shakerlife.campaign("coupons.csv"),
}


@pytest.mark.parametrize("command", JOBS, ids=lambda command: command.split("|")[0])
def test_a_result_matches_its_command_and_can_be_shown(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mission.toml").write_text("[[stages]]\nduration = 36000\npsd = [[10, 0.01], [100, 0.01]]", "utf-8")
    Path("coupons.csv").write_text(
        "amplitude (MPa),life (cycles)\n100,1.1e7\n100,9e6\n200,3.4e5\n200,2.9e5\n400,1e4", "utf-8"
    )
    result, printed = JOBS[command](), json.loads(CliRunner().invoke(app, [*command.split("|"), "--json"]).stdout)
    document = json.loads(json.dumps(result.to_dict()))
    assert [key for key in document if document[key] != printed[key] and key not in ("command", "notes")] == []
    assert len(str(result)) < 1500 and "<table>" in result._repr_html_()
    assert all(len(pd.DataFrame(result.table(name))) for name in result.tables())
    assert result.plot(next(iter(result.plotters()))).axes
    shakerlife.write_report(result, "report.pdf")
    assert Path("report.pdf").read_bytes().startswith(b"%PDF")


def test_a_psd_in_memory_is_read_in_its_own_units():
    frequency, density = np.linspace(50, 150, 101), np.full(101, 25.0)
    table = pd.DataFrame({"w (rad/s)": 2 * np.pi * frequency, "S (ksi^2/Hz)": density / 6.894757**2})
    for psd in (frequency, density), np.column_stack([frequency, density]), table:
        assert shakerlife.psd_lives(psd, curve="steel_1020").spectrum.rms == pytest.approx(50, rel=0.006)


@pytest.mark.parametrize(("name", "one_g"), [("a (m/s^2)", 9.80665), ("acc_mps2", 9.80665), ("accel_z_mg", 1000)])
def test_response_spectra_take_a_table_with_its_time_and_unit(name, one_g):
    time = np.arange(20_000) / 10_000
    table = pd.DataFrame({"time (s)": time, name: one_g * np.sin(2 * np.pi * 100 * time)})
    assert shakerlife.response_spectra(table, [100], q=10).ers == pytest.approx([10], rel=0.005)


def test_a_psd_in_a_dataframe_is_read_as_its_file_would_be():
    frequency = np.linspace(50, 150, 101)
    density, index = frequency / 4, pd.Index(frequency, name="Frequency (Hz)")  # 50 MPa rms
    for psd in (
        pd.DataFrame({"psd": density, "frequency": frequency}),
        pd.DataFrame({"f_kHz": frequency / 1000, "psd": density}),
        pd.DataFrame({"notch": density, "root": 2 * density}, index),
        pd.Series(density, frequency),
    ):
        assert shakerlife.psd_lives(psd, curve="steel_1020").spectrum.rms == pytest.approx(50)
    for names in ("omega", "psd"), ("time", "stress"), ("frequency", "accel_psd"):
        with pytest.raises(ValueError, match="not understood|no spectrum|acceleration"):
            shakerlife.psd_lives(pd.DataFrame(np.column_stack([frequency, density]), columns=names), curve="steel_1020")


def test_the_rows_of_a_measured_psd_are_not_taken_for_breakpoints():
    frequency = np.arange(20, 500, 0.05)
    noisy = np.column_stack([frequency, np.random.default_rng(0).exponential(0.04, frequency.size)])
    found, flat = (shakerlife.response_spectra(psd, [200], q=5) for psd in (noisy, [[20, 0.04], [500, 0.04]]))
    assert found.ers == pytest.approx(flat.ers, rel=0.025)  # Log-log lines between the rows give 0.92 of it.


def test_response_spectra_take_a_psd_as_a_table():
    frequency, density = np.array([20.0, 80, 350, 2000]), np.array([0.01, 0.04, 0.04, 0.007])
    expected = shakerlife.response_spectra(np.column_stack([frequency, density]), [100]).ers
    for table in (
        pd.DataFrame({"Frequency (Hz)": frequency, "ASD": density}),
        pd.Series(density, pd.Index(frequency, name="f")),
        pd.Series(density * 9.80665**2, frequency, name="ASD [(m/s^2)^2/Hz]"),
        {"f": frequency, "level": density},
    ):
        assert shakerlife.response_spectra(table, [100]).ers == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match="sample_rate"):
        shakerlife.response_spectra([[0, 1], [0.001, -1], [0.002, 1]])
