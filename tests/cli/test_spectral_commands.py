import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

from shakerlife import planning
from shakerlife.analysis.spectral import METHODS
from shakerlife.cli.app import app
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs.demo import simulate
from shakerlife.recordings import open_file, read_table

EXAMPLES = Path(__file__).parents[2] / "examples"
TWO_PEAKS = EXAMPLES / "two-peaks.csv"
STEEL = ("--material", "steel_1020")


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else " ".join(result.stdout.split())


@pytest.fixture
def write(tmp_path):
    def written(text, name="psd.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


@pytest.mark.parametrize("command", ["psd", "predict"])
@pytest.mark.parametrize("unit", ["", 'unit = "Pa"'])
def test_a_curve_in_pa_is_questioned_until_it_says_so(write, command, unit):
    curve = f'[sn_curve]\nk = 4\nC = 1e38\nstress = "amplitude"\n{unit}\n'
    specimen = "[modes.m]\nfrequency = 150\ndamping = 0.02\nparticipation = 1\n[hotspots.h]\nstress_per_g = { m = 3 }\n"
    source = write("f (Hz),PSD (MPa^2/Hz)\n140,30\n160,30\n")
    if command == "predict":
        source = write("[[stages]]\nduration = 60\nsines = [{ frequency = 150, amplitude = 1 }]", "schedule.toml")
    found = run(command, source, "--setup", write(specimen + curve, "setup.toml"), "--json")
    assert ("stronger than any material" in str(found)) == (not unit)


@pytest.mark.parametrize("command", ["psd", "predict"])
def test_a_curve_in_ksi_is_refused_until_it_says_so(write, command):
    curve = '[sn_curve]\nk = 8\nC = 2e16\nstress = "amplitude"\n'
    specimen = "[modes.m]\nfrequency = 150\ndamping = 0.02\nparticipation = 1\n[hotspots.h]\nstress_per_g = { m = 3 }\n"
    source = write("f (Hz),PSD (ksi^2/Hz)\n140,3\n160,3\n")
    if command == "predict":
        source = write("[[stages]]\nduration = 60\nsines = [{ frequency = 150, amplitude = 2 }]", "schedule.toml")
    with pytest.raises(ValueError, match='less than one.*unit = "ksi"'):
        run(command, source, "--setup", write(specimen + curve, "mpa.toml"))
    found = run(command, source, "--setup", write(specimen + curve + 'unit = "ksi"', "ksi.toml"), "--json")
    if command == "psd":
        life, cycles = found["estimates"]["narrowband"]["life"], 2e16 / (24 * 120**4)
    else:
        life, cycles = found["hotspots"]["h"]["estimates"]["rainflow"]["life"], 2e16 / (150 / 6.894757) ** 8
    assert life == pytest.approx(cycles / 150, rel=0.01) and "cycles" not in str(found["notes"])


def test_psd_life_uses_the_setups_curve_critical_damage_and_concentration(write):
    setup = write(
        '[sn_curve]\nk = 4\nC = 1.6e15\nstress = "range"\ncritical_damage = 0.5\n'
        "[modes.a]\nfrequency = 150\ndamping = 0.01\n[hotspots.notch]\nstress = {a = 1}\nconcentration = 2",
        "setup.toml",
    )
    table = write("100.0,4.0\n200.0,4.0\n")
    life = 0.5 * 1e14 / (math.sqrt((200**3 - 100**3) / 300) * 8 * 400**2)
    for extra, factor in (((), 1), (("--hotspot", "notch"), 16)):
        document = run("psd", table, "--setup", setup, "--json", *extra)
        assert document["estimates"]["narrowband"]["life"] == pytest.approx(life / factor, rel=1e-5)
    assert list(document["estimates"]) == list(METHODS)
    assert (
        document["estimates"]["low"]["life"] is None and "no valley" in document["estimates"]["low"]["not_applicable"]
    )


@pytest.mark.parametrize(
    ("rows", "flags", "reading", "variance"),
    [
        ("10,10\n100,1", (), "breakpoints", 100 * math.log(10)),
        ("10,10\n100,1", ("--read", "dense"), "dense", 495),
        ("10,0\n10,2\n20,2\n20,5\n30,5\n40,0", (), "breakpoints", 95),
        ("\n".join(f"{f},{f % 2 * 8 + 1}" for f in range(21)), (), "dense", 100),
    ],
)
def test_psd_says_how_it_read_the_rows(write, rows, flags, reading, variance):
    document = run("psd", write(f"f,psd\n{rows}\n"), *STEEL, "--json", *flags)
    assert document["read_as"] == reading and any(reading in note for note in document["notes"])
    assert document["moments"]["m0"] == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "flags", "rms"),
    [("s (ksi^2/Hz)", (), 68.9476), ("psd_kPa2_per_Hz", (), 0.01), ("accel", ("--unit", "Pa^2/Hz"), 1e-5)],
)
def test_psd_converts_units(write, header, flags, rms):
    document = run("psd", write(f"frequency,{header}\n100,1\n200,1\n"), *STEEL, "--json", *flags)
    assert document["rms"] == pytest.approx(rms, rel=1e-5)


