"""A followed file or folder gives each sample once, in order, however its writer cuts its writes."""

import io
import os

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from shakerlife.recordings import following, open_file
from shakerlife.recordings.following import Follower
from shakerlife.recordings.growing import Pause

RATE = 5120
SIGNAL = np.random.default_rng(0).normal(size=(6000, 2)).round(4)


class FirstTwoChannels:
    decimal = None

    def __init__(self):
        self.warnings = []
        self.warn = self.warnings.append

    def open(self, path, load):
        return open_file(path, default_rate=RATE, load=load)

    def choose(self, file):
        if len(file.channels) < 2:
            raise ValueError("a channel is missing")
        return {channel.name: 1.0 for channel in file.channels[:2]}


class Reader:
    def __init__(self, path):
        self.selection, self.items = FirstTwoChannels(), []
        self.follower = Follower(path, self.selection)

    def poll(self):
        self.items += self.follower.poll()

    @property
    def samples(self):
        return np.concatenate([np.empty((0, 2)), *(item for item in self.items if not isinstance(item, Pause))])

    @property
    def pauses(self):
        """The frames before each pause, and its length."""
        before = np.cumsum([0 if isinstance(item, Pause) else len(item) for item in self.items])
        return [(at, item.seconds) for at, item in zip(before, self.items, strict=True) if isinstance(item, Pause)]


@pytest.fixture
def settled(monkeypatch):
    monkeypatch.setattr(following, "SETTLING", 0.0)


def table(first=0, last=6000, start=None, header="time (s),base (g),tip (g)\n"):
    times = (first / RATE if start is None else start) + np.arange(last - first) / RATE
    return header + "".join(f"{t:.7f},{x},{y}\n" for t, (x, y) in zip(times, SIGNAL[first:last], strict=True))


def wav(is_header_final):
    file = io.BytesIO()
    soundfile.write(file, SIGNAL, RATE, "DOUBLE", format="WAV")
    head, _, data = file.getvalue().partition(b"data")
    return head + b"data" + (data if is_header_final else bytes(4) + data[4:])


def tdms(is_each_channel_apart):
    file = io.BytesIO()
    with TdmsWriter(file) as writer:
        for block in np.array_split(SIGNAL, 140):
            objects = [ChannelObject("g", f"c{i}", block[:, i].copy(), {"wf_increment": 1 / RATE}) for i in (0, 1)]
            for segment in [[each] for each in objects] if is_each_channel_apart else [objects]:
                writer.write_segment(segment)
    return file.getvalue()


CONTENTS = {
    "csv": table().encode(),
    "Excel's Unicode text": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal comma": table().replace(",", ";").replace(".", ",").encode(),
    "wav": wav(True),
    "wav that is not closed": wav(False),
    "tdms": tdms(False),
    "tdms by channel": tdms(True),
}


