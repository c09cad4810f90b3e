import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from shakerlife.recordings import FileError
from shakerlife.recordings.fe import parse_units, read_modal_result
from shakerlife.recordings.fe.dat import printed_participation, trusted_participation
from shakerlife.recordings.fe.mesh import outer_faces

COUPON = Path(__file__).parents[3] / "examples" / "coupon" / "coupon.frd"
TEXT = COUPON.read_text(encoding="ascii")


@pytest.fixture(scope="module")
def coupon():
    return read_modal_result(COUPON)


def saved(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def assert_same(found, expected, rtol=1e-6):
    assert found.modes == expected.modes and found.nodes.tolist() == expected.nodes.tolist()
    for name in ("frequencies", "positions", "displacements", "stresses"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=rtol)


def test_the_frd_is_read_by_columns_where_numbers_touch(coupon):
    line = [line for line in TEXT.splitlines() if line.startswith(" -1        96")][2]
    assert re.search(r"\d-\d\.", line)
    assert coupon.stresses[0][95] == pytest.approx([float(x) for x in re.findall(r"-?\d\.\d{5}E...", line)])
    assert coupon.positions[95] == pytest.approx([22.5, -6.1355, -1.5])
    assert len(outer_faces(coupon.cells)) == 2 * (14 * 2 + 14 + 2)


def as_binary(text):
    parts, form = [], ""
    for line in text.splitlines():
        if line.startswith(("    2C", "    3C", "  100C")):
            form = {"2": "d", "3": "i", "0": "f"}[line[4]]
            parts.append(f"{line[:73]}{3 if form == 'd' else 2:<2}\n".encode())
        elif line.startswith((" -1", " -2")) and form == "i":
            numbers = [int(word) for word in line.split()[1:]]
            parts.append(struct.pack(f"<{len(numbers)}i", *numbers))
        elif line.startswith(" -1"):
            values = [float(line[i : i + 12]) for i in range(13, len(line), 12)]
            parts.append(struct.pack(f"<i{len(values)}{form}", int(line[3:13]), *values))
        elif not line.startswith(" -3"):
            parts.append(f"{line}\n".encode())
    return b"".join(parts)


@pytest.mark.parametrize(
    "written",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: re.sub(r" ?(\d\.\d{5}E[-+])(\d\d)", r"\g<1>0\2", text),
        as_binary,
    ],
    ids=["windows line ends", "three-digit exponents", "binary"],
)
def test_other_forms_of_the_frd_give_the_same(coupon, tmp_path, written):
    found = read_modal_result(saved(tmp_path / "other.frd", written(TEXT)))
    assert_same(found, coupon)
    assert (found.cells["brick"] == coupon.cells["brick"]).all()


def test_the_dat_of_another_run_is_not_used(tmp_path):
    saved(tmp_path / "a.dat", COUPON.with_suffix(".dat").read_text(encoding="ascii").replace("0.1569", "0.1669"))
    found = read_modal_result(saved(tmp_path / "a.frd", TEXT))
    assert np.isnan(found.participation).all() and "another run" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("STRESS", "TOSTRAIN"), "holds no stresses"),
        (TEXT.replace("DISP", "VELO"), "holds no displacements"),
        (TEXT.replace("MODAL", "     "), "holds no modes"),
        (re.sub(r"(100CL  101) 156\.\d+", r"\1 1.00000E-03", TEXT), "rigid-body motion"),
        *((TEXT[:size], "cut short") for size in (700, 9000, 16000, 100_000, len(TEXT) - 6)),
    ],
    ids=lambda value: value[:20] if len(value) < 30 else "",
)
def test_a_useless_frd_is_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_modal_result(saved(tmp_path / "bad.frd", text))


def test_reactions_stand_in_for_the_dat(tmp_path, public_data):
    alone = saved(tmp_path / "alone.frd", (public_data / "fe" / "cantilever.frd").read_bytes())
    expected = [8.757434e-3, 4.859962e-3, -2.856719e-3]
    assert read_modal_result(alone).participation[[0, 2, 3], 2] == pytest.approx(expected, rel=2e-4)


def test_tripled_factors_give_way_to_the_reactions_or_to_none(coupon):
    true, unknown = coupon.participation, np.full((4, 3), np.nan)
    for printed, balanced, expected, note in (
        (3 * true, true, true, "are used instead"),
        (3 * true, unknown, unknown, "are not used"),
        (true, unknown, true, "solve again with RF"),
        (true, true * [[-0.07], [1], [0.8], [1]], true, "*STATIC"),
        (true, true * [[0.6], [1], [0.9], [1]], true, "*STATIC"),
        (true, 1.001 * true, true, None),
    ):
        found = trusted_participation(printed, balanced, coupon.displacements, True, notes := [])
        np.testing.assert_equal(found, expected)
        assert note in notes[0] if note else not notes


def solved_cantilever(folder, element, more):
    """Solve a steel cantilever of 200 × 20 × 4 mm with CalculiX. `more` is added to the model's input."""
    corners = [(0, 0), (20, 0), (20, 4), (0, 4)]
    nodes = [f"{4 * i + j + 1},{5 * i},{y},{z}" for i in range(41) for j, (y, z) in enumerate(corners)]
    bricks = [",".join(map(str, [i + 1, *range(4 * i + 1, 4 * i + 9)])) for i in range(40)]
    steel = "*MATERIAL,NAME=S\n*ELASTIC\n210000,0\n*DENSITY\n7.85e-9\n*SOLID SECTION,ELSET=E,MATERIAL=S"
    step = "*BOUNDARY\n1,1,3\n2,1,3\n3,1,3\n4,1,3\n*STEP\n*FREQUENCY\n4\n*NODE FILE\nU,RF\n*EL FILE\nS\n*END STEP\n"
    lines = ["*NODE", *nodes, f"*ELEMENT,TYPE={element},ELSET=E", *bricks, steel, more, step]
    saved(folder / "beam.inp", "\n".join(lines))
    subprocess.run(["ccx", "beam"], cwd=folder, check=True, capture_output=True)
    return read_modal_result(folder / "beam.frd")


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_a_sensors_mass_on_c3d8i_bricks_has_the_participation_of_beam_theory(tmp_path):
    masses = "*ELEMENT,TYPE=MASS,ELSET=M\n101,161\n102,162\n103,163\n104,164\n*MASS,ELSET=M\n12.5e-6"
    found = solved_cantilever(tmp_path, "C3D8I", masses)
    # Euler-Bernoulli theory gives participation × shape = 1.219 at a tip mass of 0.398 times the beam's mass.
    assert found.participation[0, 2] * found.displacements[0][-1, 2] == pytest.approx(1.219, rel=0.005)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_an_inclined_support_keeps_the_printed_participation(tmp_path):
    roller = "*NSET,NSET=T\n161,162\n*TRANSFORM,NSET=T\n1,0,1,0,1,0\n*BOUNDARY\nT,1,1"
    found = solved_cantilever(tmp_path, "C3D8", roller)
    printed = printed_participation(tmp_path / "beam.dat", found.modes, found.frequencies, [])
    np.testing.assert_equal(found.participation, printed)


def test_shells_with_the_stress_of_their_middle_are_refused(tmp_path):
    as_shells = re.sub(r"( -1 +\d+)    4(    0 +\d\n.*\n).*\n", r"\1   10\2", TEXT)
    with pytest.raises(FileError, match="OUTPUT=3D"):
        read_modal_result(saved(tmp_path / "shell.frd", as_shells))


def test_an_rst_without_the_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ansys.mapdl.reader", None)
    with pytest.raises(FileError, match=r"pip install \"shakerlife\[ansys\]\""):
        read_modal_result(saved(tmp_path / "file.rst", struct.pack("<3i", 100, -(2**31), 12) + bytes(400)))


def test_an_rst_has_the_effective_mass_of_a_cantilever(public_data):
    pytest.importorskip("ansys.mapdl.reader")
    found = read_modal_result(public_data / "fe" / "ansys_beam.rst")
    assert found.frequencies[:3] == pytest.approx([32.1395, 32.1395, 145.478], rel=1e-5)
    assert (found.participation[:2, 0] ** 2).sum() == pytest.approx(0.613 * 5 * 7800, rel=0.01)
    assert np.isnan(found.stresses[0][:, 0]).sum() == 222 and len(found.cells["brick"]) == 40
    with pytest.raises(FileError, match="holds no stresses"):
        read_modal_result(public_data / "fe" / "ansys_no_stresses.rst")


def rows(*columns):
    return "".join(",".join(f"{value:.9g}" for value in row) + "\n" for row in np.column_stack(columns))


