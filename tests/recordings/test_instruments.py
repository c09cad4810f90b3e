"""The formats of the extra `formats`. The public files are in test_formats.py."""

import os
import random

import numpy as np
import pytest

from shakerlife.recordings import FileError, open_file
from shakerlife.recordings.formats import instruments

HEADS = {
    "Dewesoft": b"MULTI_STREAM_FILE_VER0200",
    "MDF": b"MDF     4.10    ",
    "enDAQ IDE": b"\x1a\x45\xdf\xa3\x9f\x42\x82\x84mide",
    "imc": b"|CF,2,1,1;|CK,1,3,1,1;",
}


def imc_bytes(values, step):
    def key(name, version, body):
        return b"|%s,%d,%d,%s;" % (name, version, len(body), body)

    data = values.astype("<i2").tobytes()
    return b"".join(
        [
            HEADS["imc"],
            key(b"CG", 1, b"1,1,1"),
            key(b"CD", 2, b"%.16E,1,1,s,0,0,0,0.0,1" % step),
            key(b"NT", 1, b"1,1,1980,0,0,0.0"),
            key(b"CC", 1, b"1,1"),
            key(b"CP", 1, b"1,2,4,16,0,0,1,0"),
            key(b"CR", 1, b"1,0.5,1.0,1,3,MPa"),
            key(b"CN", 1, b"0,0,0,5,gauge,0,"),
            key(b"Cb", 1, b"1,0,1,1,0,%d,0,%d,1,0.0,0.0," % (len(data), len(data))),
            key(b"CS", 1, b"1," + data),
        ]
    )


