"""`analyze` and `Analysis` on signals in memory, and what their result offers."""

import csv
import json
import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import shakerlife
from shakerlife import Piecewise, PowerLaw, ThreeParameter
from shakerlife.cli.app import app

RATE, CURVE = 2000.0, PowerLaw(k=5, C=3.2e17)
TIME = np.arange(20_000) / RATE
SINE = 200 * np.sin(2 * np.pi * 50 * TIME)  # A million cycles of life, so 20 000 s.


@pytest.fixture(scope="module")
def recorded(recording):
    with shakerlife.open_file(recording) as file:
        return np.concatenate(list(file.blocks(["base", "tip"]))), tomllib.loads(file.setup_text)


@pytest.fixture(scope="module")
def result(recording):
    return shakerlife.analyze(recording)


def rainflow_life(result):
    return next(iter(result.hotspots.values())).estimates["rainflow"].life


def test_a_result_has_the_json_and_the_tables_of_the_command(recording, result, tmp_path):
    printed = CliRunner().invoke(app, ["analyze", str(recording), "--json", "--export", str(tmp_path)]).stdout
    assert result.to_dict() == json.loads(printed)
    assert {path.stem for path in tmp_path.glob("*.csv")} == {*result.tables(), "cycles"}
    for name in ("convergence", "modes", "transmissibility"):
        with (tmp_path / f"{name}.csv").open(encoding="utf-8-sig") as file:
            headings, *rows = csv.reader(file)
        table = result.table(name)
        assert list(table) == headings
        assert table[headings[-1]] == pytest.approx([float(row[-1]) for row in rows], rel=1e-5)
    assert pd.DataFrame(result.table("lives")).shape == (len(result.hotspots["notch"].estimates), 8)


def test_arrays_dicts_tables_and_blocks_give_the_life_of_the_file(recorded, result):
    samples, setup = recorded
    named = {"tip": samples[:, 1], "base": samples[:, 0]}
    in_si = pd.DataFrame({f"{name} (m/s^2)": 9.80665 * values.astype(float) for name, values in named.items()})
    analysis = shakerlife.Analysis(setup)
    for index, block in enumerate(np.array_split(samples, 5)):
        analysis.feed(block if index % 2 else {"tip": block[:, 1], "base": block[:, 0]})
        assert analysis.result().duration == pytest.approx(4 * (index + 1))
    found = [shakerlife.analyze(signals, setup) for signals in (samples, named, in_si)] + [analysis.result()]
    assert [rainflow_life(each) for each in found] == pytest.approx([rainflow_life(result)] * 4, rel=1e-5)


@pytest.mark.parametrize(
    "signals, rate",
    [
        (SINE.tolist(), RATE),
        (np.ma.masked_array(np.where(TIME == 5, 1e9, SINE), TIME == 5), RATE),
        ({"time (ms)": 1000 * TIME, "gauge (ksi)": SINE / 6.894757}, None),
        (pd.Series(SINE / 6.894757, TIME, name="s (ksi)"), None),
        (pd.DataFrame({"s": SINE}, pd.to_timedelta(TIME, "s")), None),
        (pd.DataFrame({"s": SINE}, pd.Timestamp("2026-01-01", tz="UTC") + pd.to_timedelta(TIME, "s")), None),
        (pd.DataFrame({"s": SINE}, pd.Index(TIME, name="t (s)")), None),
        (pd.DataFrame({"s": SINE}, pd.MultiIndex.from_product([["run 1"], TIME], names=["run", "seconds"])), None),
        ({"s": pd.Series(SINE, TIME)}, None),
        (pd.DataFrame({("Time", "ms"): 1000 * TIME, ("Stress", "ksi"): SINE / 6.894757}), None),
        (pd.DataFrame({"Unnamed: 0": np.arange(len(TIME)), "time": TIME, "s": SINE}), None),
        (pd.DataFrame(np.column_stack([TIME, SINE])), None),
        ({"stress_psi": SINE * 145.0377}, RATE),
        ({"gauge_kpa": SINE * 1000}, RATE),
        ({"Stress (ksi).1": SINE / 6.894757}, RATE),
        (pd.DataFrame({"s": pd.array(SINE, dtype="Float64")}), RATE),
    ],
)
def test_a_stress_history_and_a_curve_need_no_setup(signals, rate):
    assert rainflow_life(shakerlife.analyze(signals, sample_rate=rate, curve=CURVE)) == pytest.approx(2e4, rel=0.01)


