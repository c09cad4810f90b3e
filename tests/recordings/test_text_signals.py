"""One measurement as people save it, and the files that cannot be read without a guess."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.recordings import FileError, open_file
from shakerlife.recordings.text import read_text

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(4) * [1, 1000]
HEADER = "time (s),base (m/s²),gauge (µm/m)\n"
ROWS = [f"{i / 200:.3f},{a:.4f},{b:.1f}\n" for i, (a, b) in enumerate(VALUES)]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY


def timed(name, stamp):
    rows = (f"{stamp(i)},{row.partition(',')[2]}" for i, row in enumerate(ROWS))
    return HEADER.replace("time (s)", name) + "".join(rows)


def dated(form, start=datetime(2024, 2, 1, 23, 59, 59, 900_000)):
    return timed("Time", lambda i: (start + timedelta(milliseconds=5 * i)).strftime(form))


def accounting(value, decimals):
    """A number as Excel saves its accounting format."""
    digits = f"{abs(value):,.{decimals}f}"
    return " -   " if not value else f" ({digits})" if value < 0 else f" {digits} "


ACCOUNTING = HEADER.replace(",", ";") + "".join(
    f"{accounting(i / 200, 3)};{accounting(a, 4)};{accounting(b, 1)}\n" for i, (a, b) in enumerate(VALUES)
)
BRACKETED = re.sub(r"-([\d.]+)", r"(\1)", CLEAN)
FORMS = {
    "negatives in brackets": BRACKETED,
    "negatives in brackets, spaces": BRACKETED.replace(",", " "),
    "accounting": ACCOUNTING,
    "accounting, quoted": re.sub(r"( \(?\d,[^;\n]*)", r'"\1"', ACCOUNTING).replace(";", ","),
    "accounting, decimal commas": ACCOUNTING.translate(str.maketrans(".,", ",.")),
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "     ").replace("\n", "\n  "),
    "padded": CLEAN.replace(",", " ,  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",") + '"',
    "thousands": HEADER + "".join(f'{i / 200},{a},"{b:,.1f}"\n' for i, (a, b) in enumerate(VALUES)),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Bracket 7, run 2; 12.5 g\n2024\nOperator,A,B\nGain,10,10\n\n" + CLEAN,
    "comments": "# logger 2\n" + HEADER + "# x, y, z\n" + "".join(ROWS[:9]) + "# paused\n" + "".join(ROWS[9:]),
    "commented names": "# from NumPy\n# " + CLEAN,
    "commented names, spaces": "# from NumPy\n# " + CLEAN.replace(",", " "),
    "units row": "time,base,gauge\ns,m/s²,µm/m\n" + BODY,
    "bracketed units row": "time,base,gauge\n[s],[m/s²],[µm/m]\n" + BODY,
    "settings below the names": "time,base,gauge\ns,m/s²,µm/m\nOffset,0,0\n" + BODY,
    "settings above the names": "Record Length,40,40\nVertical Units,V,V\nTime,10:00,\n" + CLEAN,
    "dates below the names": "T 1,base,gauge\ns,m/s²,µm/m\n01.01.20,01.01.20,01.01.20\n" + BODY,
    "a rule below the names": HEADER.replace(",", " ") + "---- ---- ----\n" + BODY.replace(",", " "),
    "names parted differently": "# " + HEADER + BODY.replace(",", "\t"),
    "square brackets": "time[s],base[m/s²],gauge [µm/m]\n" + BODY,
    "slashes": "t / s,base / m/s²,gauge in µm/m\n" + BODY,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading separator": "," + CLEAN.strip().replace("\n", "\n,"),
    "empty rows": "\n" + HEADER + "\n" + "".join(ROWS[:5]) + ",,\n \n" + "".join(ROWS[5:]) + ",,\n\n",
    "repeated header": HEADER + "".join(ROWS[:20]) + HEADER + "".join(ROWS[20:]),
    "names behind a key": ";Title, logger\n;Gain, high\n;Headers, " + CLEAN,
    "names behind a key, trailing separators": ";Headers, " + HEADER + BODY.replace("\n", ",\n"),
    "names behind a key, spaces": "# columns: " + CLEAN.replace(",", " "),
    "units behind a key": "time,base,gauge\nUnits,s,m/s²,µm/m\n" + BODY,
    "names behind a colon": "# columns:," + CLEAN,
    "names and units behind keys": "Names:,time,base,gauge\nUnits:,s,m/s²,µm/m\n" + BODY,
    "no name for the row numbers": HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "units in the cells": "time,base,gauge\n"
    + "".join(f"{i * 5} ms,{a} m/s²,{b}µm/m\n" for i, (a, b) in enumerate(VALUES)),
    "units in the cells, spaces": "time base gauge\n"
    + "".join(f"{i / 200} s {a} m/s² {b} µm/m\n" for i, (a, b) in enumerate(VALUES)),
    "units in the cells, decimal commas": "time (s);base (m/s²);gauge\n"
    + BODY.replace(",", ";").replace(".", ",").replace("\n", " µm/m\n"),
    "labelled units": "time,base,gauge\ns,Acceleration (m/s²),Strain [µm/m]\n" + BODY,
    "row numbers": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "remarks": HEADER.replace("\n", ",Comment\n") + BODY.replace("\n", ",ok\n", 2),
    "milliseconds": timed("Time [ms]", lambda i: 5 * i),
    "unit in the name": timed("time_ms", lambda i: 5 * i),
    "another language": timed("Zeit (s)", lambda i: i / 200),
    "epoch": timed("timestamp (s)", lambda i: f"{1.7e9 + i / 200:.3f}"),
    "sample numbers": "Sample rate: 0.2 kHz\n" + timed("Sample", lambda i: i + 1),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "month names": dated("%d-%b-%Y %H:%M:%S.%f"),
    "clock": dated("%H:%M:%S.%f"),
    "date and clock": "Date," + dated("%d.%m.%Y,%H:%M:%S.%f"),
    "dates, spaces": dated("%Y-%m-%d %H:%M:%S.%f").replace(",", " "),
    "date and clock, spaces": "Date " + dated("%Y-%m-%d %H:%M:%S.%f").replace(",", " "),
}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def assert_is_the_measurement(file, signals):
    found = [(c.name, c.unit, c.sample_rate) for c in file.channels]
    assert found == [("base", "m/s²", 200), ("gauge", "µm/m", 200)]
    np.testing.assert_allclose(np.column_stack(list(signals.values())), VALUES, rtol=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_forms(saved, read, form):
    file, signals = read(saved(FORMS[form]))
    assert_is_the_measurement(file, signals)
    assert not file.warnings


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(saved, read, encoding):
    path = saved(CLEAN.replace("\n", "\r\n"), encoding)
    assert_is_the_measurement(*read(path))
    assert read_text(path) == CLEAN


def test_a_stray_byte_leaves_utf8_as_it_is(saved):
    assert read_text(saved(HEADER.encode() + b"\xe9")).startswith(HEADER)


def test_no_header(saved, read):
    file, signals = read(saved(BODY))
    assert list(signals) == ["column 2", "column 3"] and file.channels[0].sample_rate == 200
    assert "taken as seconds" in file.warnings[0]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Title,x,y\nt,a,v", [("a", None), ("v", None)]),
        ("gain,1.5,2\nTime,1,2", [("1", None), ("2", None)]),
        ("x-axis,1,2\nsecond,Volt,furlong", [("1", "Volt"), ("2", "furlong")]),
        ("s,g,MPa", [("column 2", "g"), ("column 3", "MPa")]),
        ("time_s,acc_g,point G", [("acc_g", "g"), ("point G", None)]),
        ("gain,1,2\noffset,0,0", [("column 2", None), ("column 3", None)]),
    ],
)
def test_which_rows_are_names_and_units(saved, read, header, expected):
    file, _ = read(saved(f"{header}\n{BODY}"))
    assert [(c.name, c.unit) for c in file.channels] == expected and file.channels[0].sample_rate == 200


def test_a_cut_last_row_is_reported(saved, read):
    assert "last row is incomplete" in read(saved(CLEAN + "0.200,1."))[0].warnings[0]


@pytest.mark.parametrize("numbers", ["(1),(2),(3)", "[1],[2],[3]", "1,2,3", "0,1,2", "-1,-2,-3"])
@pytest.mark.parametrize(
    "layout",
    [HEADER + "{}\n", "{}\n" + HEADER, "time,base,gauge\n{}\ns,m/s²,µm/m\n"],
    ids=["below", "above", "between"],
)
@pytest.mark.parametrize("body", [BODY, BRACKETED.removeprefix(HEADER)], ids=["minus", "brackets"])
def test_a_row_of_column_numbers_is_no_sample(saved, read, numbers, layout, body):
    assert_is_the_measurement(*read(saved(layout.format(numbers) + body)))


@pytest.mark.parametrize(
    ("text", "first", "warnings"),
    [
        ("a,b\n(1),(2)\n0.5,-0.25\n", 0.5, 0),
        (",a,b\n,(1),(2)\n,0.5,-0.25\n", 0.5, 0),
        ("a\n(1)\n0.5\n-0.25\n", 0.5, 0),
        ("a,b,c\n1,2,3\n0.5,0.7,0.1\n0.2,0.1,0.4\n", 0.5, 1),
        ("a,b\n(1),(2)\n(7),4\n3,(5)\n", -1, 0),
        ("a,b\n(1.0),(2.0)\n0.5,0.25\n", -1, 0),
        ("a,b\n1,2\n0.5,0.25\n", 1, 1),
        ("t (s),a,b\n0,1,2\n0.5,0.7,0.1\n1,0.2,0.4\n1.5,0.3,0.1\n", 1, 0),
    ],
)
def test_column_numbers_are_told_from_a_first_sample(saved, read, text, first, warnings):
    file, signals = read(saved(text))
    assert (signals["a"][0], len(file.warnings)) == (first, warnings)


def test_names(saved):
    with open_file(saved("a (V),a (V),Tip,TIP,Force (left),gauge (um/m)\n1,2,3,4,5,6\n6,5,4,3,2,1\n")) as file:
        assert [c.name for c in file.channels] == ["a", "a #2", "Tip", "TIP", "Force (left)", "gauge"]
        assert file.find(" Gauge (um/m)").name == "gauge" and file.find("TIP").name == "TIP"
        with pytest.raises(FileError, match="more than one channel. Choose from 'Tip', 'TIP'"):
            file.find("tip")
        with pytest.raises(FileError, match="no channel 'base'. Choose from 'a', 'a #2'"):
            file.blocks(["base"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,a,b\n0,1,5\n.1,,6\n.2,3,\n.3,4,\n", {"a": [1, np.nan, 3, 4], "b": [5, 6]}),
        ("t,a,b\n0,,5\n.1,NaN,6\n.2,#N/A\n.3,4\n", {"a": [np.nan, np.nan, np.nan, 4], "b": [5, 6]}),
        ("a,b\n5,1\n,\n2,3\n,\n", {"a": [5, np.nan, 2], "b": [1, np.nan, 3]}),
        ("a\n5\n1\n\n2\n\n", {"a": [5, 1, np.nan, 2]}),
        ("a\nNaN\n1\n2\n", {"a": [np.nan, 1, 2]}),
        ("a\r\r\n5\r\r\n1\r\r\n2\r\r\n", {"a": [5, 1, 2]}),
        ("a\n5,5\n-1,25\n2\n", {"a": [5.5, -1.25, 2]}),
        ("5,05\n-1,25\n", {"column 1": [5.05, -1.25]}),
        ("a,b\n5,5\n-1,25\n", {"a": [5, -1], "b": [5, 25]}),
        ("a;b\n1.234,5;1\n−2,5;1,5D+02\n", {"a": [1234.5, -2.5], "b": [1, 150]}),
        ('"a","b"\n"1",5,6\n"2",3,2\n"3",4,9\n', {"a": [5, 3, 4], "b": [6, 2, 9]}),
        ("(1.25)\n(2)\n3\n", {"column 1": [-1.25, -2, 3]}),
        ("a\n(1,25)\n(2,5)\n", {"a": [-1.25, -2.5]}),
        ("a,b\n(1),(5)\n(3),(2)\n", {"a": [-1, -3], "b": [-5, -2]}),
        (
            "a,b\n -   , -   \n (1.5), 2.5 \n-, -   \n 4.5 , 1.5 \n",
            {"a": [0, -1.5, np.nan, 4.5], "b": [0, 2.5, 0, 1.5]},
        ),
        ("a,b\n5, 1 \n3, -   \n4, 2 \n", {"a": [5, 3, 4], "b": [1, np.nan, 2]}),
        ("a,b\n(g),(1)\n5,1\n3,2\n", {"a": [5, 3], "b": [1, 2]}),
        ("-1\n58\n3\n-1\n", {"column 1": [-1, 58, 3, -1]}),
        ("a,b\n5,1.5\n3,2.5\nmean,2\n", {"a": [5, 3], "b": [1.5, 2.5]}),
        ("t (s),a,t (s),b\n0,1,0,4\n1,2,2,5\n2,3,,\n", {"a": [1, 2, 3], "b": [4, 5]}),
    ],
)
def test_cells(saved, read, text, expected):
    np.testing.assert_equal(read(saved(text))[1], expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n1,234;5\n2,345;6\n", "'1,234' may have a decimal mark or a thousands.*--decimal"),
        ("a;b\n1.234;5\n987;6\n", "'1.234' may have a decimal mark or a thousands"),
        ("a;b\n(1,234);5\n2,345;6\n", "may have a decimal mark or a thousands"),
        ("a,b\n1,2\n(-3),4\n5,6\n", r"line 3, column 'a': '\(-3\)' is not a number"),
        ("1,234\n7,5\n", "one number with a decimal comma, or two columns"),
        ("a;b\n1,5;5\n2.5;6\n", "line 3, column 'a': '2.5' does not have the decimal mark"),
        (HEADER + BODY.replace(ROWS[7], "0.035,oops,1\n"), "line 9, column 'base': 'oops' is not a number"),
        (HEADER + "#DIV/0!,1,1\n" + BODY, "line 2, column 'time'"),
        (HEADER + "about 0.1,1,1\n" + BODY, "line 2, column 'time'"),
        (HEADER + "0,oops,1\n" + BODY, "line 2, column 'base'"),
        (HEADER + BODY.replace(ROWS[7], "0,035,1,5,2,5\n"), "line 9: there are 6 cells in a table of 3"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n1 2 3\n", "line 3: a value is missing"),
        (HEADER + BODY + "9.000,1,1\n", "jumps from 0.195 to 9 at sample 41.*--sample-rate"),
        (HEADER + "".join(ROWS[:20] + ROWS[20::2]), "changes its step near sample 20"),
        (HEADER + BODY + BODY, "runs backwards from 0.195 to 0 at sample 41"),
        ("frequency,psd\n1,2\n2,3\n", "spectra.*shakerlife psd"),
        ("", "empty"),
        (HEADER, "no signal"),
        ("1," * 2**20, "line 1: the line is longer than"),
        (("1," * 5000 + "1\n") * 3, "5,001 columns is outside the limit"),
        ("\0\1\2\3" * 99, "format is not known"),
    ],
    ids=lambda value: repr(value[:25]),
)
def test_refusals(saved, text, cause):
    with pytest.raises(FileError, match=cause):
        open_file(saved(text))


def test_options_settle_doubts(saved, read):
    path = saved("a;b\n1,234;5\n2,345;6\n")
    assert read(path, decimal=",")[1]["a"][0] == 1.234 and read(path, decimal=".")[1]["a"][0] == 1234
    file, _ = read(saved(HEADER + BODY + BODY), sample_rate=200)
    assert file.channels[0].sample_rate == 200 and "runs backwards" in file.warnings[0]


@pytest.mark.parametrize("stamp", [lambda i: i, lambda i: 5 * i, lambda i: 45_355.5 + i / 86_400])
def test_times_that_may_not_be_seconds_give_no_rate(saved, read, stamp):
    file, _ = read(saved(timed("time", stamp)))
    assert file.channels[0].sample_rate is None and "--sample-rate" in file.warnings[0]


def stopwatch(heading, start=0, rows_per_tick=1, ticks=200):
    """A table whose times count 0:00, 0:01 … from the tick `start`, and begin again after 59:59."""
    stamps = (divmod((start + i // rows_per_tick) % 3600, 60) for i in range(ticks * rows_per_tick))
    return heading + "\n" + "".join(f"{first}:{second:02},{i % 7}\n" for i, (first, second) in enumerate(stamps))


def logged(table):
    return "date," + table.strip().replace("\n", "\n2024-02-01,")


@pytest.mark.parametrize(("form", "start"), [("%Y-%m-%d,%H:%M", 10), ("%d.%m.%Y,%H:%M", 23), ("%H:%M,%m/%d/%Y", 0)])
@pytest.mark.parametrize("rows", [200, 3000])
def test_times_beside_dates_are_times_of_day(saved, read, form, start, rows):
    stamps = (datetime(2024, 2, 1, start) + timedelta(minutes=i) for i in range(rows))
    text = "".join(f"{stamp:{form}},{i % 7}\n" for i, stamp in enumerate(stamps))
    file, signals = read(saved(("time,date,a\n" if form[1] == "H" else "date,time,a\n") + text))
    assert [(c.name, c.sample_rate) for c in file.channels] == [("a", pytest.approx(1 / 60))]
    assert signals["a"].tolist() == [i % 7 for i in range(rows)]
    assert len(file.warnings) == ((start, rows) == (0, 200))  # Only these times could also be a stopwatch's.


@pytest.mark.parametrize(
    "text",
    [
        stopwatch("time,a"),
        stopwatch("time (min),a"),
        stopwatch("time (hh:mm:ss),a"),
        stopwatch("time,a", rows_per_tick=50),
        stopwatch("time,a", start=3500),
        stopwatch("time,a").replace("\n0:30,", "\n0:10,"),
        stopwatch("Sample rate: 7 Hz\ntime,a"),
        logged(stopwatch("time,a", start=1400)),  # There is no time of day 25:00.
    ],
    ids=range(8),
)
def test_times_that_may_be_minutes_or_hours_are_refused(saved, text):
    for options in ({}, {"default_rate": 25_600}):
        with pytest.raises(FileError, match="minutes and seconds, or hours and minutes.*mm:ss.*--sample-rate"):
            open_file(saved(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "rate"),
    [
        (stopwatch("time (mm:ss),a"), {}, 1),
        (stopwatch("Zeit [min:s],a", start=3500), {}, 1),
        (stopwatch("time,a\nmm:ss,MPa", rows_per_tick=50), {}, 50),
        (stopwatch("time (hh:mm),a"), {}, 1 / 60),
        (stopwatch("Sample rate: 50 Hz\ntime,a", rows_per_tick=50), {}, 50),
        (stopwatch("time,a"), {"sample_rate": 1}, 1),
        (stopwatch("time,a"), {"default_rate": 1}, 1),
        (stopwatch("time,a"), {"default_rate": 1 / 60}, 1 / 60),
        (stopwatch("time,a").strip().replace("\n", "\n2024-02-01 "), {}, 1 / 60),
        (stopwatch("time,a", start=60).replace(",", " PM,").replace("time PM", "time"), {}, 1 / 60),
        ("t (s),clock,a\n" + "".join(f"{i / 2},0:{i // 2:02},1\n" for i in range(100)), {}, 2),
        (logged(stopwatch("time (mm:ss),a")), {}, 1),
        (logged(stopwatch("time,a")), {"default_rate": 1}, 1),
    ],
    ids=range(13),
)
def test_what_tells_minutes_from_hours(saved, read, text, options, rate):
    file, _ = read(saved(text), **options)
    assert [(c.name, c.sample_rate) for c in file.channels] == [("a", pytest.approx(rate, rel=1e-4))]


def test_a_stated_rate_is_checked_against_the_times(saved, read):
    file, _ = read(saved("Sampling frequency (Hz) = 1000\n" + CLEAN))
    assert file.channels[0].sample_rate == 200 and "1000 Hz, and the time column's, 200 Hz" in file.warnings[0]


def test_channels_at_different_rates_are_not_read_together(saved):
    path = saved("t (s),a,t (s),b\n0,1,0,4\n1,2,2,5\n2,3,4,6\n")
    with open_file(path) as file, pytest.raises(FileError, match=r"a: 1 Hz, b: 0.5 Hz"):
        file.blocks(["a", "b"])


RATES = st.sampled_from([100, 256, 900, 1000, 1024, 1651.6129, 2560, 12_800, 25_600, 51_200])


@given(RATES, st.sampled_from([".3f", ".4f", ".6f", ".4g", ".6g", ".3e", ""]), st.sampled_from([0, 3.7]))
def test_rounded_times_give_the_true_rate(tmp_path_factory, rate, form, start):
    path = tmp_path_factory.mktemp("times") / "times.csv"
    path.write_text("t (s),a\n" + "".join(f"{start + i / rate:{form}},1\n" for i in range(2500)), encoding="utf-8")
    with open_file(path) as file:
        assert file.channels[0].sample_rate == pytest.approx(rate, rel=5e-4)


@given(RATES, st.integers(1, 1990), st.integers(1, 500), st.sampled_from([".6f", ".7g", ""]))
def test_lost_rows_become_gaps(tmp_path_factory, rate, at, lost, form):
    path, kept = tmp_path_factory.mktemp("times") / "times.csv", np.arange(2000) + lost * (np.arange(2000) >= at)
    path.write_text("t (s),a\n" + "".join(f"{i / rate:{form}},{i}\n" for i in kept), encoding="utf-8")
    with open_file(path) as file:
        samples = np.concatenate(list(file.blocks(["a"], most=333)))[:, 0]
    assert (
        file.channels[0].sample_rate == pytest.approx(rate, rel=1e-5) and f"samples, {lost} in all" in file.warnings[0]
    )
    np.testing.assert_array_equal(
        samples, np.where(np.isin(np.arange(2000 + lost), kept), np.arange(2000 + lost), np.nan)
    )


@pytest.mark.parametrize(
    ("name", "jitter", "form"), [("t (ms)", 0, ".0f"), ("t (ms)", 0.1, ".3f"), ("Sample", 0, ".0f")]
)
def test_a_logger_that_drops_samples_now_and_then(saved, read, name, jitter, form):
    random = np.random.default_rng(0)
    kept = np.delete(np.arange(70_000), random.choice(np.arange(1, 69_999), 300, replace=False))
    rows = "".join(
        f"{i + late:{form}},{i}\n" for i, late in zip(kept, random.uniform(0, jitter, len(kept)), strict=True)
    )
    file, signals = read(saved(f"Sample rate: 1 kHz\n{name},a\n{rows}"))
    assert file.channels[0].sample_rate == 1000 and len(signals["a"]) == 70_000
    np.testing.assert_array_equal(signals["a"][kept], kept)


def test_a_long_file_comes_in_blocks(saved):
    count = 600_000
    text = "t (ms);a\n" + "".join(f"{i};{i % 977 if i != 200_000 else ''}\n" for i in range(count))
    expected = np.where(np.arange(count) == 200_000, np.nan, np.arange(count) % 977)
    with open_file(saved(text)) as file:
        blocks = list(file.blocks(["a"]))
    assert len(blocks) == 2 and file.channels[0].sample_rate == 1000
    np.testing.assert_array_equal(np.concatenate(blocks)[:, 0], expected)


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Sample rate: 1k", 1000),
        ("Sample rate: 1 kilohertz", 1000),
        ("Sample rate: .5 kHz", 500),
        ("Sample rate: 25.600 kS/s", 25_600),
        ("Sample rate: 10'000 Hz", 10_000),
        ("Sample rate: 10 000 samples per second", 10_000),
        ("Sample rate (per sec): 2048", 2048),
        ("Sample rate: 2048/s", 2048),
        ("SampleRateHz=2048", 2048),
        ("Sample rate: 2 ms", 500),
        ("Sample rate (ms),2", 500),
        ("Sample rate,500,500", 500),
        ("Sample rate,2,kHz", 2000),
        ("Sample rate ch1: 2048 Hz", 2048),
        ("Sample rate: 2048 Gain: 2", 2048),
        ("Sample period (s): .001", 1000),
        ("dt = 1.000 ms", 1000),
        ("Rate (Hz): 2048", 2048),
        ("Update rate 10 Hz\nSample rate: 2048 Hz", 2048),
        ("FS: 10 V\nFs: 2048", 2048),
        ("Sweep rate: 2 Hz/s", None),
        ("Rate: 1 oct/min from 5 to 2000 Hz", None),
        ("Frame rate: 30 Hz", None),
        ("FS range: 50 g", None),
        ("Sample rate: 10,000 Hz", None),
        ("Sample rate: 25,6 kHz", None),
        ("Sample rate,1000,2000", None),
        ("Sample rate: 1/1000 s", None),
        ("Sample rate: 2 x 10^3 Hz", None),
        ("Sample rate: 600 per minute", None),
        ("Sample rate: 500 mHz", None),
        ("Sampling rate: auto,4 channels", None),
    ],
)
def test_a_rate_in_the_title_is_understood_or_not_used(saved, read, title, rate):
    file, _ = read(saved(f"{title}\nbase,mid,tip\n" + "0.5,1.5,2.5\n-0.5,0.25,1.5\n" * 10))
    assert [(channel.name, channel.sample_rate) for channel in file.channels][-1] == ("tip", rate)
    assert bool(file.warnings) == (rate is None and title.startswith("Sampl"))


def test_a_total_under_a_column_is_not_a_sample(saved, read):
    rows = "".join(f"{i / 100},{i % 3}\n" for i in range(300))
    file, signals = read(saved(f"time (s),stress (MPa)\n{rows},\n,300\n"))
    assert (len(signals["stress"]), signals["stress"].max()) == (300, 2) and "totals" in file.warnings[-1]


def test_a_unit_after_a_slash_counts_and_one_after_a_factor_does_not(saved, read):
    rows = "".join(f"{i},{i % 3},{i % 2},{i % 5}\n" for i in range(30))
    file, _ = read(saved("time (x10 ms),Stress/ksi,Acc/m/s²,rig/PA\n" + rows))
    assert [(c.unit, c.sample_rate) for c in file.channels] == [("ksi", None), ("m/s²", None), (None, None)]
