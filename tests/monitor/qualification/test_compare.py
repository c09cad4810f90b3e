import json
import shutil

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from shakerlife.analysis.diagnostics import surveys
from shakerlife.cli.app import app
from shakerlife.monitor.qualification.comparing import compare
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import Channel, Recorder

TIP = 'channels.tip = { role = "response", unit = "g" }\n'


@pytest.fixture
def compared(lab, tmp_path):
    def compared(before, after, more="", bases=None):
        bases = bases or (lab.sweep(), lab.sweep())
        files = [
            lab.save(tmp_path / name, base=base, tip=lab.response(base, modes) if modes is not None else 0 * base)
            for name, base, modes in zip(("a.h5", "b.h5"), bases, (before, after), strict=True)
        ]
        return compare(*files, parse_setup(lab.channels + TIP + more))

    return compared


@pytest.mark.parametrize(("after", "verdict"), [(99.5, "pass"), (93.0, "fail"), (106.0, "fail")])
def test_a_sweep_against_random_gives_frequency_damping_and_peak(compared, lab, after, verdict):
    result = compared({100: 1}, {after: 0.5}, bases=(lab.sweep(), lab.noise(12)))
    (mode,) = result.modes.values()
    assert (result.verdict, mode.shift) == (verdict, approx(after / 100 - 1, abs=5e-4))
    assert (mode.before.damping, mode.before.peak, mode.peak_change_db) == approx((0.02, 25, -6.0), rel=0.03)


def test_the_peak_counts_only_if_it_has_a_limit(compared):
    assert compared({100: 1}, {100: 0.5}, "acceptance.peak_change_db = 3").verdict == "fail"


def test_two_modes_that_both_drop_keep_their_partners(compared):
    result = compared({100: 1, 112: 0.6}, {90: 1, 101: 0.6})
    assert [mode.shift for mode in result.modes.values()] == approx([-0.1, 101 / 112 - 1], abs=0.003)


@pytest.mark.parametrize("appears", [True, False])
def test_a_resonance_that_appears_or_vanishes_fails_by_name(compared, appears):
    result = compared(*[{60: 1}, {60: 1, 150: 0.5}][:: 1 if appears else -1])
    assert [mode.verdict for mode in result.modes.values()] == ["pass", "fail"]
    assert (result.modes["mode2"].before is None) == appears and "'mode2'" in result.reasons[0]


def test_what_was_not_measured_is_incomplete_and_a_stiff_specimen_passes(compared, lab):
    assert compared({100: 1}, None).verdict == "incomplete"
    assert compared({150: 1}, {150: 1}, bases=(lab.sweep(), lab.sweep(band=(20, 90)))).verdict == "incomplete"
    stiff = compared({450: 1}, {450: 1})
    assert (stiff.verdict, stiff.modes) == ("pass", {})


def test_a_narrow_sweep_through_the_resonance_is_a_survey(compared, lab):
    narrow = lab.sweep(band=(93, 107))
    assert compared({100: 1}, {99: 1}, bases=(narrow, narrow)).verdict == "pass"


def test_like_specimens_are_judged_apart(lab, tmp_path):
    base, setup = lab.sweep(), lab.channels
    for name in "ab":
        setup += f'channels.{name} = {{ role = "response", unit = "g" }}\nspecimens.s{name}.channels = ["{name}"]\n'
    files = [
        lab.save(tmp_path / f"{b}.h5", base=base, a=lab.response(base, {100: 1}), b=lab.response(base, {b: 1}))
        for b in (100.1, 92)
    ]
    verdicts = compare(*files, parse_setup(setup)).to_dict()["specimens"]
    assert verdicts == {"sa": {"verdict": "pass"}, "sb": {"verdict": "fail"}}


