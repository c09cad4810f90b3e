"""Tables that a setup names, and TOML that is no setup at all."""

import numpy as np
import pytest

from shakerlife.monitor.setup import SetupError, parse_setup

FRF = """
[channels.base]
role = "base"
[hotspots.h]
frf = "frf.csv"
frf_unit = "MPa/g"
"""


@pytest.mark.parametrize(
    ("header", "hertz", "stress"),
    [
        ("f,real,imag", 1, 1),
        ("Frequency [Hz],real [MPa/g],imag [MPa/g]", 1, 1),
        ("Frequency (rad/s),real (MPa),imag (MPa)", 1 / (2 * np.pi), 1),
        ("freq_kHz,real (Pa/g),imag (Pa/g)", 1e3, 1e-6),
        ("f,real [N/mm²/(m/s²)],imag (MPa/(m/s^2))", 1, 9.80665),
    ],
)
def test_an_frf_is_brought_to_its_unit(tmp_path, header, hertz, stress):
    (tmp_path / "frf.csv").write_text(header + "".join(f"\n{f},2,3" for f in range(1, 5)), encoding="utf-8")
    rows = parse_setup(FRF, folder=tmp_path).tables.hotspots["h"].frf
    assert rows[0] == pytest.approx((hertz, 2 * stress, 3 * stress))


@pytest.mark.parametrize(
    ("heading", "right_angle"), [("Phase [Grad]", 90), ("Radial stress phase [deg]", 90), ("phase_radians", np.pi / 2)]
)
def test_an_frfs_phase_is_read_in_its_unit(tmp_path, heading, right_angle):
    rows = "".join(f"\n{f},2,{right_angle}" for f in range(1, 5))
    (tmp_path / "frf.csv").write_text(f"f,amplitude,{heading}{rows}", encoding="utf-8")
    assert parse_setup(FRF, folder=tmp_path).tables.hotspots["h"].frf[0] == pytest.approx((1, 0, 2), abs=1e-9)


@pytest.mark.parametrize("header", ["order,real,imag", "f,magnitude (dB),phase (deg)", "f,real (MPa/N),imag (MPa/N)"])
def test_an_frf_in_another_unit_is_refused(tmp_path, header):
    (tmp_path / "frf.csv").write_text(header + "".join(f"\n{f},2,3" for f in range(1, 5)), encoding="utf-8")
    with pytest.raises(SetupError, match="the unit of"):
        parse_setup(FRF, folder=tmp_path)


@pytest.mark.parametrize(
    "text",
    ['[reference]\nfile = "a.csv"\nlevel_db = -6\n', 'reference = { file = "a.csv" }\n', 'reference.file = "a.csv"\n'],
)
def test_a_references_file_is_written_into_the_setup(tmp_path, text):
    (tmp_path / "a.csv").write_text("f (Hz),PSD ((m/s²)²/Hz)\n20-80,+3 dB/oct\n80-350,3.8468\n", encoding="utf-8")
    reference = parse_setup(parse_setup(text, folder=tmp_path).text).tables.reference
    np.testing.assert_allclose(reference.psd, [[20, 0.01], [80, 0.04], [350, 0.04]], rtol=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k" * 100_000 + " = 1", "100,000 characters long"),
        ("[channels." + "k" * 100_000 + "]", "100,000 characters long"),
        (".".join("k" * 50_000) + " = 1", "levels deep"),
        ("[" + ".".join(['"k"'] * 2000) + "]", "levels deep"),
        ("k = " + "[" * 2000 + "]" * 2000, "levels deep"),
        ("k = " + "{k = " * 100 + "1" + "}" * 100, "levels deep"),
        ("k = " + "9" * 10_000, "too many digits"),
        (f'acquisition.sample_rate = "{"." * 100_000}" # {"." * 100}', "is not a number"),
        (("[" + "k" * 100_000 + "]\n") * 2, "twice"),
    ],
    ids=lambda value: value[:12],
)
def test_outsize_toml_is_refused_briefly(text, cause):
    with pytest.raises(SetupError, match=cause) as refusal:
        parse_setup(text)
    assert len(str(refusal.value)) < 500
