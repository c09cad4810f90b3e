import errno
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.recordings import Channel, FileError, Recorder, RecordingError, open_file
from shakerlife.recordings.staged_file import StagedFile


def stored(path):
    with h5py.File(path) as file:
        return file["samples"][:]


def test_a_recording_opens_in_plain_h5py(recorder, noise):
    with recorder(device="cDAQ1") as writer:
        writer.write(noise(5000))
    with h5py.File(writer.path) as file:
        assert (file.attrs["format"], file.attrs["format_version"], file.attrs["sample_rate"]) == (
            "shakerlife",
            1,
            2560,
        )
        assert (file.attrs["setup"], file.attrs["device"]) == ("# the setup", "cDAQ1")
        assert json.loads(file.attrs["channels"])[1] == {"name": "tip", "unit": "m/s²", "range": None}
        assert file["samples"].dtype == np.float32 and file["samples"].fletcher32
        np.testing.assert_array_equal(file["samples"], noise(5000))


def test_everything_comes_back(recorder, noise):
    with recorder(metadata={"seed": np.int64(3)}) as writer:
        writer.write(noise(600_000))
        writer.add_event({"time": 2.0, "kind": "clipping", "channel": "tip", "message": "starts"})
        writer.add_event({"time": 2.0, "kind": "clipping", "channel": "base", "message": "é" * 999})
        writer.add_event({"time": np.float32(1), "kind": "note", "message": "first"})
        writer.add_event({"time": 2, "kind": "clipping", "channel": "tip", "message": "lasted 3 s"})
    with open_file(writer.path) as file:
        assert file.channels[0] == Channel("base", "g", 2560.0, 600_000, 50.0)
        assert (file.format, file.setup_text, file.metadata["seed"], file.warnings) == (
            "recording",
            "# the setup",
            3,
            [],
        )
        assert [event["message"] for event in file.events] == ["first", "lasted 3 s", "é" * 999]
        blocks = list(file.blocks(["TIP ", "base"], 7, 599_000))
    assert len(blocks) == 2 and blocks[0].dtype == np.float32
    np.testing.assert_array_equal(np.concatenate(blocks), noise(600_000)[7:599_000, ::-1])


