from contextlib import ExitStack
from datetime import datetime, timedelta

import numpy as np
import pytest

from shakerlife.recordings import FileError, open_file
from shakerlife.recordings.columns import array_reader
from shakerlife.recordings.joining import join_files
from shakerlife.recordings.resampling import resampled

STAMPS = {
    "date": lambda t: (datetime(2024, 5, 1, 23, 59, 59, 900_000) + timedelta(seconds=t)).isoformat(" ", "microseconds"),
    "clock": lambda t: STAMPS["date"](t)[11:],
    "epoch": lambda t: f"{1.7e9 + t:.6f}",
    "seconds": lambda t: f"{t:.6f}",
}


def motion(t):
    return np.sin(2 * np.pi * 7 * t)


@pytest.fixture
def sensor(tmp_path):
    with ExitStack() as resources:

        def sensor(name, start=0.0, rate=100, stamp="date"):
            rows = (f"{STAMPS[stamp](t)},{motion(t)}\n" for t in start + np.arange(3 * rate) / rate)
            (tmp_path / f"{name}.csv").write_text("time (s),az (g)\n" + "".join(rows), encoding="utf-8")
            return resources.enter_context(open_file(tmp_path / f"{name}.csv"))

        yield sensor


def samples(file):
    return np.concatenate(list(file.blocks([c.name for c in file.channels]))).T


@pytest.mark.parametrize("stamp", STAMPS)
def test_files_are_lined_up_by_their_clocks(sensor, stamp):
    joined = join_files([sensor("top", 0.25, stamp=stamp), sensor("base", stamp=stamp)])
    assert [(c.name, c.unit, c.samples) for c in joined.channels] == [("top", "g", 325), ("base", "g", 325)]
    top, base = samples(joined)
    np.testing.assert_allclose(top[25:300], base[25:300], atol=1e-9)
    assert np.isnan(top[:25]).all() and np.isnan(base[300:]).all()
    assert any("assumed to start" in warning for warning in joined.warnings) == (stamp == "seconds")


def test_without_clocks_a_common_start_is_said_to_be_assumed(sensor, tmp_path):
    np.savez(tmp_path / "tip.npz", tip=np.ones(300), fs=100)
    with open_file(tmp_path / "tip.npz") as tip:
        files = [sensor("base", 5), tip]
        assert ["no time stamp in 'tip.npz'" in warning for warning in join_files(files).warnings] == [True]
        with pytest.raises(FileError, match="cannot be lined up by time"):
            join_files(files, align="clock")


def test_files_that_do_not_overlap(sensor):
    files = [sensor("base"), sensor("top", 3600)]
    with pytest.raises(FileError, match="starts 3600 s after.*--align start"):
        join_files(files)
    assert samples(join_files(files, align="start")).shape == (2, 300)


def test_nothing_is_resampled_unless_asked(sensor):
    with pytest.raises(FileError, match="base: 100 Hz, top: 250 Hz.*--resample 250"):
        join_files([sensor("base"), sensor("top", rate=250)])
    assert "moved by -3 ms" in join_files([sensor("base"), sensor("top", 0.003)]).warnings[0]


@pytest.mark.parametrize("rate", [100, 250, 333.3])
def test_resampling_keeps_amplitude_and_phase(sensor, rate):
    both = samples(join_files([sensor("base"), sensor("top", 0.0137, rate=250)], rate=rate))
    middle = np.arange(int(0.5 * rate), int(2.5 * rate))
    np.testing.assert_allclose(both[:, middle], [motion(middle / rate)] * 2, atol=2e-4)


@pytest.mark.parametrize(("step", "frequency", "gain"), [(0.37, 0.44, 1), (4, 0.41 / 4, 1), (4, 0.505 / 4, 0)])
def test_the_resampling_filter(step, frequency, gain):
    read = resampled(array_reader(np.sin(2 * np.pi * frequency * np.arange(4000))), 4000, 0.3, step)
    expected = gain * np.sin(2 * np.pi * frequency * (0.3 + step * np.arange(200, 800)))
    np.testing.assert_allclose(read(200, 800), expected, atol=3e-4)
    np.testing.assert_array_equal(np.r_[read(0, 7), read(7, 90)], read(0, 90))


def test_choosing_channels(sensor):
    files = [sensor("base"), sensor("top"), sensor("spare")]
    assert [c.name for c in join_files(files, ["base/az", "top"]).channels] == ["base", "top"]
    with pytest.raises(FileError, match="named 'ax'. Choose from 'base/az'"):
        join_files(files, ["ax"])
