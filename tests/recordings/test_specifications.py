"""Test specifications as standards print them. The rms figures are the standards' own."""

import numpy as np
import openpyxl
import pytest

from shakerlife.recordings import FileError, open_file, read_spectra
from shakerlife.recordings.breakpoints import loglog_areas
from shakerlife.recordings.opening import SpectraOnlyError
from shakerlife.recordings.spectra import parse_spectra

HEAD = "Frequency (Hz),PSD (g^2/Hz)\n"
SLOPED = "Frequency (Hz),Slope (dB/oct),PSD (g^2/Hz)\n"
RANGES = HEAD + "20,0.01\n20-80,+3 dB/oct\n80-350,0.04\n350-2000,-3 dB/oct\n2000,0.007\nOverall,6.06 Grms\n"
NAVMAT = {  # NAVMAT P-9492
    "slopes for levels": HEAD + "20,+3 dB/oct\n80,0.04\n350,0.04\n2000,-3 dB/oct\n",
    "slopes that lead up": SLOPED + "20,,0.01\n80,3,0.04\n350,0,0.04\n2000,-3,0.007\n",
    "slopes that lead away": SLOPED + "20,3,0.01\n80,0,0.04\n350,-3,0.04\n2000,,0.007\n",
    "slopes and one level": SLOPED + "20,+3,\n80,0,0.04\n350,-3,\n2000,,\n",
    "slopes at the ends": SLOPED + "20,3,-\n80,-,0.04\n350,-,0.04\n2000,-3,-\n",
    "slopes between rows": HEAD + "20,0.01\n,+3 dB/oct\n80,0.04\n350,0.04\n,−3 dB/octave\n2000,\n",
    "decades": HEAD + "20,10 dB/decade\n80,0.04\n350,0.04\n2000,-10 dB/dec\n",
    "a slope in the middle": HEAD + "20,0.01\n80,+3 dB/oct\n350,0.04\n2000,-3 dB/oct\n",
    "left and right slopes": "f,Left slope,PSD (g²/Hz),Right slope\n20,,,\n80,3,0.04,\n350,,0.04,-3\n2000,,,\n",
    "ranges with first levels": SLOPED + "20-80,3,0.01\n80-350,0,0.04\n350-2000,-3,0.04\n",
    "ranges with last levels": SLOPED + "20-80,3,0.04\n80-350,0,0.04\n350-2000,-3,0.007\n",
    "aligned": SLOPED.replace(",", "  ") + "20     0.01\n80  3  0.04\n350  -  0.04\n2000  -3  0.007\n",
    "per root hertz": "f,ASD (g/√Hz)\n20-80,+3 dB/oct\n80-350,0.2\n350-2000,-3 dB/oct\nOverall (m/s² rms),59.4\n",
    "labelled": "Point,Frequency (Hz),PSD (g²/Hz),Grms\nA,20,+3 dB/oct,6.06\nB,80,.04\nC,350,.04\nD,2000,-3 dB/oct\n",
    "frequency last": "".join(",".join(line.split(",")[::-1]) + "\n" for line in RANGES.splitlines()),
    "ranges": RANGES,
    "ranges alone": HEAD + "20 to 80,3 dB per octave\n80 – 350,0.04\n350–2000,–3dB/Oct\n",
    "from and to": "From (Hz),To (Hz),Level (g²/Hz)\n20,80,+3 dB/oct\n80,350,0.04\n350,2000,-3 dB/oct\n",
    "both ends": "Start (Hz),End (Hz),Start (g²/Hz),End (g²/Hz)\n20,80,.01,.04\n80,350,.04,.04\n350,2000,.04,.007\n",
    "decimal commas": RANGES.replace(",", ";").replace(".", ","),
    "a paste": RANGES.replace(",", "\t").replace("\n", "\r\n").replace("2000", "2,000"),
    "spaces": RANGES.replace(",", " "),
    "spaces and decimal commas": RANGES.replace(",", " ").replace(".", ","),
    "prose": "20-80 Hz @ +3 dB/oct\n80 Hz to 350 Hz @ 0.04 g²/Hz\n350 - 2000 Hz -3 dB/oct\nOverall level = 6.1 g rms\n",
    "units in cells": "20 Hz,0.01 g²/Hz\n80 Hz,0.04 g²/Hz\n350 Hz,3.8468 (m/s²)²/Hz\n2 kHz,0.007 g²/Hz\n",
    "a row of units": "Screening\nFrequency,ASD\nHz,g²/Hz\n" + RANGES.removeprefix(HEAD) + "One minute an axis\n",
    "rms in the title": "Screening at 6.06 Grms\n" + HEAD + "20,0.01\n80,0.04\n350,0.04\n2000,0.007\n",
    "unit from the rms": "20,0.01\n80,0.04\n350,0.04\n2000,0.007\nGrms,6.06\n",
    "numbered": "No.,Frequency (Hz),PSD (g²/Hz),Tolerance (dB)\n1,20,+3 dB/oct,3\n2,80,.04,3\n3,350,.04,3\n"
    "4,2000,-3 dB/oct,6\n",
}