@pytest.mark.parametrize("kind", CONTENTS)
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 99_999), min_size=4, max_size=8, unique=True))
def test_a_file_that_is_cut_anywhere_gives_each_sample_once(tmp_path_factory, kind, cuts):
    path, content = tmp_path_factory.mktemp("growing") / "log", CONTENTS[kind]
    reader = Reader(path)
    with path.open("wb", buffering=0) as file:
        for cut in [*sorted(len(content) * (cut * 7919 % 100_000) // 100_000 for cut in cuts), len(content)]:
            file.write(content[file.tell() : cut])
            reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert (reader.pauses, reader.selection.warnings, path.read_bytes() == content) == ([], [], True)


@pytest.mark.parametrize("kind", ["tdms", "tdms by channel"])
def test_the_tdms_segments_that_were_read_are_not_read_again(tmp_path, kind):
    (path := tmp_path / "log.tdms").write_bytes(CONTENTS[kind])
    (reader := Reader(path)).poll()
    view = reader.follower._current.file._view
    assert view.start > 0.95 * view.size and len(view.metadata) < 6


def test_a_writer_that_restarts_in_the_middle_of_a_row_leaves_a_pause(tmp_path):
    (path := tmp_path / "log.csv").write_text(table(0, 4500) + "0.87", encoding="utf-8")
    (reader := Reader(path)).poll()
    with path.open("a", encoding="utf-8") as file:
        file.write("Logger started\n" + table(4500, 5000, start=0.0) + table(5000, 6000, 600 / RATE, header=""))
    reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert reader.pauses == [(4500, None), (5000, pytest.approx(100 / RATE))]


@pytest.mark.parametrize("rows_per_write", [50, 6000])
@pytest.mark.parametrize(
    ("header", "rate", "cause"),
    [
        ("time (s),tip (g),base (g)\n", RATE, "heading"),
        ("time (s),base (g),tip (m/s^2)\n", RATE, "heading"),
        ("time (s),base (g),tip (g)\n", 2 * RATE, "sample rate changes"),
        ("", 1.05 * RATE, "sample rate changes"),
        ("", 0.8 * RATE, "sample rate changes"),
    ],
)
def test_rows_appended_in_another_layout_or_at_another_rate_are_refused(tmp_path, header, rate, cause, rows_per_write):
    (path := tmp_path / "log.csv").write_text(table(), encoding="utf-8")
    (reader := Reader(path)).poll()
    lines = [header, *(f"{6000 / RATE + row / rate:.7f},1,2\n" for row in range(1500))]
    for first in range(0, len(lines), rows_per_write):
        with path.open("a", encoding="utf-8") as file:
            file.writelines(lines[first : first + rows_per_write])
        reader.poll()
    np.testing.assert_array_equal(reader.samples[:6000], SIGNAL)
    assert len(reader.samples) <= (6000 if cause == "heading" else 6800)
    assert cause in str(reader.follower.error) and cause in reader.selection.warnings[-1]


def test_a_new_sample_rate_in_the_title_of_a_table_without_times_is_refused(tmp_path):
    parts = [f"Sample rate: {rate} Hz\nbase (g),tip (g)\n" + "1,2\n3,4\n" * 2500 for rate in (RATE, RATE, 2 * RATE)]
    (path := tmp_path / "log.csv").write_text("".join(parts), encoding="utf-8")
    (reader := Reader(path)).poll()
    assert len(reader.samples) == 10_000 and "sample rate" in str(reader.follower.error)


def test_coarse_times_and_a_remark_are_no_change_of_layout(tmp_path):
    rows = [f"{row / RATE:.3f},1,2\n" for row in range(12_000)]
    rows.insert(7000, "# base and tip were taped again\n")
    (path := tmp_path / "log.csv").write_text("time (s),base (g),tip (g)\n" + "".join(rows), encoding="utf-8")
    (reader := Reader(path)).poll()
    assert (len(reader.samples), reader.follower.error) == (12_000, None)


def test_a_file_that_is_written_again_counts_once_and_one_that_is_begun_again_follows_a_pause(tmp_path):
    reader = Reader(path := tmp_path / "log.csv")
    for text in (table(0, 2000), "", table(0, 1500), table(0, 3000), "time", table(3000, 6000, start=0.0)):
        path.write_text(text, encoding="utf-8")
        reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert reader.pauses == [(3000, None)]


@pytest.mark.parametrize("start", [None, 0.0])
def test_a_folder_is_read_in_natural_order_without_its_other_files(tmp_path, settled, start):
    reader = Reader(tmp_path)
    for name in ("notes.txt", "summary.csv", ".hidden.csv", "run99.csv.tmp"):
        (tmp_path / name).write_text("level\n1\n2\n" if name[0] in "ns" else table(), encoding="utf-8")
    for number in range(12):
        text = table(500 * number, 500 * number + 500, start)
        (tmp_path / f"run{number + 1}.csv").write_text(text.rstrip() if number == 3 else text, encoding="utf-8")
        if number >= 9:
            reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert (reader.pauses, reader.selection.warnings) == ([], [])


@pytest.mark.parametrize("kind", ["csv", "wav", "tdms"])
def test_a_file_that_is_renamed_while_it_grows_or_afterwards_counts_once(tmp_path, settled, kind):
    content, reader = CONTENTS[kind], Reader(tmp_path)
    (path := tmp_path / f"current.{kind}").write_bytes(content[: len(content) // 2])
    reader.poll()
    path.write_bytes(content)
    for name in ("run1", "run1 good"):
        path = path.rename(path.with_stem(name))
        reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)


def test_a_logger_that_rotates_its_files_gives_each_sample_once(tmp_path, settled):
    reader = Reader(tmp_path)
    for number in range(4):
        for age in reversed(range(number)):
            (tmp_path / f"log{age}.csv").rename(tmp_path / f"log{age + 1}.csv")
        for text in ("time", table(1500 * number, 1500 * number + 1500)):
            (tmp_path / "log0.csv").write_text(text, encoding="utf-8")
            reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses


def test_a_new_file_is_not_taken_for_a_deleted_one_that_began_alike(tmp_path, settled):
    reader = Reader(tmp_path)
    for number in range(4):
        (tmp_path / f"{number - 2}.csv").unlink(missing_ok=True)
        (tmp_path / f"{number}.csv").write_text(table(0, 1500), encoding="utf-8")
        reader.poll()
    assert len(reader.samples) == 6000


@pytest.mark.parametrize("minutes", [(0, 2, 1), (1, 2, 0.999), (0.01, 0.005, 0)])
def test_files_that_were_copied_in_another_order_are_read_by_name(tmp_path, settled, minutes):
    for number, minute in enumerate(minutes):
        text = table(2000 * number, 2000 * number + 2000).replace(",", ", " + 5 * " ")  # to exceed a note's size
        (path := tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        os.utime(path, (1e9 + 60 * minute,) * 2)
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)


def test_files_that_are_missing_or_damaged_leave_pauses(tmp_path, settled):
    for number in (0, 1, 3):
        (tmp_path / f"{number}.csv").write_text(table(1000 * number, 1000 * number + 1000), encoding="utf-8")
    (tmp_path / "4.csv").write_bytes(bytes(range(256)))
    (tmp_path / "5.csv").write_text(table(5000), encoding="utf-8")
    (reader := Reader(tmp_path)).poll()
    assert reader.pauses == [(2000, pytest.approx(1000 / RATE)), (3000, pytest.approx(1000 / RATE))]
    assert len(reader.samples) == 4000 and "4.csv" in reader.selection.warnings[0]


def test_a_file_of_another_format_waits_until_it_has_stopped_changing(tmp_path, monkeypatch):
    for number, block in enumerate(np.split(SIGNAL, 2)):
        np.savez(tmp_path / f"{number}.npz", base=block[:, 0], tip=block[:, 1])
    monkeypatch.setattr(following, "SETTLING", 1e9)
    (reader := Reader(tmp_path)).poll()
    assert not reader.items
    monkeypatch.setattr(following, "SETTLING", 0.0)
    reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)


def test_a_locked_file_is_waited_for_and_none_is_held_open(tmp_path, settled, monkeypatch):
    for number in range(3):
        (tmp_path / f"{number}.csv").write_text(table(2000 * number, 2000 * number + 2000), encoding="utf-8")
    locked, reader = tmp_path / "1.csv", Reader(tmp_path)
    with monkeypatch.context() as patch:
        if os.name == "nt":
            import _winapi

            handle = _winapi.CreateFile(str(locked), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
        else:

            def refuse(path, *arguments, real=type(locked).open):  # noqa: B008
                if path == locked:
                    raise PermissionError(13, "Permission denied")
                return real(path, *arguments)

            patch.setattr(type(locked), "open", refuse)
        reader.poll()
    assert len(reader.samples) == 2000 and isinstance(reader.follower.error, PermissionError)
    if os.name == "nt":
        _winapi.CloseHandle(handle)
    reader.poll()
    for path in tmp_path.iterdir():
        path.unlink()  # Windows refuses this for an open file.
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses
