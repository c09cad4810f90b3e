import csv

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from shakerlife.recordings import FileError, read_spectra, read_table, write_table

CAMPAIGN = 'file,life (s),note\nrun 1.h5,,"cracked, early"\nrun2.h5,1200.5,\nrun3.h5,34000,"two\nlines"\n'
PSD = [[20, 0.01], [80, 0.04], [350, 0.04], [2000, 0.007]]


@pytest.mark.parametrize(
    "text",
    [
        CAMPAIGN,
        "Brackets, 2024\n\n# all at 5 g\n" + CAMPAIGN + ",,\n",
        CAMPAIGN.replace("life (s),note\n", "life,note\n,[s],\n"),
        CAMPAIGN.replace("note\n", "note\n,-,\n"),
        CAMPAIGN.replace(",", ";").replace("; early", ", early").replace("0.5", "0,5"),
        CAMPAIGN.replace(",", "\t").replace("\t early", ", early"),
    ],
)
def test_a_table_with_text_and_empty_cells(saved, text):
    table = read_table(saved(text))
    assert (table.names, table.units) == (["file", "life", "note"], [None, "s", None])
    assert table.texts(" File") == ["run 1.h5", "run2.h5", "run3.h5"]
    assert table.texts(2) == ["cracked, early", "", "two\nlines"]
    np.testing.assert_array_equal(table.numbers("life"), [np.nan, 1200.5, 34000])


@pytest.mark.parametrize(
    "text",
    ["file\nrun 1.h5\nrun 2.h5\n", "file,life\nrun 1.h5,\nrun 2.h5,\n", "file,life\nrun 1.h5,runout\nrun 2.h5,5\n"],
)
def test_a_table_with_few_numbers_keeps_its_first_row(saved, text):
    assert read_table(saved(text)).texts("file") == ["run 1.h5", "run 2.h5"]


def test_a_table_in_accounting_format(saved):
    table = read_table(saved('node,S11,S22\n1," (1,250.50)", -   \n2, 3.25 , (0.75)\n'))
    assert [table.numbers(name).tolist() for name in ("S11", "S22")] == [[-1250.5, 3.25], [0, -0.75]]


def test_brackets_in_a_specification_are_negative_slopes_or_footnotes(saved):
    text = "Frequency (Hz);PSD (g^2/Hz);Slope (dB/oct)\n20-100;0.04;\n100-400;;(3.0103)\n(1);each axis;\n"
    (spectrum,) = read_spectra(saved(text))
    np.testing.assert_allclose([spectrum.frequency, spectrum.values], [[20, 100, 400], [0.04, 0.04, 0.01]], rtol=1e-5)


def test_table_refusals(saved):
    table = read_table(saved(CAMPAIGN))
    with pytest.raises(FileError, match="line 2, column 'file': 'run 1.h5' is not a number"):
        table.numbers("file")
    with pytest.raises(FileError, match="Choose from 'file', 'life', 'note'"):
        table.numbers("lives")
    with pytest.raises(FileError, match="no column 4"):
        table.texts(3)
    with pytest.raises(FileError, match="line 2: a quotation mark is never closed"):
        read_table(saved('file,life\n"a.h5,1\nb.h5,2\nc.h5,3\n'))


def test_xlsx(tmp_path, read):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    for row in [
        ["Bracket 7"],
        [],
        ["Time (ms)", "stress [MPa]", "note"],
        [0, 1.5, 'a "b"'],
        [2, None],
        [4, "3.5"],
        [6, 1.234],
    ]:
        sheet.append(row)
    book.save(tmp_path / "book.dat")
    file, signals = read(tmp_path / "book.dat")
    assert (file.format, file.channels[0].unit, file.channels[0].sample_rate) == ("xlsx", "MPa", 500)
    np.testing.assert_equal(signals, {"stress": [1.5, np.nan, 3.5, 1.234]})
    assert read_table(tmp_path / "book.dat").texts("note") == ['a "b"', "", "", ""]


