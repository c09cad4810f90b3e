"""Other programs at the file while it is being recorded. Windows's locks are stood in for by refusing its calls."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import threading
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.recordings import Channel, Recorder, RecordingError, open_file, staged_file, store
from shakerlife.recordings import recorder as recorder_module
from shakerlife.recordings.kept_file import KeptFile

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows does not let go of an open file")
SIGNAL = np.arange(1, 2 * 25_600 + 1, dtype=np.float32).reshape(-1, 2)
BLOCKS = np.split(SIGNAL, 100)  # of 0.1 s


def samples(path):
    with open_file(path) as file:
        return file, np.concatenate(list(file.blocks(["base", "tip"])))


def note(number):
    return {"time": number / 10, "kind": "note", "message": str(number)}


def lock_with(patch):
    """Refuses the calls to test.h5 that `lock.refuses(name)` picks, as LockFileEx would: EACCES, and nothing done."""
    lock = SimpleNamespace(refuses=lambda name: False)
    for name in ("read_at", "write_at"):

        def call(file, *arguments, name=name, real=getattr(KeptFile, name)):  # noqa: B008
            if file.path.name == "test.h5" and lock.refuses(name):
                raise PermissionError(errno.EACCES, "Permission denied")
            return real(file, *arguments)

        patch.setattr(KeptFile, name, call)
    return lock


@given(st.sets(st.integers(0, 400), max_size=60), st.booleans())
def test_a_lock_that_comes_and_goes_between_any_two_calls_costs_nothing(tmp_path_factory, refused, reads_too):
    path, calls = tmp_path_factory.mktemp("locks") / "test.h5", iter(range(10**9))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "RETRY_INTERVAL", 0)
        lock = lock_with(patch)
        with Recorder(path, [Channel("base"), Channel("tip")], 2560, "") as writer:
            lock.refuses = lambda name: (reads_too or name == "write_at") and next(calls) in refused
            for number, block in enumerate(BLOCKS[:30]):
                writer.write(block)
                writer.add_event(note(number))
                np.testing.assert_array_equal(writer.read(0, writer.frames), SIGNAL[: writer.frames])
    file, stored = samples(writer.path)
    np.testing.assert_array_equal(stored, SIGNAL[: 30 * 256])
    assert [event["message"] for event in file.events] == [str(number) for number in range(30)]
    assert not file.warnings and not file.seams and (reads_too or writer.path == path)


@pytest.mark.parametrize("refused", [["write_at"], ["write_at", "read_at"]])
@pytest.mark.parametrize("limit", [("LOCK_PATIENCE", 0), ("MOST_WAITING", 50_000), ("LAST_PATIENCE", 0)])
def test_a_lock_that_stays_makes_a_second_part_with_no_seam(recorder, monkeypatch, refused, limit):
    monkeypatch.setattr(store, *limit)
    monkeypatch.setattr(recorder_module, "_KEPT_SECONDS", 0.5)
    lock = lock_with(monkeypatch)
    with recorder() as writer:
        for number, block in enumerate(BLOCKS):
            lock.refuses = lambda name, number=number: number >= 20 and name in refused
            writer.write(block)
            writer.add_event(note(10) | {"message": str(number)})
    file, stored = samples(writer.path)
    np.testing.assert_array_equal(stored, SIGNAL)
    np.testing.assert_array_equal(writer.read(0, len(SIGNAL)), SIGNAL)
    assert ([part.name for part in file.parts], file.seams, file.warnings) == (["test.h5", "test-2.h5"], [], [])
    assert [(event["time"], event["message"]) for event in file.events] == [(pytest.approx(1), "99")]
    assert [trouble.is_fault for trouble in writer.troubles] == [False]


@posix
def test_no_reader_of_ours_locks_a_file_or_minds_a_lock(recorder, monkeypatch):
    import fcntl

    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "TRUE")
    with recorder() as writer, writer.path.open("rb") as other:
        writer.write(SIGNAL)
        with open_file(writer.path) as first:
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)  # It raises if anyone holds a lock.
            writer.write(SIGNAL)
            assert len(samples(writer.path)[1]) > 1.9 * first.channels[0].samples


def replace_it(path):
    path.with_name("other").write_text("theirs")
    path.with_name("other").replace(path)


@posix
@pytest.mark.parametrize("when", [40, 100])
@pytest.mark.parametrize(
    ("interfere", "name"),
    [
        (lambda path: path.unlink(), "test.h5"),
        (lambda path: path.rename(path.parents[1] / "in the bin"), "test.h5"),
        (lambda path: shutil.rmtree(path.parent), "test.h5"),
        (replace_it, "test-2.h5"),
    ],
)
def test_a_file_that_loses_its_name_is_put_back_whole(recorder, tmp_path, interfere, name, when):
    (tmp_path / "day").mkdir()
    with recorder("day/test.h5") as writer:
        writer.add_event(note(1))
        for number, block in enumerate(BLOCKS, 1):
            writer.write(block)
            if number == when:
                interfere(writer.path)
    file, stored = samples(tmp_path / "day" / name)
    np.testing.assert_array_equal(stored, SIGNAL)
    assert (writer.path.name, len(file.events), file.warnings) == (name, 1, [])
    assert ["restored in full" in trouble.message for trouble in writer.troubles] == [True]
    assert name == "test.h5" or (tmp_path / "day/test.h5").read_text() == "theirs"


def overwrite(path, content):
    path.chmod(0o600)
    path.write_bytes(content)


@pytest.mark.parametrize("content", [b"", b"theirs", b"\x89HDF\r\n\x1a\n" + bytes(10**6)])
@pytest.mark.parametrize("kept", [30.0, 2.0])
def test_an_overwritten_file_is_left_to_its_new_owner_and_the_rest_saved(recorder, monkeypatch, content, kept):
    monkeypatch.setattr(recorder_module, "_KEPT_SECONDS", kept)
    with recorder() as writer:
        path = writer.path
        writer.add_event(note(49))
        for number, block in enumerate(BLOCKS):
            if number == 50:
                overwrite(path, content)
                assert kept > 5 or np.isnan(writer.read(0, 256)).all()
            writer.write(block)
        read_back = writer.read(0, len(SIGNAL))
    file, stored = samples(writer.path)
    lost = (len(SIGNAL) - len(stored)) / 2560
    assert path.read_bytes() == content
    assert lost == pytest.approx(max(5 - kept, 0), abs=0.4) and file.events[0]["time"] == pytest.approx(4.9 - lost)
    np.testing.assert_array_equal(stored, SIGNAL[-len(stored) :])
    np.testing.assert_array_equal(read_back[np.isfinite(read_back[:, 0])], stored)
    assert (f"{lost:.1f} s before that are lost" if lost else "no sample is lost") in writer.troubles[0].message


def test_a_file_that_another_program_adds_to_is_continued(recorder):
    with recorder() as writer:
        writer.write(SIGNAL[:9000])
        writer.path.chmod(0o600)
        with h5py.File(writer.path, "a") as file:
            file["theirs"] = np.arange(5000)
        writer.write(SIGNAL[9000:])
    file, stored = samples(writer.path)
    np.testing.assert_array_equal(stored, SIGNAL)
    assert len(file.parts) == 2 and writer.troubles[0].is_fault


def test_the_file_is_read_only_while_it_is_recorded(recorder):
    with recorder() as writer:
        assert not writer.path.stat().st_mode & 0o222
    assert writer.path.stat().st_mode & stat.S_IWUSR


@posix
def test_a_conversion_is_not_rescued_but_refused(recorder):
    with pytest.raises(RecordingError, match="deleted"), recorder(live=False) as writer:
        writer.path.unlink()


def test_an_event_can_be_added_to_a_closed_recording_but_not_to_its_successor(recorder):
    with recorder() as writer:
        writer.write(SIGNAL)
    for number in range(70):  # The index of the events splits at 64.
        writer.add_event(note(number))
    file, stored = samples(writer.path)
    np.testing.assert_array_equal(stored, SIGNAL)
    assert (len(file.events), file.warnings) == (70, [])
    writer.path.unlink()
    recorder().close()
    before = writer.path.read_bytes()
    with pytest.raises(RecordingError, match="another file"):
        writer.add_event(note(1))
    assert writer.path.read_bytes() == before


def test_a_power_cut_while_the_index_splits_costs_no_older_sample(tmp_path, monkeypatch):
    """The disk keeps all that was synced, and any one of the later writes. Chunks are of one frame here."""
    path, copy, log, us = tmp_path / "test.h5", tmp_path / "copy.h5", [], threading.current_thread()
    put = staged_file.StagedFile._put
    with Recorder(path, [Channel("a")], 2, "") as writer:
        monkeypatch.setattr(staged_file, "SYNC_INTERVAL", 0.0)
        monkeypatch.setattr(os, "fsync", lambda _: threading.current_thread() is us and log.append(None))
        writer.write(SIGNAL[:64, :1])
        synced = bytearray(path.read_bytes())
        log.clear()
        monkeypatch.setattr(staged_file.StagedFile, "_put", lambda *write: (log.append(write[1:]), put(*write)))
        writer.write(SIGNAL[64:65, :1])
        monkeypatch.undo()
    assert sum(bool(write and write[1].startswith(b"TREE")) for write in log) == 3  # a root and two leaves

    def after(content, offset, data):
        content = content.ljust(offset, b"\0")
        return content[:offset] + data + content[offset + len(data) :]

    pending = synced
    for write in log:
        if write is None:
            synced = pending
            continue
        pending = after(pending, *write)
        copy.write_bytes(after(synced, *write))
        with h5py.File(copy) as file:
            np.testing.assert_array_equal(file["samples"][:64], SIGNAL[:64, :1])


def test_a_file_left_open_does_not_crash_the_end_of_the_program(recorder):
    with recorder() as writer:
        writer.write(SIGNAL)
    code = "import sys; from shakerlife.recordings import open_file; kept = open_file(sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", code, writer.path], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(sys.platform != "win32", reason="these are Windows's own locks")
def test_windows_locks_of_other_programs_cost_no_sample(recorder):
    import msvcrt

    with recorder() as writer, writer.path.open("rb") as other:
        for number, block in enumerate(BLOCKS):
            if number in (20, 60):
                msvcrt.locking(other.fileno(), msvcrt.LK_NBLCK if number == 20 else msvcrt.LK_UNLCK, 2**30)
            writer.write(block)
        for interfere in (writer.path.unlink, lambda: writer.path.rename(writer.path.with_name("moved.h5"))):
            with pytest.raises(PermissionError):
                interfere()
    file, stored = samples(writer.path)
    np.testing.assert_array_equal(stored, SIGNAL)
    assert not file.warnings