def test_psd_corrects_for_the_static_mean(write):
    hotspot = "[modes.a]\nfrequency = 150\ndamping = 0.01\n[hotspots.h]\nstress = {a = 1}\nstatic_mean = 200\n"
    curve, table = '[sn_curve]\nk = 4\nC = 1e15\nstress = "amplitude"\nultimate = 400\n', write("f,s\n100,4\n200,4\n")

    def life(more, *flags):
        document = run("psd", table, "--setup", write(hotspot + curve + more, "s.toml"), "--json", *flags)
        return document["estimates"][document["recommended"]]["life"]

    plain = life("", "--static-mean", 0)
    lives = life("", "--hotspot", "h"), life(""), life('[rainflow]\nmean_stress = "none"')
    assert lives == pytest.approx((plain / 16, plain / 16, plain))


def test_psd_gives_a_runs_own_life_from_its_export(write, tmp_path):
    scenario, weld = SCENARIOS["warm-up"], "=log weld (toe) 2"
    list(simulate(tmp_path / "run.h5", scenario, 10))
    own = 'concentration = 2\nsn_curve = { k = 3, C = 2e10, stress = "range" }'
    setup = write(f'{scenario.setup_text()}\n[hotspots."{weld}"]\nstress = {{ bending = 3e5 }}\n{own}', "s.toml")
    hotspots = run("analyze", tmp_path / "run.h5", "--setup", setup, "--export", tmp_path / "out", "--json")["hotspots"]
    other = next(iter(hotspots))
    for name, flags in (weld, ()), (weld, ("--hotspot", weld)), (other, ("--column", other)):
        found = run("psd", tmp_path / "out" / "psd.csv", "--setup", setup, "--json", *flags)["estimates"]["dirlik"]
        assert found["life"] == pytest.approx(hotspots[name]["estimates"]["dirlik"]["life"], rel=0.03)
    nominal = write(f"f (Hz),top (MPa^2/Hz),{other} (MPa^2/Hz)\n100,9,1\n200,9,1\n")
    setup = write(
        scenario.setup_text().replace(f"[hotspots.{other}]", f"[hotspots.{other}]\nconcentration = 3"), "s.toml"
    )
    assert run("psd", nominal, "--setup", setup, "--hotspot", other, "--json")["rms"] == pytest.approx(30)


def test_psd_of_zero_power_has_unbounded_lives(write):
    table = write("f,psd\n10,0\n200,0\n")
    assert {each["life"] for each in run("psd", table, *STEEL, "--json")["estimates"].values()} == {None}
    assert "unbounded" in run("psd", table, *STEEL)


def test_psd_prints_and_exports_the_same_lives(tmp_path):
    text = run("psd", TWO_PEAKS, *STEEL, "--split", "100", "--export", tmp_path)
    assert "at 100 Hz, as asked" in text and "Recommended: " in text
    again = run("psd", tmp_path / "psd.csv", *STEEL, "--split", "100", "--json")
    lives = [each["life"] for each in again["estimates"].values()]
    assert read_table(tmp_path / "lives.csv").numbers("life") == pytest.approx(lives)
    with pytest.raises(ValueError, match="never overwritten"):
        run("psd", TWO_PEAKS, *STEEL, "--export", tmp_path)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("f,a (g^2/Hz)\n1,1\n2,1", STEEL, "PSD of acceleration.*shakerlife predict"),
        ("f,acceleration\n1,1\n2,1", STEEL, "by its name"),
        ("f,a (V^2/Hz)\n1,1\n2,1", STEEL, "give `--unit`"),
        ("f,a\n1,1\n2,-3", STEEL, "cannot be negative"),
        ("f,a\n1,1\n2,1", (*STEEL, "--column", "b"), "Choose from 'a'"),
        ("f,a\n1,1\n2,1", (*STEEL, "--split", "1,5x"), "two in rising order"),
        ("f,a\n1,1\n2,1", (*STEEL, "--split", "5"), "outside the PSD"),
        ("f,a\n1,1\n2,1", ("--material", "steel"), "steel_1020"),
        ("f,a\n1,1\n2,1", (), "either --setup .* or --material"),
    ],
)
def test_psd_refusals(write, text, flags, message):
    with pytest.raises(ValueError, match=message):
        run("psd", write(text), *flags)