@given(st.floats(3, 12), st.floats(1, 3), st.floats(20, 300))
def test_a_curve_object_in_a_setup_keeps_its_damage(k, steeper, limit):
    law, amplitudes = PowerLaw(k, 1e6 * 200.0**k), np.geomspace(1.1, 2000, 50)
    knee = Piecewise.with_knee(law, 1e7, steeper * k)
    plateau = Piecewise.from_points([(1e4, 900), (1e5, 400), (2e5, 400), (1e7, limit), (1e9, limit)])
    for curve in (
        law,
        Piecewise.from_law(law),
        knee,
        knee.with_endurance_limit(limit),
        plateau,
        Piecewise.from_points([(1, 600), (100, 540), (1e7, limit)]),
        ThreeParameter(k, law.C, limit, 1.2),
    ):
        again = shakerlife.load_setup({"sn_curve": curve}).tables.sn_curve.curve()
        assert again.damage(amplitudes) == pytest.approx(curve.damage(amplitudes), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "error, named, source, options",
    [
        (ValueError, "sample_rate", SINE, {"sample_rate": None}),
        (ValueError, "sample_rate", SINE, {"sample_rate": -1}),
        (TypeError, "sample_rate", SINE, {"sample_rate": "2 kHz"}),
        (ValueError, "curve", SINE, {"curve": None}),
        (TypeError, "curve", SINE, {"curve": 5.9}),
        (ValueError, "not both", SINE, {"setup": {}}),
        (TypeError, "setup", SINE, {"setup": 3, "curve": None}),
        (ValueError, "shape", np.stack([SINE, SINE]), {}),
        (ValueError, "no samples", [], {}),
        (TypeError, "NoneType", None, {}),
        (TypeError, "complex", 1j * SINE, {}),
        (TypeError, "'s'", {"s": ["a", "b"]}, {}),
        (ValueError, "acceleration", {"tip (g)": SINE}, {}),
        (ValueError, "dirlik", SINE, {"estimates": "dirlick"}),
        (ValueError, "start", SINE, {"start": -1}),
    ],
)
def test_a_bad_argument_is_named(error, named, source, options):
    with pytest.raises(error, match=named):
        shakerlife.analyze(source, **{"sample_rate": RATE, "curve": CURVE} | options)


def test_a_plot_is_a_labelled_figure_that_ends_at_the_life(result):
    axes = result.plot("convergence").axes[0]
    line = next(line for line in axes.lines if line.get_label() == "Rainflow")
    assert line.get_ydata()[-1] == pytest.approx(rainflow_life(result), rel=0.05)
    assert axes.get_title() and axes.figure.legends
    frequencies = result.plot("modes", of="bending").axes[0].lines[0].get_ydata()
    assert frequencies == pytest.approx(result.table("modes")["frequency [Hz]"])
    with pytest.raises(ValueError, match="'convergence'"):
        result.plot("convergense")


def test_a_result_is_short_escapes_names_and_survives_pickling(tmp_path):
    result = pickle.loads(pickle.dumps(shakerlife.analyze({"<i>$x$": SINE}, sample_rate=RATE, curve=CURVE)))
    assert "<i>$x$" in repr(result) and len(repr(result).splitlines()) < 8
    shakerlife.write_report(result, tmp_path / "report.html")
    for page in (
        result._repr_html_(),
        result.table("lives")._repr_html_(),
        (tmp_path / "report.html").read_text("utf-8"),
    ):
        assert "&lt;i&gt;$x$" in page and "<i>" not in page
    assert result.plot("psd")._repr_png_().startswith(b"\x89PNG")