@pytest.mark.parametrize("form", NAVMAT)
def test_one_profile_in_many_forms(saved, form):
    for (spectrum,) in (parse_spectra(NAVMAT[form]), read_spectra(saved(NAVMAT[form]))):
        assert spectrum.unit in ("g^2/Hz", "g²/Hz", "(g)^2/Hz", "(G)^2/Hz")
        np.testing.assert_allclose(spectrum.frequency, [20, 80, 350, 2000])
        np.testing.assert_allclose(spectrum.values, [0.01, 0.04, 0.04, 0.007], rtol=0.01)
    with pytest.raises(SpectraOnlyError):
        open_file(saved(NAVMAT[form] if "from the rms" not in form else RANGES))


def test_two_levels_in_a_workbook(tmp_path):
    """GSFC-STD-7000, table 2.4-3."""
    book = openpyxl.Workbook()
    rows = [["Frequency", "ASD Level (g2/Hz)"], ["(Hz)", "Qualification", "Acceptance"], [20, 0.026, 0.013]]
    rows += [["20-50", "+6 dB/oct", "+6 dB/oct"], ["50-800", 0.16, 0.08], ["800-2000", "-6 dB/oct", "-6 dB/oct"]]
    for row in [*rows, [2000, 0.026, 0.013], ["Overall", "14.1 Grms", "10.0 Grms"]]:
        book.active.append(row)
    book.save(tmp_path / "gevs.xlsx")
    spectra = read_spectra(tmp_path / "gevs.xlsx")
    assert [loglog_areas(s.frequency, s.values).sum() ** 0.5 for s in spectra] == pytest.approx([14.1, 10.0], abs=0.05)
    assert [s.unit for s in spectra] == ["g2/Hz"] * 2 and spectra[1].name == "Acceptance"
    assert spectra[0].breakpoints and "agrees with the stated 14.1" in spectra[0].notes[0]


def test_flat_ranges_meet_in_a_step():
    (spectrum,) = parse_spectra(HEAD + "10-100,0.02\n100-500,0.01\n")
    np.testing.assert_array_equal(
        [spectrum.frequency, spectrum.values], [[10, 100, 100, 500], [0.02, 0.02, 0.01, 0.01]]
    )


def test_a_frequency_may_step_back_by_rounding():
    (spectrum,) = parse_spectra(HEAD + "10,1\n100.0000001,1\n100,2\n99.9999999,2\n500,2\n")
    assert (np.diff(spectrum.frequency) >= 0).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RANGES.replace("6.06", "7.7"), "integrates to 6.058 g rms, but the overall rms is given as 7.7"),
        (RANGES.replace("+3", "+6"), r"line 3: \+6 dB/octave from 0.01 at 20 leads to 0.1585 at 80, not to 0.04"),
        (HEAD + "20-80,+3 dB/oct\n80-2000,-3 dB/oct\n", "a specification has"),
        (HEAD + "20-80,+3 dB/oct\n100-350,0.04\n", "line 2: no level or slope gives the PSD at 20"),
        (HEAD + "20,0.01\n80,0.04\n350,-3 dB/oct\n2000,0.002\n", "ends or starts at the frequency"),
        (SLOPED + "20-80,3,0.04\n", "ends or starts at the frequency"),
        (RANGES.replace("80-350,0.04", "80-350,O.04"), "line 4, column 'PSD': 'O.04' is not a number"),
        (RANGES.replace("80-350", "8O-350"), "line 4: '8O-350 0.04' has no frequency"),
        (HEAD + "0-80,+3 dB/oct\n80,0.04\n", "cannot start at 0 Hz"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(text, cause):
    with pytest.raises(FileError, match=cause):
        parse_spectra(text)


def test_a_filter_in_the_title_does_not_make_a_signal_a_specification(saved, read):
    text = "Filter,24 dB/oct\nOverall 3.1 grms\ntime (s),a,slope\n0,1,2\n0.5,2,2\n1,1,3\n"
    assert list(read(saved(text))[1]) == ["a", "slope"]
