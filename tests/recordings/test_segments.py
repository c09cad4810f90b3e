"""TDMS and LVM files are written in segments, which need not belong together."""

import numpy as np
import pytest
from nptdms import ChannelObject, GroupObject, TdmsWriter

from shakerlife.recordings import FileError, open_file

WAVE = np.arange(200.0) % 7
NOON = np.datetime64("2024-05-01T12:00:00", "us")
LINEAR = {"NI_Scale[0]_Scale_Type": "Linear", "NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 0.0}


@pytest.fixture
def tdms(tmp_path):
    def tdms(*segments):
        with TdmsWriter(tmp_path / "a.tdms") as writer:
            for properties in segments:
                plain = {"wf_increment": 0.01, "unit_string": "MPa"}
                writer.write_segment([ChannelObject("g", "s", WAVE, plain | properties), ChannelObject("g", "b", WAVE)])
        return tmp_path / "a.tdms"

    return tdms


def at(*seconds):
    return [{"wf_start_time": NOON + int(1e6 * each)} for each in seconds]


@pytest.mark.parametrize(
    ("change", "last"), [({"wf_increment": 0.02}, ("MPa", 50)), ({"unit_string": "ksi"}, ("ksi", 100))]
)
def test_tdms_segments_that_differ_are_not_joined(tdms, change, last):
    with open_file(tdms({}, {}, change)) as file:
        found = [(c.name, c.samples, c.unit, c.sample_rate) for c in file.channels[:2]]
        assert found == [("s/part 1", 400, "MPa", 100), ("s/part 2", 200, *last)]
        np.testing.assert_array_equal(next(file.blocks(["s/part 2"]))[:, 0], WAVE)
        with pytest.raises(FileError, match="rate or the unit changes at sample 401"):
            file.find("s")


@pytest.mark.parametrize(
    ("segments", "seams"),
    [
        (at(0, 2, 4), []),
        (at(0, 0, 0), []),
        (at(0, 2.02, 3.99), []),
        ([*at(0), {}, *at(4)], []),
        (at(0, 2, 60, 62, 3), [400, 800]),
        ([{"wf_start_offset": 0.0}, {"wf_start_offset": 2.5}], [200]),
    ],
)
def test_tdms_segments_that_lie_apart(tdms, segments, seams):
    with open_file(tdms(*segments)) as file:
        assert (file.seams_in(["s"]), file.seams_in(["b"]), len(file.warnings)) == (seams, [], bool(seams))


@pytest.mark.parametrize(
    "segments",
    [
        [{"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}],
        [{"NI_Scale[0]_Scale_Type": "Linear"}],
        [{"NI_Number_Of_Scales": 1, "NI_Scaling_Status": "unscaled"}],
        [LINEAR, LINEAR | {"NI_Scale[0]_Linear_Slope": 3.0}],
    ],
)
def test_tdms_samples_whose_scale_cannot_be_applied(tdms, segments):
    with open_file(tdms(*segments)) as file:
        assert [c.name for c in file.channels] == ["b"]
        with pytest.raises(FileError, match="'s' cannot be used.*scale"):
            file.find("s")


def test_tdms_cut_anywhere_gives_what_came_before(tdms, saved, read):
    whole = tdms({}, {}, {}).read_bytes()
    last = whole.rindex(b"TDSm")
    for content in [*(whole[:end] for end in range(last + 1, len(whole), 97)), whole[:last] + bytes(4096)]:
        file, signals = read(saved(content))
        assert len(file.warnings) == 1 and "cut short" in file.warnings[0]
        for samples in signals.values():
            np.testing.assert_array_equal(samples, np.tile(WAVE, 3)[: max(len(samples), 400)])
    assert len(read(saved(whole[:-80]))[1]["b"]) == 590


def test_tdms_damaged_in_the_middle_is_refused(tdms, saved):
    content = bytearray(tdms({}, {}, {}).read_bytes())
    content[content.index(b"TDSm", 4) + 15] = 9
    with pytest.raises(FileError, match="segment is damaged"):
        open_file(saved(bytes(content)))


def test_tdms_text_in_the_windows_code_page(tdms, saved, read):
    content = tdms({"unit_string": "Acceleration (m/s2)"}).read_bytes().replace(b"m/s2", b"m/s\xb2")
    file, _ = read(saved(content.replace(b"'s'", b"'\xe4'")))
    assert (file.channels[0].name, file.channels[0].unit, file.warnings) == ("ä", "m/s²", [])


def lvm(*starts, first="X_Value"):
    text = "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\nDate\t2024/05/01\n***End_of_Header***\t\n"
    for time, x0 in starts:
        text += (
            f"\t\t\nChannels\t1\t\nDate\t2024/05/01\t\nTime\t12:00:{time:09.6f}\t\nX0\t{x0:E}\t\nDelta_X\t0.010000\t\n"
        )
        text += f"***End_of_Header***\t\t\n{first}\ts\tComment\n" + "".join(f"\t{x}\n" for x in WAVE)
    return text


@pytest.mark.parametrize("first", ["X_Value", ""])
@pytest.mark.parametrize(
    ("starts", "seams"),
    [
        ([(0, 0), (2, 2), (4, 4)], []),
        ([(0, 0), (2, 0), (4, 0)], []),
        ([(0, 0), (0, 0), (0, 0)], []),
        ([(0, 0), (2, 0), (30, 0)], [400]),
        ([(0, 0), (0, 5), (0, 7)], [200]),
    ],
)
def test_lvm_segments(saved, read, first, starts, seams):
    file, signals = read(saved(lvm(*starts, first=first)))
    assert (file.seams_in(["s"]), file.channels[0].sample_rate, len(file.warnings)) == (seams, 100, bool(seams))
    np.testing.assert_array_equal(signals["s"], np.tile(WAVE, 3))


def test_tdms_channels_stay_simultaneous_when_one_misses_a_segment(tmp_path, read):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([GroupObject("g", {"unit": "m/s^2"})])
        for start, names in zip(at(0, 2, 4), [["base", "tip"], ["base"], ["base", "tip"]], strict=True):
            writer.write_segment([ChannelObject("g", name, WAVE, {"wf_increment": 0.01} | start) for name in names])
    file, signals = read(tmp_path / "a.tdms")
    np.testing.assert_array_equal(signals["tip"], np.concatenate([WAVE, np.nan * WAVE, WAVE]))
    assert (file.pauses, file.find("tip").unit) == ({}, "m/s^2")
