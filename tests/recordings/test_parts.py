import numpy as np
import pytest

from shakerlife.recordings import Channel, FileError, Recorder, open_file


@pytest.fixture
def parts(recorder, noise):
    paths = []
    for day, block in enumerate(np.split(noise(9000), [2560, 7680]), 1):
        before = [path.read_bytes() for path in paths]
        with recorder(f"day{day}.h5", continues=paths[-1] if paths else None) as writer:
            writer.write(block)
            writer.add_event({"time": 0.25, "kind": "note", "message": f"day {day}"})
        assert before == [path.read_bytes() for path in paths]
        paths.append(writer.path)
    return paths


def test_the_last_part_is_the_whole_test(parts, noise):
    with open_file(parts[2]) as file:
        assert (file.parts, file.seams, file.warnings) == (parts, [2560, 7680], [])
        assert [event["time"] for event in file.events] == [0.25, 1.25, 3.25]
        np.testing.assert_array_equal(next(file.blocks(["base", "tip"], 2000, 8000)), noise(9000)[2000:8000])


def test_an_earlier_part_points_to_its_continuation(parts, read):
    file, signals = read(parts[1])
    assert len(signals["tip"]) == 7680 and "continued in day3.h5" in file.warnings[0]


def test_parts_may_be_moved_together_and_renamed(parts, tmp_path, read):
    (tmp_path / "archive").mkdir()
    moved = [path.rename(tmp_path / "archive" / f"old {path.name}") for path in parts]
    assert read(moved[2])[0].parts == moved


def test_a_renamed_part_is_not_mistaken_for_a_copy_made_while_it_was_recorded(recorder, noise, tmp_path, read):
    with recorder("day1.h5") as first:
        first.write(noise(5000))
        (tmp_path / "a copy.h5").write_bytes(first.path.read_bytes())
        first.write(noise(5000))
    with recorder("day2.h5", continues=first.path) as second:
        second.write(noise(1000))
    first.path.rename(tmp_path / "monday.h5")
    assert len(read(second.path)[1]["tip"]) == 11000


def test_a_missing_or_replaced_part_is_refused(parts, recorder):
    parts[0].unlink()
    with pytest.raises(FileError, match="day1.h5, is missing"):
        open_file(parts[2])
    recorder("day1.h5").close()
    with pytest.raises(FileError, match="another recording"):
        open_file(parts[2])


def test_a_continuation_must_measure_the_same(parts, recorder, tmp_path):
    with pytest.raises(FileError, match="2560 Hz.*5120 Hz"):
        recorder("day4.h5", rate=5120, continues=parts[2])
    with pytest.raises(FileError, match="same channels"):
        Recorder(tmp_path / "day4.h5", [Channel("base", "g"), Channel("tip", "g")], 2560, "", continues=parts[2])
    assert not (tmp_path / "day4.h5").exists()


def test_a_large_finished_recording_reads_the_same_and_takes_no_lock(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    samples = np.random.default_rng(0).normal(size=(2**20 + 5, 2)).astype(np.float32)
    with Recorder(tmp_path / "a.h5", [Channel(name, "g", 1e4) for name in "ab"], 1e4, "", live=False) as recorder:
        recorder.write(samples)
    with open_file(tmp_path / "a.h5") as file, (tmp_path / "a.h5").open("rb") as other:
        assert np.array_equal(np.concatenate(list(file.blocks(["a", "b"], most=2**20))), samples)
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