def test_instances_of_one_part_each_have_their_reactions(tmp_path):
    """Each arm's reaction makes a participation factor of 1. Its held node recurs, as it does for each element."""
    held = f"1,1,100,0,{-((2 * np.pi * 100) ** 2)},50\n"
    text = "".join(f"{arm},{row}" for arm in ("ARM-1", "ARM-2") for row in (held, held, "2,1,100,0.7,0,9\n"))
    found = read_modal_result(
        saved(tmp_path / "a.csv", "Part Instance Name,Node Label,mode,frequency,U3,RF3,S11\n" + text)
    )
    assert found.participation[0, 2] == pytest.approx(2)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_participation_counts_grounded_springs(tmp_path):
    """With plain bricks, the factors that CalculiX prints are right."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    deck = [
        "*NODE",
        *(f"{4 * i + n + 1},{10 * i},{8 * y},{4 * z}" for i in range(11) for n, (y, z) in enumerate(corners)),
    ]
    deck += [
        "*ELEMENT,TYPE=C3D8,ELSET=E",
        *(",".join(map(str, [i + 1, *range(4 * i + 1, 4 * i + 9)])) for i in range(10)),
    ]
    deck += ["*ELEMENT,TYPE=SPRING1,ELSET=S", "91,21", "92,22", "*SPRING,ELSET=S", "3", "3000."]
    deck += ["*MATERIAL,NAME=M", "*ELASTIC", "210000,0.3", "*DENSITY", "7.85e-9", "*SOLID SECTION,ELSET=E,MATERIAL=M"]
    deck += ["*BOUNDARY", *(f"{n},1,3" for n in range(1, 5)), "*STEP", "*FREQUENCY", "3"]
    saved(tmp_path / "a.inp", "\n".join([*deck, "*NODE FILE", "U,RF", "*EL FILE", "S", "*END STEP", ""]))
    subprocess.run(["ccx", "a"], cwd=tmp_path, capture_output=True, check=True)
    printed = read_modal_result(tmp_path / "a.frd")
    (tmp_path / "a.dat").unlink()
    alone = read_modal_result(tmp_path / "a.frd").participation
    assert not printed.notes and alone == pytest.approx(printed.participation, abs=0.01 * np.abs(alone).max())


def test_an_abaqus_field_report_with_a_block_for_each_mode(coupon, tmp_path):
    header = "ODB Name,Step,Frame,Part Instance Name,   Node Label,X,Y,Z,Section Name,Material Name,Section Point,"
    header += "  U-U1,  U-U2,  U-U3,  RF-RF3,  S-S11,  S-S22,  S-S33,  S-S12,  S-S13,  S-S23\n"
    text = ""
    for i, (f, u, s) in enumerate(zip(coupon.frequencies, coupon.displacements, coupon.stresses, strict=True)):
        frame = f"Mode   {i + 1}: Value = {(2 * np.pi * f) ** 2:.5E} Freq =   {f:.8g}   (cycles/time)"
        reaction = (coupon.nodes <= 13) * -coupon.participation[i, 2] * (2 * np.pi * f) ** 2 / 13
        places, values = rows(coupon.nodes, coupon.positions), rows(u, reaction, s[:, [0, 1, 2, 3, 5, 4]])
        text += header + "".join(
            f'C:/a.odb,Step-1,{frame},"PART-1",{place},"solid","AL","",{value}\n'
            for place, value in zip(places.splitlines(), values.splitlines(), strict=True)
        )
    found = read_modal_result(saved(tmp_path / "abaqus.csv", text))
    assert_same(found, coupon)
    assert found.participation[:, 2] == pytest.approx(coupon.participation[:, 2], rel=1e-6)
    assert found.label(3) == "PART-1 node 4"


def test_a_folder_with_tables_for_each_mode_and_one_of_the_modes(coupon, tmp_path):
    saved(tmp_path / "grids.csv", "Grid ID,X,Y,Z\n" + rows(coupon.nodes, coupon.positions))
    names = "Mode No,Cycles,Participation X,Participation Y,Participation Z\n"
    saved(tmp_path / "modes.csv", names + rows(coupon.modes, coupon.frequencies, coupon.participation))
    for mode, u, s in zip(coupon.modes, coupon.displacements, coupon.stresses, strict=True):
        saved(tmp_path / f"u_{mode}.csv", "Point ID,T1,T2,T3,R1\n" + rows(coupon.nodes, u, coupon.nodes))
        saved(tmp_path / f"s_{mode}.csv", "Grid,SX,SY,SZ,TXY,TYZ,TZX\n" + rows(coupon.nodes[::-1], s[::-1]))
    found = read_modal_result(tmp_path)
    assert_same(found, coupon)
    assert found.participation == pytest.approx(coupon.participation)


def test_faces_and_elements_keep_rows_of_their_own(tmp_path):
    saved(tmp_path / "a1.csv", "node,frequency [kHz],U3,RF3\n1,0.1,0,5\n2,0.1,1,0\n")
    saved(tmp_path / "b1.csv", "element,face,S11,S22,S12\n2,top,1,2,3\n2,bottom,-1,-2,-3\n")
    found = read_modal_result(tmp_path)
    assert [found.label(row) for row in range(4)] == ["node 1", "node 2", "top element 2", "bottom element 2"]
    assert found.stresses[0][3].tolist() == [-1, -2, 0, -3, 0, 0] and found.frequencies.tolist() == [100]
    assert np.isnan(found.participation).all()  # Scaled to a motion of 1, so its modal mass is not known.
    assert "Add a column 'modal mass'" in found.notes[-1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "node,U3,S11\n1,1,2\n", "which mode"),
        ("a.csv", "mode,node,U3,S11\n1,1,1,2\n", "mode 1 has no frequency"),
        ("a.csv", "mode,frequency,node,U3,Mises\n1,9,1,1,2\n", "holds no stresses"),
        ("a.csv", "mode,frequency [rad/s],node,U3,S11\n1,9,1,1,2\n", "Give them in Hz"),
        ("a.csv", "mode,frequency,node,U3,S11\n1,9,1,1,2\n1,9,,1,2\n", "line 3"),
        ("a.csv", "frame,node,U3,S11\nIncrement 1: Step Time = 1.0,1,1,2\n", "is not a mode"),
        ("a1.csv", "node,U3\n1,1\n2,1\nnode,S11\n1,5\n2,6\n3,7\n4,8\n", "another table starts"),
        ("a.csv", "time,base\n0,1\n1,2\n", "no column holds node numbers"),
        ("a.csv", "mode,frequency,node,U3,S11\n0,9,1,1,2\n1,50,1,1,2\n", "Number modes from 1"),
        ("part_v2.csv", "frequency,node,U3,S11\n9,1,1,2\n50,1,1,2\n", "both 9 Hz and 50 Hz"),
        ("a.odb", "\0\0", "only Abaqus"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, name, text, message):
    with pytest.raises(FileError, match=message):
        read_modal_result(saved(tmp_path / name, text))


def test_units_are_never_guessed():
    assert parse_units("in, ksi").megapascals == pytest.approx(6.894757) and parse_units("Pa,m").metres == 1
    for text in (None, "mm", "mm,kg", "mm,g", "SI"):
        with pytest.raises(ValueError, match="mm,MPa"):
            parse_units(text)


@pytest.mark.parametrize("name", ["mode{}_v2.csv", "Mode {} (1).csv", "model7_mode_{}_2027-01-02.csv"])
def test_the_mode_is_the_number_after_that_word_in_a_name(tmp_path, name):
    saved(tmp_path / "modes.csv", "mode,frequency\n1,100\n2,200\n3,300\n")
    for mode in (1, 2):
        saved(tmp_path / name.format(mode), f"node,U3,S11\n1,0,{mode}\n2,1,0\n")
    found = read_modal_result(tmp_path)
    assert found.frequencies.tolist() == [100, 200] and [each[0, 0] for each in found.stresses] == [1, 2]
    assert found.notes[-1].endswith("left out: 3.")


def test_one_table_never_replaces_another(tmp_path):
    for name, stress in ("a.csv", 5), ("copy.csv", 5.001):
        saved(tmp_path / name, f"mode,frequency,node,U3,S11\n1,9,1,0,{stress}\n1,9,2,1,0\n")
    assert read_modal_result(tmp_path).stresses[0][0, 0] == pytest.approx(5, abs=0.01)
    saved(tmp_path / "old.csv", "mode,frequency,node,U3,S11\n1,9,1,0,3\n1,9,2,1,0\n")
    with pytest.raises(FileError, match="different stress for mode 1"):
        read_modal_result(tmp_path)
