"""Text as loggers, oscilloscopes and archivers write it, and inputs that are no ordinary files."""

import bz2
import gzip
import lzma
import os
import zipfile

import numpy as np
import openpyxl
import pytest

from shakerlife.recordings import FileError, open_file, read_spectra, read_table
from shakerlife.recordings.text import read_text

TABLE = "time (s),a (g)\n" + "".join(f"{i / 100},{i % 3}\n" for i in range(30))
SETTINGS = ["Record Length,30,Points", "Sample Interval,4e-3,s", ",,", "Source,CH1,", "Vertical Units,V,"] + [",,"] * 25


def summary(file):
    return [(c.name, c.unit, c.sample_rate, c.samples) for c in file.channels]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("".join(f"{left},{i * 0.004:.3f},{i % 3},\n" for i, left in enumerate(SETTINGS)), ["CH1"]),
        (
            "".join(
                f"{s},{i / 250},{i % 3},,{s.replace('H1', 'H2')},{i / 250},{i % 3}\n" for i, s in enumerate(SETTINGS)
            ),
            ["CH1", "CH2"],
        ),
        (
            "Record Length,30,,Source,CH1\nProbe,1X,,Second,V\n"
            + "".join(f"{s},{i / 250},{i % 3}\n" for i, s in enumerate(SETTINGS)),
            ["CH1"],
        ),
        ("t (s),CH1 (V),,,\n" + "".join(f"{i / 250},{i % 3},{s}\n" for i, s in enumerate(SETTINGS)), ["CH1"]),
        (
            "X,CH1,Start,Increment,\nSequence,V,-6e-02,4.0e-03\n" + "".join(f"{i},{i % 3},\n" for i in range(30)),
            ["CH1"],
        ),
    ],
    ids=["left", "twice", "with names", "right", "in the header"],
)
def test_settings_beside_the_samples(saved, read, text, expected):
    file, signals = read(saved(text))
    assert summary(file) == [(name, "V", 250, 30) for name in expected] and not file.warnings
    np.testing.assert_array_equal(signals[expected[-1]], np.arange(30) % 3)


def test_too_few_names(saved, read):
    rows = "".join(f"{i / 100},{i % 2},{i % 3}\n" for i in range(30))
    assert read(saved("x,y\n" + rows))[1]["y"].max() == 2
    assert "2 names for 3 columns" in read(saved("time (s),x\n" + rows))[0].warnings[0]


def test_units_in_cells_are_brought_to_one(saved, read):
    file, signals = read(saved("stress\n1,5 MPa\n500 kPa\n2 MPa\n-1 MPa\n3 MPa\n"))
    assert file.channels[0].unit == "MPa" and list(signals["stress"]) == [1.5, 0.5, 2, -1, 3]
    with pytest.raises(FileError, match="line 3, column 'a': '2 g' cannot be converted to its column's unit, MPa"):
        open_file(saved("a\n1 MPa\n2 g\n2 MPa\n1 MPa\n3 MPa\n"))
    table = read_table(saved("file,life,group\na.h5,90 min,5 g\nb.h5,2 h,5 g\nc.h5,3 h,8 g\n"))
    assert (table.units[1], list(table.numbers("life")), table.texts(2)) == ("h", [1.5, 2, 3], ["5 g", "5 g", "8 g"])


def test_a_unit_before_more_words(saved, read):
    file, _ = read(saved("Time (ms) since start,Stress (ksi) gauge 1,Force (left) foot\n0,1,1\n2,2,3\n4,1,1\n"))
    assert summary(file) == [("Stress (ksi) gauge 1", "ksi", 500, 3), ("Force (left) foot", None, 500, 3)]


def test_a_fill_value_in_the_title_is_a_gap(saved, read):
    _, signals = read(saved("# missing value = -999.9\n" + TABLE.replace("0.04,1", "0.04,-999.9")))
    assert list(np.flatnonzero(np.isnan(signals["a"]))) == [4]


def test_what_is_left_out_is_named(saved, read):
    file, _ = read(saved("a,state\n1,on\n2,off\n1,on\n"))
    assert file.warnings == ["Left out 'state': the column holds text rather than numbers."]
    assert "first on line 3" in read(saved("a,b\n1,5.5\n#2,6\n1,4\n"))[0].warnings[0]


@pytest.mark.parametrize(
    "rows", [["#1.h5,5", "b.h5,6"], ["a.h5,5", '"#2.h5",'], ["#1.h5,5", "%2.h5,6"], ["#1.h5", "#2.h5"]]
)
def test_a_row_that_starts_with_a_comment_mark_and_holds_data(saved, rows):
    text = "\n".join(["# all at 5 g", "file,life" if "," in rows[0] else "file", rows[0], "# see log.txt", rows[1]])
    assert read_table(saved(text)).texts("file") == [row.partition(",")[0].strip('"') for row in rows]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_text(saved, read, pack):
    assert summary(read(saved(pack(TABLE.encode("utf-16"))))[0]) == [("a", "g", 100, 30)]
    with pytest.raises(FileError, match="cut short"):
        open_file(saved(pack(TABLE.encode())[:-9]))


def test_text_in_a_zip(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("../run/a.csv", "__MACOSX/._a.csv", "README.txt"):
            archive.writestr(name, TABLE)
    file, _ = read(tmp_path / "a.zip")
    assert summary(file) == [("a", "g", 100, 30)] and "not 'README.txt'" in file.warnings[0]
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", TABLE)
    with pytest.raises(FileError, match="holds .*'b.csv', not one table"):
        open_file(tmp_path / "a.zip")


def test_text_that_unpacks_without_end(saved):
    with pytest.raises(FileError, match="unpacked bytes"):
        open_file(saved(gzip.compress((b"1" + b" " * 2**16 + b"\n") * 400)))


def test_a_workbook_that_repeats_one_long_text(tmp_path):
    openpyxl.Workbook().save(tmp_path / "seed.xlsx")
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    rows = ("<row>" + '<c t="s"><v>0</v></c>' * 8 + "</row>") * 10_000
    parts = {
        "xl/sharedStrings.xml": f"<sst {space}><si><t>{'x' * 32_000}</t></si></sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet {space}><sheetData>{rows}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(tmp_path / "seed.xlsx") as seed, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
        parts["[Content_Types].xml"] = seed.read("[Content_Types].xml").decode().replace("</Types>", entry)
        for name, content in ({name: seed.read(name) for name in seed.namelist()} | parts).items():
            archive.writestr(name, content)
    with pytest.raises(FileError, match="characters of long text"):
        open_file(tmp_path / "a.xlsx")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
@pytest.mark.parametrize("reader", [open_file, read_spectra, read_table, read_text])
def test_a_pipe_is_refused_at_once(tmp_path, reader):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileError, match="a pipe or a device"):
        reader(tmp_path / "pipe")
