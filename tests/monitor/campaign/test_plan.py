import shutil

import pytest

from shakerlife.monitor.campaign.plan import read_plan
from shakerlife.monitor.campaign.stress_table import read_stress_table
from shakerlife.recordings import read_table


def test_a_row_that_starts_with_a_hash_is_a_test_if_its_file_exists(tmp_path):
    for name in ("a.h5", "#2.h5"):
        (tmp_path / name).touch()
    (tmp_path / "t.csv").write_text("file,life\n#2.h5,600\n#old.h5,5\na.h5,800\n", encoding="utf-8")
    entries, notes = read_plan(read_table(tmp_path / "t.csv"), has_setup=False)
    assert [(entry.file, entry.life) for entry in entries] == [("#2.h5", 600), ("a.h5", 800)]
    assert notes == ["Line 3 of the list of tests is taken as a comment, since there is no file '#old.h5'."]


def test_a_table_as_it_is_typed_and_pasted(tmp_path):
    (tmp_path / "run 1.h5").touch()
    text = "file,life,group,runout\n,min,,\nrun\u00a01.h5,5,Steady,no\nb.h5,6,steady.,no\nTotal,11,,\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    entries, notes = read_plan(read_table(tmp_path / "t.csv"), has_setup=False)
    assert [(e.path.name, e.life, e.group) for e in entries] == [("run 1.h5", 300, "Steady"), ("b.h5", 360, "Steady")]
    assert "'Total'" in notes[0]


def test_a_mean_under_stresses_and_cycles_is_no_test(tmp_path):
    (tmp_path / "t.csv").write_text(
        "specimen,amplitude (MPa),cycles\nA,300,1e5\nB,200,1e6\nMean,250,6e5", encoding="utf-8"
    )
    tests, _, notes = read_stress_table(read_table(tmp_path / "t.csv"), tmp_path)
    assert [test.file for test in tests] == ["A", "B"] and "Line 4" in notes[0]


def test_stresses_and_cycles_as_a_paper_prints_them(tmp_path):
    text = "Stress amplitude (MPa),Nf,Failed\n300,1.2×10^5,yes\n250,8.5 x 10⁵,yes\n200,10⁷,no\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    tests, _, notes = read_stress_table(read_table(tmp_path / "t.csv"), tmp_path)
    assert [(t.observed_life, t.runout) for t in tests] == [(1.2e5, False), (8.5e5, False), (1e7, True)] and not notes


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Failed?", ("yes", "no")),
        ("Broken:", ("1", "0")),
        ("Run-out?", ("", "x")),
        ("Result", ("", "Did not fail")),
        ("fracture", ("True", "False")),
        ("Censored", ("0", "1")),
        ("Status", ("F", "RO")),
        ("Failure", ("notch", "No failure.")),
        ("Remarks", ("Run-out retested", "Run-out at 1e7 cycles")),
        ("By", ("RO", "not broken (stopped)")),
    ],
)
def test_run_outs_as_people_mark_them(tmp_path, heading, cells):
    (tmp_path / "t.csv").write_text("file,life,{}\na.h5,5,{}\nb.h5,6,{}\n".format(heading, *cells), encoding="utf-8")
    entries, _ = read_plan(read_table(tmp_path / "t.csv"), has_setup=False)
    assert [entry.runout for entry in entries] == [False, True]


def test_an_unused_column_of_yes_and_no_may_hold_run_outs(tmp_path):
    (tmp_path / "t.csv").write_text("file,life,By,Cracked\na.h5,5,AB,yes\nb.h5,6,AB,no\n", encoding="utf-8")
    assert "If 'Cracked' marks run-outs" in read_plan(read_table(tmp_path / "t.csv"), has_setup=False)[1][0]


def test_copies_of_one_recording_are_named(tmp_path, sine):
    shutil.copy(sine("a.h5", 100), tmp_path / "a - Copy.h5"), sine("b.h5", 100)
    (note,) = read_plan(tmp_path, has_setup=False)[1]
    assert note.startswith("a - Copy.h5 and a.h5 are copies")


@pytest.mark.parametrize(
    "text",
    [
        "N,amplitude (MPa),life (cycles)\n1,300,1e5",
        "n,Sa,Cycles\n1,300,1e5",
        "life (h),Sa,N\n2,300,1e5",
        "Amplitude,Stress range (MPa),Nf\n2,600,1e5",
        "Amplitude (mm),Sa (MPa),Nf\n2,300,1e5",
        "Stress amplitude (MPa pk-pk),Nf\n600,1e5",
        "Amplitude (peak to peak),Nf\n600,1e5",
        "Amplitude (0-peak),life (kcycles)\n300,100",
    ],
)
def test_the_stress_and_the_life_are_found_among_similar_columns(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    (test,), *_ = read_stress_table(read_table(tmp_path / "t.csv"), tmp_path)
    assert (test.amplitude, test.observed_life) == (300, 1e5)


@pytest.mark.parametrize(
    "headings",
    ["Sa (kgf/mm2),N", "Sa (rms) [MPa],N", "Sa,N (x1000) [cycles]", "file,life (weeks)", "file,life (x1000 s)"],
)
def test_numbers_in_an_unknown_scale_are_refused(tmp_path, headings):
    (tmp_path / "t.csv").write_text(f"{headings}\n30,5\n20,8\n", encoding="utf-8")
    table = read_table(tmp_path / "t.csv")
    with pytest.raises(ValueError, match="is not understood"):
        read_plan(table, has_setup=False) if "file" in headings else read_stress_table(table, tmp_path)