def test_a_sweep_longer_than_one_transform_loses_no_resonance(compared, monkeypatch):
    monkeypatch.setattr(surveys, "_LONGEST", 5000)
    result = compared({40: 1, 160: 0.5}, {40: 1, 148: 0.5})
    assert [mode.shift for mode in result.modes.values()] == approx([0, -0.075], abs=0.002)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Frequency (Hz),Tip (g/g),Phase (deg)", lambda t: [t, 90 * t]),
        ("Frequency (Hz),Tip / Control (dB)", lambda t: [20 * np.log10(t)]),
        ("Frequency (Hz),Control (g),High abort (g),Tip (m/s^2)", lambda t: [0.5 + 0 * t, 1 + 0 * t, 4.903 * t]),
        ("Frequency (Hz),Magnitude_dB,Angle (degrees)", lambda t: [20 * np.log10(t), -t]),
        ("Frequency (Hz),Tip ((m/s^2)/g)", lambda t: [9.80665 * t]),
        ("Frequency (Hz),Tip ((g^2/Hz)/(g^2/Hz))", lambda t: [t**2]),
        ("Frequency (Hz),Control (g),Tip 45° (g pk)", lambda t: [0.5 + 0 * t, 0.5 * t]),
        ("Frequency (Hz),Control acceleration,Tip acceleration", lambda t: [0.5 + 0 * t, 0.5 * t]),
        ("Frequency (Hz),Input 1 (g),Control (g),Input 2 (g)", lambda t: [0.6 + 0 * t, 0.5 + 0 * t, 0.5 * t]),
        ("Frequency (Hz),Control (g),Drive (V),Hard drive (g)", lambda t: [0.5 + 0 * t, 9 * t[::-1], 0.5 * t]),
        ("Frequency (Hz),Control (g^2/Hz),Tip (g^2/Hz)", lambda t: [0.01 + 0 * t, 0.01 * t**2]),
    ],
)
def test_a_controllers_tables_through_the_command(tmp_path, header, columns):
    frequency = np.geomspace(20, 500, 600)
    for natural in (179, 166.5):
        r = frequency / natural
        table = np.column_stack([frequency, *columns(np.abs((1 + 0.04j * r) / (1 - r**2 + 0.04j * r)))])
        np.savetxt(tmp_path / f"{natural}.csv", table, delimiter=",", header=header, comments="", encoding="utf-8")
    done = CliRunner().invoke(app, ["compare", str(tmp_path / "179.csv"), str(tmp_path / "166.5.csv"), "--json"])
    document = json.loads(done.stdout)
    (mode,) = document["modes"].values()
    assert (done.exit_code, document["verdict"], mode["shift"]) == (0, "fail", approx(166.5 / 179 - 1, abs=1e-3))
    assert (mode["before"]["damping"], mode["before"]["peak"]) == approx((0.02, 25), rel=0.03)


def transmissibility(frequency, modes, damping=0.02):
    return abs(1 + sum(g / ((n / frequency) ** 2 - 1 + 2j * damping * n / frequency) for n, g in modes.items()))


@pytest.fixture
def tables(tmp_path):
    def compared(header, frequency, before, after, setup=None):
        for name, columns in (("a.csv", before), ("b.csv", after)):
            table = np.column_stack([frequency, *columns])
            np.savetxt(tmp_path / name, table, delimiter=",", header=f"Frequency (Hz),{header}", comments="")
        return compare(tmp_path / "a.csv", tmp_path / "b.csv", setup)

    return compared


@pytest.mark.parametrize(
    ("band", "damping", "before", "after", "verdict"),
    [
        ((10, 2000), 0.03, {180: 1, 225: -0.6}, {180: 1, 207: -0.6}, "fail"),
        ((10, 2000), 0.05, {180: 1, 240: -0.6}, {180: 1, 220: -0.6}, "incomplete"),
        ((10, 2000), 0.05, {180: 1, 240: -0.6}, {179: 1, 239: -0.6}, "pass"),
        ((10, 2000), 0.05, {1950: 1}, {1800: 1}, "fail"),
        ((10, 2000), 0.1, {12: 1}, {10.5: 1}, "fail"),
        ((150, 250), 0.05, {170: 1}, {160: 1}, "fail"),
    ],
)
def test_a_shift_is_found_beside_another_mode_or_an_end_of_the_curve(tables, band, damping, before, after, verdict):
    f = np.geomspace(*band, 1000)
    curves = ([transmissibility(f, modes, damping)] for modes in (before, after))
    assert tables("Tip (g/g)", f, *curves).verdict == verdict