def test_psd_on_public_files(public_data):
    first = run("psd", public_data / "pylife_psd.csv", *STEEL, "--json")
    assert "4 spectra, and 'DU -X' was used" in first["notes"][0]
    assert run("psd", public_data / "pylife_psd.csv", *STEEL, "--json", "--column", "DU Re -X")["rms"] != first["rms"]
    with pytest.raises(ValueError, match="PSD of acceleration"):
        run("psd", public_data / "uff58_controller_psd.uff", *STEEL)


def test_predict_draws_and_exports_without_overwriting(tmp_path):
    plot, damage = tmp_path / "response.png", tmp_path / "map.png"
    arguments = ("predict", EXAMPLES / "stepped-levels.toml", "--plot", plot, "--map", damage)
    assert "specimen fails" in run(*arguments, "--export", tmp_path)
    assert plot.read_bytes()[:4] == damage.read_bytes()[:4] == b"\x89PNG"
    assert read_table(tmp_path / "lives.csv").texts("method") == ["synthetic_rainflow", "narrowband", "dirlik", "bands"]
    with pytest.raises(ValueError, match="never overwritten"):
        run(*arguments)


def test_a_refusal_exits_with_status_2():
    command = [
        sys.executable,
        "-m",
        "shakerlife.cli",
        "predict",
        EXAMPLES / "stepped-levels.toml",
        "--estimate",
        "dirlk",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "") and "did you mean 'dirlik'" in result.stderr


@pytest.fixture
def shock(tmp_path):
    """A half-sine of 50 g and 11 ms, beside another channel."""
    pulse = np.pad(50 * 9.80665 * np.sin(np.pi * np.arange(221) / 220), (20, 500))
    rows = np.column_stack([np.arange(len(pulse)) / 20_000, pulse, -pulse / 2])
    np.savetxt(tmp_path / "shock.csv", rows, "%.8g", ",", header="time (s),z (m/s^2),x (m/s^2)", comments="")
    return tmp_path / "shock.csv"


def half_sine_srs(natural, q=10):
    """The peak absolute acceleration in g of an oscillator under the `shock`, by SciPy's time integration."""
    time, omega = np.arange(0, 0.06, 1e-5), 2 * math.pi * natural
    pulse = 50 * np.sin(np.pi * time / 0.011) * (time < 0.011)
    return np.abs(signal.lsim(([omega / q, omega**2], [1, omega / q, omega**2]), pulse, time)[1]).max()


def navmat_fds(natural, q=10, slope=8, duration=3600):
    """The narrowband closed form, ν₀ · T · (√2 σ)^b · Γ(1 + b/2), for the NAVMAT P-9492 profile."""
    f = np.linspace(20, 2000, 20_000)
    base = np.exp(np.interp(np.log(f), np.log([20, 80, 350, 2000]), np.log([0.01, 0.04, 0.04, 0.007])))
    response = base / ((1 - (f / natural) ** 2) ** 2 + (f / natural / q) ** 2)
    m0, m2 = np.trapezoid(response, f), np.trapezoid(response * f**2, f)
    return math.sqrt(m2 / m0) * duration * (2 * m0) ** (slope / 2) * math.gamma(1 + slope / 2)


def test_a_signal_and_a_profile_overlay_in_the_table_the_plot_and_the_export(shock, tmp_path):
    outputs = "--plot", tmp_path / "both.svg", "--export", tmp_path / "out"
    document = run("spectra", shock, "navmat", "--channel", "z", "--frequencies", "10:1000:3", "--json", *outputs)
    assert document["frequency"] == pytest.approx([10, 100, 1000])
    assert document["srs"] == pytest.approx([half_sine_srs(f) for f in (10, 100, 1000)], rel=2e-3)
    assert document["files"][1]["fds"][2] == pytest.approx(navmat_fds(1000), rel=1e-3)
    table = read_table(tmp_path / "out" / "spectra.csv")
    assert table.numbers(2).tolist() == document["fds"] + document["files"][1]["fds"]
    assert "navmat" in (tmp_path / "both.svg").read_text(encoding="utf-8")


def test_a_psd_table_lasts_as_long_as_asked_and_the_profiles_are_listed():
    text = run("spectra", EXAMPLES / "base-profile.csv", "--frequencies", "200", "--duration", 7200)
    assert "2.00 h, at Q = 10" in text and f"200 {navmat_fds(200, duration=7200):.4g}" in text
    assert "GSFC-STD-7000A" in run("spectra", "--profiles")


def test_messages_about_a_psd_table_name_the_commands_options(tmp_path):
    (path := tmp_path / "two.csv").write_text("f,a,b\n10,1,2\n100,1,2\n", encoding="utf-8")
    with pytest.raises(ValueError, match="--unit"):
        run("spectra", path)
    notes = " ".join(run("spectra", path, "--unit", "g^2/Hz", "--json")["notes"])
    assert "--duration" in notes and "--channel" in notes


def test_a_recordings_base_is_taken_unless_another_channel_is_named(recording):
    with open_file(recording) as file:
        base, rate = np.concatenate(list(file.blocks(["base"])))[:, 0], file.channels[0].sample_rate
        expected = planning.spectra(base, [700], unit=file.find("base").unit, sample_rate=rate)
    assert run("spectra", recording, "--frequencies", "700", "--json")["fds"] == pytest.approx(expected.fds.tolist())


def test_a_tailored_test_is_written_for_predict_and_does_the_missions_damage_there(tmp_path):
    head = (
        '[specimen]\nfrequency = 90\ndamping = 0.05\nstress_per_g = 3\n[sn_curve]\nk = 6\nC = 1e19\nstress = "range"\n'
    )
    stage = "[[stages]]\nduration = {}\npsd = [[40, 0.02], [200, {}]]\n".format
    stages = stage(9e4, 0.01) + stage(4e3, 0.1)
    mission, out = tmp_path / "mission.toml", tmp_path / "test.toml"
    mission.write_text(head + stages, encoding="utf-8")
    options = "--duration", 3600, "--slope", 6, "--factor", 2
    document = run("tailor", mission, *options, "--out", out, "--plot", tmp_path / "test.png", "--json")
    before, after = (run("predict", each, "--json")["hotspots"]["specimen"]["estimates"] for each in (mission, out))
    assert after["narrowband"]["damage"] == pytest.approx(2 * before["narrowband"]["damage"], rel=0.05)
    table = read_table(tmp_path / "test.csv")
    assert np.column_stack([table.numbers(0), table.numbers(1)]).tolist() == document["psd"]
    assert f"{document['rms']:.4g} g rms does 2 times the damage" in run("tailor", mission, *options)
    with pytest.raises(ValueError, match="never overwritten"):
        run("tailor", mission, *options, "--out", out)


def test_refusals_name_the_way_out(shock):
    (mission := shock.with_name("mission.toml")).write_text(
        '[specimen]\nfrequency = 90\ndamping = 0.05\nstress_per_g = 3\n[sn_curve]\nmaterial = "steel_1020"\n'
        '[[stages]]\nduration = 60\nfile = "shock.csv"',
        encoding="utf-8",
    )
    for arguments, message in (
        (("spectra", shock), "choose one with --channel: 'z', 'x'"),
        (("spectra", shock, "--channel", "z", "--unit", "V"), "not a unit of acceleration"),
        (("spectra", "navmat", "--frequencies", "20:10:5"), "LOW:HIGH:COUNT"),
        (("spectra", "gevs"), "no file or standard profile"),
        (("tailor", mission, "--duration", 60), "stages.0: .* choose one with `channel`"),
        (("predict", mission), "shakerlife tailor"),
    ):
        with pytest.raises(ValueError, match=message):
            run(*arguments)
