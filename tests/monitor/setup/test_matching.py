"""A file's own rate and units count, on every route by which a file meets a setup."""

import json
import tomllib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from shakerlife.cli.app import app
from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor import analyze
from shakerlife.monitor.campaign.task import Task, run_task
from shakerlife.monitor.runs.file_source import FileSource
from shakerlife.monitor.runs.starting_setup import setup_from_file
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.monitor.setup.building import sensor
from shakerlife.monitor.setup.channels import ChannelSection
from shakerlife.monitor.setup.device import device_inputs
from shakerlife.monitor.setup.matching import conversion, open_for_setup
from shakerlife.planning.histories import BaseHistory
from shakerlife.planning.modelling.measured import Measurement
from shakerlife.recordings import Channel, open_file

G = 9.80665
COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False)
RIG = COUPON.setup_text()  # It asks its device for 5120 Hz, in g.
RATE = 2560
VOLTS_PER_G = COUPON.sensors[0].sensitivity / 1000
SIZES = {"g": G, "m/s^2": 1.0, "mg": G / 1000, "in/s^2": 0.0254, "mm/s²": 0.001}


@pytest.fixture(scope="module")
def truth():
    """Twelve seconds of base and tip in g, and the damage that they did."""
    rig = Rig(COUPON, 2, RATE)
    return rig.generate(12 * RATE).samples, rig.damage["notch"]


@pytest.fixture(scope="module")
def export(truth, tmp_path_factory):
    """At another rate than the rig's setup asks for, in other units, and named after the sensors."""
    path, (base, tip) = tmp_path_factory.mktemp("export") / "run.npz", truth[0].T
    np.savez(path, Base=G * base, Base_unit="m/s^2", Tip=1000 * tip, Tip_unit="mg", fs=RATE)
    return path