@pytest.mark.parametrize("header", ["Control (g^2/Hz),Tip (g^2/Hz)", "Tip (g/g),Coherence"])
def test_noise_outside_the_excited_band_is_no_resonance(tables, header):
    f, rng = np.arange(2.5, 2500, 2.5), np.random.default_rng(0)

    def columns():
        inside, (one, other) = (f >= 20) & (f <= 2000), rng.chisquare(2, (2, len(f)))
        ratio = np.where(inside, transmissibility(f, {180: 1}), 3 * one / other)
        control = np.where(inside, 0.01, 1e-9 * other)
        return [control, control * ratio**2] if "Control" in header else [ratio, np.where(inside, 1, 0.1)]

    result = tables(header, f, columns(), columns())
    assert (result.verdict, len(result.modes)) == ("pass", 1)


@pytest.mark.parametrize(("gain", "power", "verdict"), [(1, 0, "pass"), (1e-4, 0, "incomplete"), (1, -1, "incomplete")])
def test_a_dead_or_swapped_sensor_is_not_a_stiff_specimen(tables, gain, power, verdict):
    f = np.geomspace(20, 500, 600)
    curve = [gain * transmissibility(f, {180: 1}) ** power]
    assert tables("Tip (g/g)", f, curve, curve).verdict == verdict


def test_decibels_with_no_unit_are_refused(tables):
    f = np.geomspace(20, 500, 600)
    curve = [20 * np.log10(transmissibility(f, {180: 1}))]
    with pytest.raises(ValueError, match="negative"):
        tables("Tip", f, curve, curve)


def test_a_specimen_that_the_tables_omit_cannot_pass(tables, lab):
    f, setup = np.geomspace(20, 500, 600), lab.channels
    for name in "ab":
        setup += f'channels.{name} = {{ role = "response", unit = "g" }}\nspecimens.s{name}.channels = ["{name}"]\n'
    curve = [transmissibility(f, {180: 1})]
    verdicts = tables("a [g/g]", f, curve, curve, parse_setup(setup)).to_dict()["specimens"]
    assert verdicts == {"sa": {"verdict": "pass"}, "sb": {"verdict": "incomplete"}}


