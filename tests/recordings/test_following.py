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
from shakerlife.recordings.timing import find_jumps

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


@pytest.mark.parametrize("kind", ["csv", "wav that is not closed", "tdms"])
@pytest.mark.parametrize("name", ["log - Copy", "log_backup", "log2", "a"])
@pytest.mark.parametrize("first_poll", [0, 1, 2])
def test_a_copy_of_the_growing_file_counts_once(tmp_path, settled, kind, name, first_poll):
    content, reader = CONTENTS[kind], Reader(tmp_path)
    log, copy = (tmp_path / f"{stem}.{kind.split()[0]}" for stem in ("log", name))
    half = content[: len(content) // 2]
    for step, (path, written) in enumerate([(log, half), (copy, half), (log, content)]):
        path.write_bytes(written)
        if step >= first_poll:
            reader.poll()
    reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses and name in reader.selection.warnings[0]


def test_a_copy_of_the_growing_file_counts_once_under_the_next_number_too(tmp_path, settled):
    for name, rows, second in (("run1", 4000, 60), ("run2", 2000, 30)):
        (path := tmp_path / f"{name}.csv").write_text(table(0, rows), encoding="utf-8")
        os.utime(path, (1e9 + second,) * 2)
    (tmp_path / "run3.csv").write_text(table(4000), encoding="utf-8")
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses


@pytest.mark.parametrize("name", ["run1 (2).csv", "a.csv", "z.csv", "run1.csv.bak"])
@pytest.mark.parametrize("is_live", [False, True])
def test_a_copy_of_a_finished_file_counts_once_even_while_it_is_being_made(tmp_path, settled, name, is_live):
    reader, texts = Reader(tmp_path), [table(2000 * number, 2000 * number + 2000, 0.0) for number in range(3)]
    writes = [("run0.csv", texts[0]), ("run1.csv", texts[1]), (name, texts[1][:999]), (name, texts[1])]
    for each, text in [*writes, ("run2.csv", texts[2])]:
        (tmp_path / each).write_text(text, encoding="utf-8")
        if is_live or each == "run2.csv":
            reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses


def test_a_new_file_that_has_only_a_long_header_is_no_copy(tmp_path, settled):
    reader, header = Reader(tmp_path), "# a setting of the logger\n" * 200 + "time (s),base (g),tip (g)\n"
    for name, first in (("log.csv", 0), ("log_1.csv", 3000)):
        for text in (header, table(first, first + 3000, header=header)):
            (tmp_path / name).write_text(text, encoding="utf-8")
            reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert (reader.pauses, reader.selection.warnings) == ([], [])


def test_files_that_start_and_end_with_silence_are_no_copies(tmp_path, settled):
    for axis, block in zip("xyz", np.split(SIGNAL, 3), strict=True):
        soundfile.write(tmp_path / f"{axis}.wav", np.pad(block, [(5000, 5000), (0, 0)]), RATE, "DOUBLE")
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples[reader.samples.any(axis=1)], SIGNAL)
    assert not reader.selection.warnings


@pytest.mark.parametrize("sees_both", [False, True])
def test_a_logger_that_copies_and_then_empties_its_file_gives_each_sample_once(tmp_path, settled, sees_both):
    reader, log = Reader(tmp_path), tmp_path / "log.csv"
    for number in range(4):
        log.write_text(table(1500 * number, 1500 * number + 1200), encoding="utf-8")
        reader.poll()
        for age in range(number, 0, -1):
            (tmp_path / f"log.{age}.csv").rename(tmp_path / f"log.{age + 1}.csv")
        for path in (log, tmp_path / "log.1.csv"):
            path.write_text(table(1500 * number, 1500 * number + 1500), encoding="utf-8")
        if sees_both:
            reader.poll()
        log.write_bytes(b"")
    reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)


ROTATED = ["log.2 log.1 log", "log.csv.2 log.csv.1 log.csv", "rig2.2.csv rig2.1.csv rig2.csv"]


def write_backlog(folder, names, start, seconds_apart):
    for number, name in enumerate(names):
        rows = 6000 // len(names)
        (folder / name).write_text(table(rows * number, rows * number + rows, start), encoding="utf-8")
        os.utime(folder / name, (1e9 + seconds_apart * number,) * 2)


@pytest.mark.parametrize(("start", "seconds_apart"), [(None, 60), (None, 0), (None, -60), (0.0, 60)])
@pytest.mark.parametrize(
    "names",
    [
        *ROTATED,
        "log_3.csv log_2.csv log_1.csv log.csv",
        " ".join(f"log{age}.csv" for age in range(11, -1, -1)),
        "log.1.csv log.2.csv log.3.csv log.csv",
        "log.csv log_1.csv log_2.csv log_3.csv",
    ],
)
def test_a_backlog_is_read_oldest_first_whichever_way_its_numbers_run(tmp_path, settled, names, start, seconds_apart):
    write_backlog(tmp_path, names.split(), start, seconds_apart)
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert (reader.pauses, reader.selection.warnings) == ([], [])


@pytest.mark.parametrize("names", [*ROTATED, "log.1 log"])
def test_the_usual_names_of_rotated_files_give_their_order_if_nothing_else_does(tmp_path, settled, names):
    write_backlog(tmp_path, names.split(), 0.0, 0)
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)


def test_a_logger_that_restarts_its_time_column_is_not_taken_to_rotate_its_files(tmp_path, settled):
    for number, start in enumerate([100.0, 0.0]):
        (path := tmp_path / f"{number}.csv").write_text(
            table(3000 * number, 3000 * number + 3000, start), encoding="utf-8"
        )
        os.utime(path, (1e9 + 60 * number,) * 2)
    (reader := Reader(tmp_path)).poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert reader.pauses == [(3000, None)]


@pytest.mark.parametrize("blocks_before", [1, 2, 3])
def test_files_may_be_rotated_while_their_backlog_is_read(tmp_path, settled, blocks_before):
    write_backlog(tmp_path, names := ["log.2", "log.1", "log", "next.tmp"], None, 60)
    reader = Reader(tmp_path)
    for item in reader.follower.poll():
        reader.items.append(item)
        if len(reader.items) == blocks_before:
            for old, new in zip(names, ["log.3", *names], strict=False):
                (tmp_path / old).rename(tmp_path / new)
    reader.poll()
    np.testing.assert_array_equal(reader.samples, SIGNAL)
    assert not reader.pauses


def single_precision_table(samples, rate, style):
    times = (samples / rate).astype(np.float32)
    return [f"{time if style == 'shortest' else format(float(time), style)!s},1,2\n" for time in times]


@pytest.mark.parametrize("style", ["shortest", "", ".6f", ".8g"])
@pytest.mark.parametrize(("rate", "power_of_two"), [(5120, 2048), (25600, 512), (25600, 8192), (1000, 16384)])
def test_the_rounding_of_a_float32_time_column_is_no_gap(tmp_path, rate, power_of_two, style):
    samples = np.delete(np.arange(-5000, 3100), range(7000, 7100)) + rate * power_of_two
    rows, reader = single_precision_table(samples, rate, style), Reader(path := tmp_path / "log.csv")
    for text in ["time (s),base (g),tip (g)\n" + "".join(rows[:4990]), *rows[4990:5010], "".join(rows[5010:])]:
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
        reader.poll()
    resolution = float(np.spacing(np.float32(power_of_two)))
    assert reader.pauses == [(7000, pytest.approx(100 / rate, abs=resolution + 1 / rate))]
    assert len(reader.samples) == 8000


@pytest.mark.parametrize(("rate", "start", "style"), [(12800, 1400, ".8g"), (10240, 300, ".6e"), (51200, 300_000, "")])
def test_float32_times_that_are_rounded_again_or_stand_still_for_long_have_no_jump(rate, start, style):
    rows = single_precision_table(np.arange(4000) + rate * start, rate, style)
    assert not len(find_jumps(np.array([float(row.split(",")[0]) for row in rows]), 1 / rate, 0.0))


@pytest.mark.parametrize("style", ["shortest", "", ".6f"])
@pytest.mark.parametrize("start", [1000, 2047, 3000, 20_000])
def test_a_finished_file_with_a_float32_time_column_has_no_gap_either(tmp_path, start, style):
    rows = single_precision_table(np.arange(10_000) + RATE * start, RATE, style)
    (path := tmp_path / "log.csv").write_text("time (s),base (g),tip (g)\n" + "".join(rows), encoding="utf-8")
    with open_file(path) as file:
        assert (file.channels[0].samples, file.channels[0].sample_rate) == (10_000, pytest.approx(RATE, rel=1e-4))


@pytest.mark.parametrize(("rate", "digits"), [(1000, 3), (1024, 10), (RATE, 7)])
@pytest.mark.parametrize("start", [10_000, 20_000])
def test_one_lost_row_is_found_late_in_a_time_column_of_double_precision(tmp_path, rate, digits, start):
    rows = (f"{start + row / rate:.{digits}f},1,2\n" for row in range(6000) if row != 5000)
    (path := tmp_path / "log.csv").write_text("time (s),base (g),tip (g)\n" + "".join(rows), encoding="utf-8")
    (reader := Reader(path)).poll()
    assert reader.pauses == [(5000, pytest.approx(1 / rate))]