def run(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def with_acquisition(text, line):
    return parse_setup(text.replace("[acquisition]", f"[acquisition]\n{line}"))


def test_a_rigs_setup_gives_the_true_damage_of_its_export_with_no_warning(export, truth):
    result = analyze(export, parse_setup(RIG))
    assert (result.sample_rate, result.events) == (RATE, ())
    assert result.hotspots["notch"].best.damage == pytest.approx(truth[1], rel=0.03)


def test_a_campaign_reads_the_export_alike(export, truth):
    document = run_task(Task(str(export), RIG, "rig.toml", ()))["specimens"]["specimen"]["document"]
    assert document["hotspots"]["notch"]["damage_used"] == pytest.approx(truth[1], rel=0.03)


def test_init_and_model_measure_the_true_mode(export, truth):
    measured = tomllib.loads(setup_from_file(export, parse_setup(RIG))[0])
    assert measured["modes"]["bending"]["frequency"] == pytest.approx(120, rel=2e-3)
    assert measured["acquisition"] == {"sample_rate": 5120}
    measurement = Measurement(export, RIG)
    assert (measurement.rate, measurement.notes) == (RATE, [])
    assert np.nanstd(measurement.signals["tip"]) == pytest.approx(G * truth[0][:, 1].std(), rel=1e-3)


def test_a_converted_export_keeps_its_own_rate_and_units(export, truth, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG, encoding="utf-8")
    assert run("info", export, "--setup", tmp_path / "rig.toml")["channels"][0]["sample_rate"] == RATE
    run("convert", export, tmp_path / "run.h5", "--setup", tmp_path / "rig.toml")
    assert analyze(tmp_path / "run.h5").hotspots["notch"].best.damage == pytest.approx(truth[1], rel=0.03)


@pytest.mark.parametrize(("label", "per_g"), [({}, 1.0), ({"unit": "m/s^2"}, G), ({"unit": "V"}, VOLTS_PER_G)])
def test_spectra_read_a_converted_file_as_a_run_does(tmp_path, label, per_g):
    np.savez(tmp_path / "a.npz", cDAQ1Mod1_ai0=np.arange(99.0), cDAQ1Mod1_ai1=np.ones(99), **label)
    (tmp_path / "rig.toml").write_text(RIG, encoding="utf-8")
    run("convert", tmp_path / "a.npz", tmp_path / "a.h5", "--setup", tmp_path / "rig.toml")
    with open_file(tmp_path / "a.h5") as file:
        history = BaseHistory.of(file, None, None, None, None)
    assert (history.channel, history.rate, history.notes) == ("cDAQ1Mod1_ai0", 5120, ())
    assert history.factor == pytest.approx(1 / per_g)


def test_a_wrong_rate_can_be_corrected_for_good(truth, tmp_path):
    np.savez(path := tmp_path / "a.npz", base=truth[0][:, 0], tip=truth[0][:, 1], fs=1000)
    text, _ = setup_from_file(path, parse_setup(RIG), sample_rate=RATE)
    with closing(FileSource(path, parse_setup(text))) as source:
        assert source.sample_rate == RATE and "1000 Hz" in source.warnings()[0].message
    with pytest.raises(SetupError, match="override_sample_rate"):
        device_inputs(parse_setup(text))
    assert f"\noverride_sample_rate = {RATE}" in setup_from_file(path, sample_rate=RATE)[0]

    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    run("convert", path, tmp_path / "a.h5", "--setup", tmp_path / "s.toml", "--resample", 1280)
    with open_file(tmp_path / "a.h5") as file, closing(FileSource(file.path, parse_setup(file.setup_text))) as source:
        assert (source.sample_rate, source.frames) == (1280, pytest.approx(12 * 1280, abs=1))


@pytest.mark.parametrize(
    ("header", "times", "rate"),
    [
        ("time [s]", np.arange(600) / 2048, 2048),
        ("time [s]", np.arange(600) / 5000, 5000),
        ("time [s]", np.round(np.arange(60) / 5120, 4), 5120),
        ("time", np.arange(600) / 5120, 5120),
        ("time", np.arange(600) / 5.12, 5120),
        ("sample", np.arange(600), 5120),
    ],
)
def test_the_setups_rate_only_settles_what_a_time_column_leaves_open(tmp_path, header, times, rate):
    table = np.column_stack([times, np.sin(np.arange(len(times)))])
    np.savetxt(tmp_path / "a.csv", table, "%.10g", ",", header=f"{header},tip [g]", comments="")
    with open_for_setup(tmp_path / "a.csv", parse_setup(RIG)) as file:
        assert (file.find("tip").sample_rate, file.warnings) == (rate, [])


def test_a_rounded_time_step_takes_the_setups_rate_if_that_fits(tmp_path):
    rows = "".join(f"\t{value}\n" for value in range(50))
    head = "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\t\n\t\nChannels\t1\t\n"
    (tmp_path / "a.lvm").write_text(
        f"{head}Delta_X\t0.000195\t\n***End_of_Header***\t\t\nX_Value\ttip\tComment\n{rows}"
    )
    for text, rate in ((RIG, 5120), (RIG.replace("5120", "5000"), pytest.approx(5128, abs=10))):
        with open_for_setup(tmp_path / "a.lvm", parse_setup(text)) as file:
            assert file.find("tip").sample_rate == rate


def test_an_uneven_time_column_takes_the_setups_rate_only_if_its_usual_step_fits(tmp_path):
    times = np.r_[0:300, 900:1200] / 2048
    np.savetxt(tmp_path / "a.csv", np.column_stack([times, times**2]), "%.10g", ",", header="time [s],tip", comments="")
    with pytest.raises(ValueError, match=r"jumps.*override_sample_rate"):
        open_for_setup(tmp_path / "a.csv", parse_setup(RIG))
    for setup in (with_acquisition(RIG, "override_sample_rate = 2048"), parse_setup(RIG.replace("5120", "2048"))):
        with open_for_setup(tmp_path / "a.csv", setup) as file:
            assert (file.find("tip").sample_rate, "jumps" in file.warnings[0]) == (2048, True)


def read_as(in_file, **keys):
    """The sensor that the analysis is given, and any warning."""
    channel = ChannelSection(role="base", **keys)
    found = conversion(channel, Channel("a", in_file))
    return sensor("a", channel, found.unit, None, found.gain), found.warning


@given(st.sampled_from(list(SIZES)), st.sampled_from(list(SIZES)), st.sampled_from([-1.0, 0.5, 1.25, -3.0]))
def test_the_setups_unit_changes_nothing_but_the_meaning_of_range(in_file, in_setup, scale):
    found, warning = read_as(in_file, unit=in_setup, scale=scale, range=50.0)
    assert (found.factor, warning) == (pytest.approx(scale * SIZES[in_file]), None)
    assert found.range * SIZES[in_file] == pytest.approx(50 * SIZES[in_setup])


@pytest.mark.parametrize(
    ("in_file", "keys", "factor", "warns"),
    [
        (None, {"unit": "g"}, G, False),
        ("g", {"unit": "m/s^2", "scale": 9.81}, 9.81, False),  # The scale is the conversion.
        ("m/s^2", {"unit": "g", "scale": G}, G, False),  # The label is wrong, and the scale makes up for it.
        ("m/s^2", {"unit": "g", "scale": 1.0}, G, True),
        ("g", {"unit": "g", "scale": 1.0}, G, False),
        ("N", {"unit": "g", "scale": 2.0}, 2 * G, False),
        ("EU", {"unit": "g"}, G, True),
        ("V", {"unit": "g", "scale": 1.0}, G, False),
    ],
)
def test_a_scale_corrects_a_unit(in_file, keys, factor, warns):
    found, warning = read_as(in_file, **keys)
    assert (found.factor, bool(warning)) == (pytest.approx(factor), warns)


def test_a_device_channel_goes_before_a_name_and_a_misspelt_source_is_refused(tmp_path):
    np.savez(path := tmp_path / "a.npz", base=np.zeros(9), cDAQ1Mod1_ai0=np.ones(9), tip=np.full(9, 2.0), unit="g")
    with closing(FileSource(path, parse_setup(RIG))) as source:
        assert next(source.blocks(0, 1)).tolist() == [[1, 2]]
    with pytest.raises(SetupError, match="no channel 'tpi'"):
        FileSource(path, parse_setup(RIG.replace("cDAQ1Mod1/ai1", "tpi")))


def test_a_recording_follows_its_wiring_and_says_so_if_the_names_differ(recording):
    with open_file(recording) as file:
        text = file.setup_text
    in_si = text.replace('"g"', '"m/s^2"').replace("ty = 100.0", "ty = 10.2").replace("ty = 10.0", "ty = 1.02")
    with closing(FileSource(recording, parse_setup(in_si))) as source:
        assert ([each.factor for each in source.model.sensors], source.warnings()) == (pytest.approx([G, G]), [])
    swapped = text.replace("ai0", "aiX").replace("ai1", "ai0").replace("aiX", "ai1")
    with closing(FileSource(recording, parse_setup(swapped))) as source:
        assert "'base' is read from the recording's 'tip'" in source.warnings()[0].message


@pytest.mark.parametrize(("scale", "g_per_volt"), [(10, 10), (-10, -10), (1, 10), (2, 20)])
def test_a_scale_that_converts_volts_replaces_the_sensitivity(scale, g_per_volt):
    channel = ChannelSection(role="base", unit="g", sensitivity=100, scale=scale)
    assert scale * conversion(channel, Channel("base", "V")).gain == pytest.approx(g_per_volt)


@pytest.mark.parametrize(
    ("others", "group"),
    [({"unit": "g", "run2/base": np.ones(99), "run2/tip": np.ones(99)}, "run1/"), ({"window": np.hanning(16)}, "")],
)
def test_init_takes_the_base_and_the_response_of_one_run(tmp_path, others, group):
    np.savez(tmp_path / "a.npz", **{f"{group}{name}": np.ones(99) for name in ("base", "tip")}, **others)
    channels = tomllib.loads(setup_from_file(tmp_path / "a.npz")[0])["channels"]
    assert {each["role"]: each["source"] for each in channels.values()} == {
        "base": f"{group}base",
        "response": f"{group}tip",
    }