def test_every_numbered_accelerometer_is_compared(lab, tmp_path):
    base, header = lab.sweep(), "Time (s),Ch1 (g),Ch2 (g),Ch3 (g)"
    for natural in (100, 92):
        columns = [np.arange(len(base)) / lab.rate, base, *(lab.response(base, {f: 1}) for f in (60, natural))]
        np.savetxt(tmp_path / f"{natural}.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    modes = compare(tmp_path / "100.csv", tmp_path / "92.csv").modes.values()
    assert {mode.sensor: mode.verdict for mode in modes} == {"Ch2": "pass", "Ch3": "fail"}


def test_one_file_is_no_comparison(lab, tmp_path):
    with pytest.raises(ValueError, match="both surveys"):
        compare(tmp_path / "a.h5", tmp_path / "a.h5")


def test_a_copy_of_a_recording_is_no_second_survey(lab, tmp_path):
    for name in ("a.h5", "b.h5"):
        channels = [Channel(each, "g", lab.rate) for each in ("base", "tip")]
        with Recorder(tmp_path / name, channels, lab.rate, lab.channels + TIP, live=False) as file:
            file.write(np.column_stack([lab.sweep(), lab.response(lab.sweep(), {100: 1})]))
    assert compare(tmp_path / "a.h5", tmp_path / "b.h5").verdict == "pass"
    with pytest.raises(ValueError, match="both surveys"):
        compare(tmp_path / "a.h5", shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5"))


@pytest.mark.parametrize(
    "header",
    [
        "Tip Re (g/g),Tip Im (g/g)",
        "Real,Imaginary",
        "tip_real,tip_imag",
        "Tip (real),Tip (imag)",
        "Re(H),Im(H)",
        "TipReal,TipImag",
        "Real part [g/g],Imaginary part [g/g]",
    ],
)
def test_real_and_imaginary_columns_are_one_sensor(tables, header):
    f = np.geomspace(20, 500, 1500)
    before, after = ((1 + 0.04j * f / n) / (1 - (f / n) ** 2 + 0.04j * f / n) for n in (180, 171.9))
    result = tables(header, f, [before.real, before.imag], [after.real, after.imag])
    (mode,) = result.modes.values()
    assert (result.verdict, len(result.before.responses)) == ("pass", 1)
    assert (mode.shift, mode.before.damping, mode.before.peak) == approx((-0.045, 0.02, 25), rel=0.03)
    with pytest.raises(ValueError, match="not a magnitude"):
        tables(header.split(",")[0], f, [before.real], [after.real])


@pytest.mark.parametrize(("after", "verdicts"), [(60, {"pass", "incomplete"}), (55, {"fail"})])
def test_the_noise_of_a_rattle_is_no_resonance(lab, tmp_path, after, verdicts):
    base, rng, found = lab.sweep(20), np.random.default_rng(0), set()
    for _ in range(4):
        for name, natural in (("a.h5", 60), ("b.h5", after)):
            tip = lab.response(base, {natural: 1}, damping=0.005)
            rattle = 0.4 * tip.max() * rng.standard_normal(len(tip)) * (np.abs(tip) > 0.6 * tip.max())
            lab.save(tmp_path / name, base=base, tip=tip + rattle)
        found.add(compare(tmp_path / "a.h5", tmp_path / "b.h5", parse_setup(lab.channels + TIP)).verdict)
    assert found <= verdicts


def test_a_resonance_that_noise_hides_in_both_surveys_cannot_pass(lab, tmp_path):
    base, rng = lab.sweep(20), np.random.default_rng(0)
    for natural in (150, 135):
        noisy = base + 0.55 * rng.standard_normal(len(base))
        lab.save(tmp_path / f"{natural}.h5", base=noisy, tip=lab.response(base, {natural: 1}))
    assert compare(tmp_path / "150.h5", tmp_path / "135.h5", parse_setup(lab.channels + TIP)).verdict != "pass"


@pytest.mark.parametrize(("after", "verdicts"), [(180, {"pass", "incomplete"}), (160, {"fail"})])
def test_the_noise_in_a_table_is_no_resonance(tables, after, verdicts):
    f, rng = np.geomspace(10, 2000, 1000), np.random.default_rng(0)

    def curve(natural):
        return [abs(transmissibility(f, {natural: 1}) + [0.3, 0.3j] @ rng.standard_normal((2, len(f))))]

    assert {tables("Tip (g/g)", f, curve(180), curve(after)).verdict for _ in range(10)} <= verdicts


@pytest.mark.parametrize(("after", "verdict"), [(30, "pass"), (27.9, "fail")])
def test_a_resonance_narrower_than_the_curves_points_is_not_noise(lab, tmp_path, after, verdict):
    base = np.r_[lab.sweep(6), np.zeros(60 * lab.rate)]
    for name, natural in (("a.h5", 30), ("b.h5", after)):
        tip = lab.response(base, {natural: 1}, damping=0.003)
        lab.save(tmp_path / name, base=base[: 6 * lab.rate], tip=tip[: 6 * lab.rate])
    assert compare(tmp_path / "a.h5", tmp_path / "b.h5", parse_setup(lab.channels + TIP)).verdict == verdict