@given(st.sampled_from([1.0, 100.0, 2560.0]), st.lists(st.tuples(st.booleans(), st.floats(0, 3)), max_size=5))
def test_any_blocks_and_gaps_keep_their_place(tmp_path_factory, rate, pieces):
    path, expected = tmp_path_factory.mktemp("blocks") / "test.h5", np.empty((0, 1), np.float32)
    with Recorder(path, [Channel("a")], rate, None) as writer:
        for is_gap, seconds in pieces:
            block = np.arange(int(seconds * rate), dtype=np.float32)[:, None] * (np.nan if is_gap else 1)
            writer.write_gap(len(block)) if is_gap else writer.write(block)
            expected = np.concatenate([expected, block])
            np.testing.assert_array_equal(
                writer.read(len(expected) // 3, writer.frames), expected[len(expected) // 3 :]
            )
    np.testing.assert_array_equal(stored(path), expected)
    np.testing.assert_array_equal(writer.read(0, 10**9), expected)


@pytest.mark.parametrize(("rate", "width"), [(1, 1), (7, 3), (1652, 2), (25_600, 2), (51_200, 16)])
def test_less_than_half_a_second_waits_in_memory(tmp_path, noise, rate, width):
    with Recorder(tmp_path / "test.h5", [Channel(str(i)) for i in range(width)], rate, "") as writer:
        for _ in range(12):
            writer.write(noise(rate // 10 + 1, width))
            assert writer.frames - len(stored(writer.path)) < rate / 2


def test_another_thread_reads_while_recording(recorder, noise):
    signal, copied = noise(60_000), []
    with recorder() as writer:
        thread = threading.Thread(target=lambda: [writer.write(block) for block in np.split(signal, 200)])
        thread.start()
        while thread.is_alive() or sum(map(len, copied)) < writer.frames:
            copied.append(writer.read(sum(map(len, copied)), writer.frames))
    np.testing.assert_array_equal(np.concatenate(copied), signal)


def test_the_disk_is_synced_without_being_asked(recorder, monkeypatch):
    synced = threading.Event()
    monkeypatch.setattr("shakerlife.recordings.staged_file.SYNC_INTERVAL", 0.01)
    with recorder():
        monkeypatch.setattr(os, "fsync", lambda _: synced.set())
        assert synced.wait(30)


def test_an_existing_file_is_left_alone(recorder, tmp_path):
    (tmp_path / "test.h5").write_bytes(b"precious")
    with pytest.raises(FileError, match="never overwritten"):
        recorder()
    assert (tmp_path / "test.h5").read_bytes() == b"precious"


def test_a_missing_folder_is_refused(recorder):
    with pytest.raises(FileError, match="folder that exists"):
        recorder("nowhere/test.h5")


@pytest.fixture
def disk(monkeypatch):
    usage = SimpleNamespace(free=10**10)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    return usage


def test_free_space_is_recording_time(recorder, disk, tmp_path):
    with recorder(rate=25_600) as writer:
        assert writer.seconds_left() == pytest.approx(1e10 / (25_600 * 2 * 4), rel=0.01)
    disk.free = 10**6
    with pytest.raises(FileError, match="only 1 MB free"):
        recorder("second.h5")
    assert not (tmp_path / "second.h5").exists()


def test_a_filling_disk_stops_the_recording_in_good_order(recorder, noise, disk, read):
    with recorder() as writer:
        writer.write(noise(3000))
        disk.free = 10**6
        with pytest.raises(RecordingError, match="disk is full"):
            writer.write(noise(3000))
        disk.free = 10**10
        with pytest.raises(RecordingError):
            writer.write(noise(1))
        writer.add_event({"time": 1.0, "kind": "disk_full", "message": "stopped"})
    file, signals = read(writer.path)
    assert len(file.events) == 1 and not file.warnings
    np.testing.assert_array_equal(signals["base"], noise(3000)[:, 0])


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
@pytest.mark.parametrize("writes", range(5))
def test_a_failed_write_leaves_the_file_whole(recorder, noise, monkeypatch, writes, fault):
    signal, put, allowed = noise(4500), StagedFile._put, iter(range(writes))

    def failing(*arguments):
        if next(allowed, None) is None:
            raise fault
        put(*arguments)

    with recorder() as writer:
        writer.write(signal[:3000])
        monkeypatch.setattr(StagedFile, "_put", failing)
        with pytest.raises(RecordingError if isinstance(fault, OSError) else KeyboardInterrupt):
            writer.write(signal[3000:])
        with pytest.raises(RecordingError, match="intact up to"):
            writer.write(signal)
        np.testing.assert_array_equal(writer.read(0, writer.frames), signal[:3000])
    kept = stored(writer.path)
    assert len(kept) > 3000 - 1280
    np.testing.assert_array_equal(kept, signal[: len(kept)])


def run_python(code, *arguments):
    prelude = "import sys, numpy as np\nfrom shakerlife.recordings import *\n"
    return subprocess.run(
        [sys.executable, "-c", prelude + code, *arguments], capture_output=True, text=True, check=True
    )


def test_a_real_limit_on_the_file_size(tmp_path):
    pytest.importorskip("resource")
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
try:
    with Recorder(sys.argv[1], [Channel("a")], 25600, "") as writer:
        for start in range(0, 10**6, 2000):
            writer.write(np.arange(start, start + 2000)[:, None])
except RecordingError as error:
    print(error)
"""
    result = run_python(code, tmp_path / "test.h5")
    kept = stored(tmp_path / "test.h5")[:, 0]
    assert f"intact up to {len(kept) / 25600:.1f} s" in result.stdout and not result.stderr
    assert len(kept) > 230_000
    np.testing.assert_array_equal(kept, np.arange(len(kept)))


def test_a_forgotten_recorder_is_closed_at_exit_and_reading_imports_nothing_heavy(tmp_path, read):
    code = """
with Recorder(sys.argv[1] + ".first", [Channel("a")], 100, "") as first:
    first.write(np.ones((5, 1)))
list(open_file(first.path).blocks(["a"]))
print([name for name in ("scipy", "nptdms", "pyuff", "openpyxl", "soundfile", "chardet") if name in sys.modules])
Recorder(sys.argv[1], [Channel("a")], 100, "").write(np.ones((5, 1)))
"""
    assert run_python(code, tmp_path / "test.h5").stdout.strip() == "[]"
    file, signals = read(tmp_path / "test.h5")
    assert len(signals["a"]) == 5 and not file.warnings


def test_a_version_1_file_still_opens(read):
    file, signals = read(Path(__file__).with_name("format_version_1.h5"))
    assert file.channels == [Channel("base", "g", 100.0, 105, 50.0), Channel("tip", "m/s²", 100.0, 105)]
    assert file.events == [{"time": 1.0, "kind": "gap", "message": "5 samples lost"}]
    assert (file.setup_text, file.metadata["device"], file.warnings) == ("[sn_curve]\nk = 5.9\n", "cDAQ1", [])
    np.testing.assert_array_equal(signals["tip"], [*range(1, 200, 2), *[np.nan] * 5])


def test_a_newer_version_is_refused(recorder):
    with recorder("new.h5") as writer:
        pass
    with h5py.File(writer.path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(FileError, match=r"format version 2.*newer Shakerlife"):
        open_file(writer.path)