@pytest.mark.parametrize(
    ("header", "scale", "unit"),
    [
        ("", 1, None),
        ("f,notch\n", 1, None),
        ("x,y\n", 1, None),
        ("Hz,g^2/Hz\n", 1, "g^2/Hz"),
        ("freq_Hz,psd_g2_per_Hz\n", 1, "g2/Hz"),
        ("Freq (kHz),notch (g²/Hz)\n", 1e3, "g²/Hz"),
        ("Frequency,PSD\nHz,(m/s^2)^2/Hz\n", 1, "(m/s^2)^2/Hz"),
        ("Frequency [Hz],PSD ((m/s²)²/Hz)\n", 1, "(m/s²)²/Hz"),
    ],
)
def test_psd_tables(saved, header, scale, unit):
    (spectrum,) = read_spectra(saved(header + "".join(f"{f / scale},{value}\n" for f, value in PSD)))
    assert spectrum.unit == unit
    np.testing.assert_allclose(np.column_stack([spectrum.frequency, spectrum.values]), PSD)


def test_spectra_in_arrays(tmp_path):
    frequency, values = np.transpose(PSD)
    np.save(tmp_path / "a.npy", PSD)
    savemat(tmp_path / "b.mat", {"psd": values, "f": frequency, "units": "g^2/Hz"})
    for name in ("a.npy", "b.mat"):
        (spectrum,) = read_spectra(tmp_path / name)
        np.testing.assert_array_equal([spectrum.frequency, spectrum.values], [frequency, values])
    assert spectrum.unit == "g^2/Hz"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,a\n0,1\n0.1,2\n0.2,1\n", "no spectrum"),
        ("f,a\n1,1\n2,\n3,1\n", "'a' has no finite value in row 2"),
        ("f,a\n1,1\n3,2\n2,1\n", "falls from 3 to 2 Hz"),
        ("f (rad/s),a\n1,1\n2,2\n", "frequency in Hz"),
        ("f,a\n1,1\n2,2\n3,2\n4,x\n", "line 5"),
    ],
)
def test_spectrum_refusals(saved, text, cause):
    with pytest.raises(FileError, match=cause):
        read_spectra(saved(text))


def test_written_text_stays_text(tmp_path):
    path, names = tmp_path / "out.csv", ["=1+1", "+a", "-b", "@c", "µ, x"]
    write_table(path, ["=name", "life"], zip(names, [-1.5, np.float64(0.1), None, np.nan, np.inf], strict=True))
    assert path.read_bytes().startswith(b"\xef\xbb\xbf'=name,life\r\n")
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))[1:]
    assert rows == [["'=1+1", "-1.5"], ["'+a", "0.1"], ["'-b", ""], ["'@c", ""], ["µ, x", "inf"]]
    assert read_table(path).texts("=name") == names
    with pytest.raises(FileError, match="never overwritten"):
        write_table(path, ["a"], [])


def test_an_interrupted_table_leaves_no_file(tmp_path):
    def rows():
        yield [1, 2]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_table(tmp_path / "lives.csv", ["a", "b"], rows())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("numbers", ["(1),(2)", "[1],[2]"])
def test_column_numbers_are_no_row_of_a_table(saved, numbers):
    (spectrum,) = read_spectra(
        saved(f"Frequency (Hz),PSD (g^2/Hz)\n{numbers}\n" + "".join(f"{f},{p}\n" for f, p in PSD))
    )
    assert np.column_stack([spectrum.frequency, spectrum.values]).tolist() == PSD
    assert read_table(saved(f"file,life (s)\n{numbers}\na.h5,60\nb.h5,70\n")).texts("file") == ["a.h5", "b.h5"]


def test_column_numbers_are_no_row_of_a_specification(saved):
    text = "Frequency (Hz),PSD (g^2/Hz),Slope (dB/oct)\n(1),(2),(3)\n20-100,0.04,\n100-400,,-3.0103\n"
    (spectrum,) = read_spectra(saved(text))
    np.testing.assert_allclose([spectrum.frequency, spectrum.values], [[20, 100, 400], [0.04, 0.04, 0.01]], rtol=1e-5)