@pytest.mark.parametrize("kind", HEADS)
def test_without_its_library_a_file_is_still_recognised(saved, monkeypatch, kind):
    monkeypatch.setattr(instruments, "find_spec", lambda _: None)
    extra = "imc" if kind == "imc" else "formats"
    with pytest.raises(FileError, match=rf'this {kind} file needs .*pip install "\.\[{extra}\]"'):
        open_file(saved(HEADS[kind] + bytes(500)))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("import os; os.abort()", "it crashed"),
        ("import time; time.sleep(600)", "had not finished"),
        ("1/0", "not load"),
    ],
)
def test_a_library_that_fails_takes_nothing_with_it(tmp_path, saved, monkeypatch, body, cause):
    (tmp_path / "imctermite.py").write_text(body, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(instruments, "find_spec", lambda _: True)
    monkeypatch.setattr(instruments, "_BASE_TIMEOUT", 0.2 if "sleep" in body else 600)
    with pytest.raises(FileError, match=cause):
        open_file(saved(HEADS["imc"]))


def test_imc(saved, read):
    pytest.importorskip("imctermite")
    counts = np.arange(500) % 7
    file, signals = read(saved(imc_bytes(counts, 1 / 2560)))
    assert [(c.name, c.unit, c.sample_rate) for c in file.channels] == [("gauge", "MPa", 2560)]
    np.testing.assert_array_equal(signals["gauge"], counts / 2 + 1)
    for seed in range(int(os.environ.get("SHAKERLIFE_FUZZ_ROUNDS", "40")) // 20):
        with pytest.raises(FileError, match="imctermite cannot read|no signal"):
            open_file(saved(imc_bytes(counts, 1 / 2560)[: random.Random(seed).randrange(30, 1000)]))


def test_mdf(tmp_path, read):
    mdf = pytest.importorskip("asammdf")
    counts, times = np.arange(500, dtype=np.int16) % 7, np.arange(500) / 2560
    scaled = mdf.Signal(counts, times, "g", "tip", conversion={"a": 0.5, "b": 1}, invalidation_bits=counts == 6)
    with mdf.MDF(version="4.10") as file:
        file.append([scaled, mdf.Signal(np.array([b"on"] * 500), times, name="state", encoding="utf-8")])
        file.append([mdf.Signal(counts, 4 * times + 9 * (np.arange(500) >= 300), "MPa", "triggered")])
        file.append([mdf.Signal(counts, times**2, name="events")])
        file.save(tmp_path / "a.mf4")
    file, signals = read((tmp_path / "a.mf4").rename(tmp_path / "a.dat"))
    found = [(c.name, c.unit, c.sample_rate) for c in file.channels]
    assert found == [("tip", "g", 2560), ("triggered", "MPa", 640), ("events", None, None)]
    np.testing.assert_array_equal(signals["tip"], np.where(counts == 6, np.nan, counts / 2 + 1))
    assert file.pauses == {"triggered": [300]} and list(file.left_out) == ["state"]


def test_mdf_channels_own_unit_and_validity_win(tmp_path, read):
    """ASAM MDF 4: cn_md_unit overrides the conversion's unit, and bit 0 of cn_flags marks all values as invalid."""
    mdf = pytest.importorskip("asammdf")
    counts, times, shared = np.arange(50) % 7, np.arange(50) / 100, {"a": 0.5, "b": 0, "unit": "V"}
    with mdf.MDF(version="4.10") as file:
        file.append([mdf.Signal(counts, times, name=name, conversion=shared) for name in ("own", "shared", "dead")])
        _, own, inherits, dead = file.groups[0].channels
        own.unit, inherits.unit, dead.flags = "MPa", "", dead.flags | 1
        file.save(tmp_path / "a.mf4")
    file, signals = read(tmp_path / "a.mf4")
    assert [channel.unit for channel in file.channels[:2]] == ["MPa", "V"]
    np.testing.assert_array_equal([signals["own"], signals["dead"]], [counts / 2, counts * np.nan])


def test_an_endaq_sensor_that_gave_nothing_is_left_out(tmp_path, read):
    idelib, ebmlite = pytest.importorskip("idelib"), pytest.importorskip("ebmlite")

    def channel(number, name, unit):
        axis = {"SubChannelID": 0, "SubChannelName": "Z", "SubChannelLabel": name, "SubChannelUnits": unit}
        axis |= {"SubChannelCalibrationIDRef": 1, "SubChannelSensorRef": 1}
        about = {"ChannelFormat": "<h", "ChannelCalibrationIDRef": 1, "TimeCodeScale": "1.0/32768"}
        return {"ChannelID": number, "ChannelName": name, **about, "SubChannel": [axis]}

    counts = np.arange(512, dtype="<i2") % 9
    blocks = [
        {"ChannelIDRef": 8, "StartTimeCodeAbs": 32 * i, "EndTimeCodeAbs": 32 * (i + 255)}
        | {"ChannelDataPayload": counts[i : i + 256].tobytes()}
        for i in (0, 256)
    ]
    properties = {
        "RecorderInfo": {"ProductName": "test", "RecorderSerial": 7},
        "SensorList": {"Sensor": [{"SensorID": 1, "SensorName": "sensor"}]},
        "ChannelList": {"Channel": [channel(7, "GPS", "Degrees"), channel(8, "Acceleration", "g")]},
    }
    identity = {"UnivariatePolynomial": [{"CalID": 1, "CalReferenceValue": 0.0, "PolynomialCoef": [1.0, 0.0]}]}
    content = {"CalibrationList": identity, "RecordingProperties": properties, "TimeBaseUTC": [10**9]}
    with (tmp_path / "a.ide").open("wb") as stream:
        ebmlite.loadSchema(idelib.dataset.SCHEMA_FILE).encode(stream, content | {"ChannelDataBlock": blocks}, True)
    file, signals = read(tmp_path / "a.ide")
    np.testing.assert_equal(signals, {"Acceleration/Z": counts})
    assert list(file.left_out) == ["GPS/Z"]


def test_channels_stay_simultaneous_when_one_loses_samples(tmp_path, read):
    mdf = pytest.importorskip("asammdf")
    values, times = np.arange(500.0) % 7, np.arange(500) / 2560
    kept = (times < 0.1) | (times > 0.11)
    with mdf.MDF(version="4.10") as file:
        file.append([mdf.Signal(values, times, "g", "base")])
        file.append([mdf.Signal(values[kept], times[kept], "g", "tip")])
        file.save(tmp_path / "a.mf4")
    file, signals = read(tmp_path / "a.mf4")
    np.testing.assert_array_equal(signals["tip"], np.where(kept, signals["base"], np.nan))
    assert not file.pauses
