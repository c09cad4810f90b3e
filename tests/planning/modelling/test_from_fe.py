import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import shakerlife
from shakerlife.analysis.fatigue.von_mises import gram
from shakerlife.monitor.setup import building, parse_setup
from shakerlife.planning.modelling import Beam, read_modal_result, setup_from_beam, setup_from_fe

COUPON = Path(__file__).parents[3] / "examples" / "coupon" / "coupon.frd"
G = 9.80665


@pytest.fixture(scope="module")
def coupon():
    return read_modal_result(COUPON)


def from_fe(result, sensors=None, hotspots=None, axis="z", units="mm,MPa", **more):
    return setup_from_fe(result, {"tip": 264} if sensors is None else sensors, axis, units, 0.02, hotspots, **more)


def per_g(text, frequency):
    """The first hotspot's complex stress under a sine of 1 g, as modes × 6."""
    setup = parse_setup(text)
    stress = next(iter(setup.tables.hotspots.values())).stress
    return np.array([G * mode.receptance(frequency) * np.array(stress[mode.name]) for mode in building.modes(setup)])


@pytest.mark.parametrize("only", [(), (1,)])
@pytest.mark.parametrize("gravity", [1, -1])
def test_the_residual_mode_completes_the_solvers_static_stress(coupon, only, gravity):
    ((displacement, stress),) = coupon.static_cases
    cases = (3 * displacement, 3 * stress), (gravity * displacement, gravity * stress)
    text, _ = from_fe(replace(coupon, static_cases=cases), hotspots={"waist": 96}, only=only)
    assert list(tomllib.loads(text)["modes"]) == ["mode_1", *["mode_4"] * (not only), "residual"]
    # CalculiX's *STATIC on the same mesh, with the base accelerating at 1 g along z.
    assert per_g(text, 0).sum(axis=0)[[0, 3]].real == pytest.approx([-0.541206, -0.0329056], rel=1e-4)


def test_another_static_load_is_not_taken_for_1_g(coupon):
    ((displacement, stress),) = coupon.static_cases
    text, notes = from_fe(replace(coupon, static_cases=((1.1 * displacement, 1.1 * stress),)), hotspots={"waist": 96})
    assert list(tomllib.loads(text)["modes"]) == ["mode_1", "mode_4"] and "sn_curve" not in tomllib.loads(text)
    assert any("Modes above 1629 Hz are not in the result" in note for note in notes)
    assert per_g(text, 0).sum(axis=0)[[0, 3]].real == pytest.approx([-0.541206, -0.0329056], abs=0.005)


def test_the_public_cantilever_matches_the_solvers_harmonic_run(public_data):
    text, _ = from_fe(read_modal_result(public_data / "fe" / "cantilever.frd"), {"tip": 605}, {"root": 65})
    assert np.diag(gram(per_g(text, 0).real)) ** 0.5 == pytest.approx([1.72644, 0.09464, 0.00964], rel=3e-4)
    found = [abs(per_g(text, f)[:, 0].sum()) for f in (20, 84.2879, 416.4256, 527.6359, 700)]
    assert found == pytest.approx([1.99857, 44.5840, 0.19641, 2.47482, 0.14343], rel=1e-3)


def test_units_scaling_and_axes_cancel(coupon):
    factors, cycled = np.array([-31.6, 2, 1, 0.01]), [2, 0, 1]
    other = replace(
        coupon,
        positions=coupon.positions[:, cycled] / 25.4,
        displacements=[f * u[:, cycled] / 25.4 for f, u in zip(factors, coupon.displacements, strict=True)],
        stresses=[f * s[:, [*cycled, 5, 3, 4]] * 145.0377 for f, s in zip(factors, coupon.stresses, strict=True)],
        participation=coupon.participation[:, cycled] / factors[:, None] * 25.4,
        static_cases=[(u[:, cycled] / 25.4, s[:, [*cycled, 5, 3, 4]] * 145.0377) for u, s in coupon.static_cases],
    )
    text, _ = from_fe(other, {"tip": "0.06, 3.27, 0"}, {"waist": 96}, "x", "in,psi")
    expected = per_g(from_fe(coupon, hotspots={"waist": 96})[0], 100)
    assert per_g(text, 100) == pytest.approx(expected[:, [*cycled, 5, 3, 4]], rel=1e-5, abs=1e-8)


def test_a_pair_of_one_frequency_becomes_the_mode_that_the_axis_excites(coupon):
    turn = np.eye(4)
    turn[:2, :2] = [[0.6, 0.8], [-0.8, 0.6]]
    mixed = replace(
        coupon,
        frequencies=coupon.frequencies[[0, 0, 2, 3]],
        displacements=list(np.tensordot(turn, coupon.displacements, 1)),
        stresses=list(np.tensordot(turn, coupon.stresses, 1)),
        participation=turn @ coupon.participation,
    )
    found, expected = (per_g(from_fe(each, hotspots={"waist": 96})[0], 100) for each in (mixed, coupon))
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_worst_places_are_chosen_once_each(coupon):
    text, _ = from_fe(coupon)
    along = [coupon.positions[int(name[5:]) - 1, 0] for name in tomllib.loads(text)["hotspots"]]
    assert along == [22.5, 6]  # The waist, and beside the clamp.


def test_a_sensor_on_one_modes_nodal_line_is_not_divided_by(coupon):
    still = coupon.displacements[3] * (coupon.nodes != 264)[:, None]
    text, notes = from_fe(replace(coupon, displacements=[*coupon.displacements[:3], still]), hotspots={"waist": 96})
    assert any("nodal line of 'mode_4'" in note for note in notes)
    assert "input" not in tomllib.loads(text)["hotspots"]["waist"]
    assert per_g(text, 900) == pytest.approx(per_g(from_fe(coupon, hotspots={"waist": 96})[0], 900), rel=1e-5)


@pytest.mark.parametrize("units", ["mm,MPa", "m,Pa", "m,MPa", "mm,Pa", "in,psi"])
def test_wrong_units_are_noticed(coupon, units):
    assert any("units look wrong" in note for note in from_fe(coupon, units=units)[1]) == (units != "mm,MPa")


def test_an_unknown_participation_is_not_made_up(coupon):
    text, notes = from_fe(replace(coupon, participation=coupon.participation * np.nan), hotspots={"waist": 96})
    found = tomllib.loads(text)
    known = tomllib.loads(from_fe(replace(coupon, static_cases=()), hotspots={"waist": 96})[0])
    assert found["hotspots"] == known["hotspots"] and "participation" not in found["modes"]["mode_1"]
    assert any("no participation factor" in note for note in notes)


def test_another_setups_tables_are_kept(coupon):
    onto = '[channels.b]\nrole = "base"\n[modes.old]\nfrequency = 1\n[channels."the tip"]\nrole = "response"\n'
    text, _ = from_fe(coupon, {"the tip": 264}, onto=onto + '[sn_curve]\nmaterial = "steel_1020"\n', only=[1])
    found = tomllib.loads(text)
    assert found["sn_curve"] and list(found["channels"]) == ["b", "the tip"] and "old" not in found["modes"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sensors": {"tip": 9999}}, "has no node 9999"),
        ({"hotspots": {"waist": "0"}}, "Hotspot 'waist'.* has no node 0"),
        ({"sensors": {"tip": 1}}, "nodal line"),
        ({"sensors": {"tip": "830,0,15"}}, "no node is near"),
        ({"sensors": {"tip": "nan,0,0"}}, "no node is near"),
        ({"sensors": {"tip": "end"}}, "neither a node"),
        ({"sensors": {"base": 264}}, "another name"),
        ({"axis": "x"}, "excites none"),
        ({"axis": "up"}, "not an axis"),
        ({"units": None}, "does not state its units"),
        ({"only": [7]}, "has no mode 7"),
    ],
)
def test_mistakes_are_refused(coupon, given, message):
    with pytest.raises(ValueError, match=message):
        from_fe(coupon, **given)


def test_a_beam_matches_theory_and_the_fe_cantilever():
    beam = Beam(length=200, width=20, thickness=4, material="steel", notch_at=20, damping=0.02, modes=3)
    text, _ = setup_from_beam(beam)
    modes, stress = building.modes(parse_setup(text))[:3], per_g(text, 0)[:, 0].real
    assert (modes[0].frequency, modes[0].participation, stress[0]) == pytest.approx((83.552, 1.56598, 1.7741), rel=1e-4)
    # CalculiX, with 80 C3D20 elements.
    assert [mode.frequency for mode in modes] == pytest.approx([84.2879, 527.636, 1476.22], rel=0.01)
    assert [mode.participation for mode in modes] == pytest.approx([1.566, -0.86834, 0.51014], rel=0.003)
    assert abs(per_g(text, modes[0].frequency)[:, 0].sum()) == pytest.approx(44.584, rel=0.01)


def test_a_tip_mass_gives_rayleighs_frequency_and_the_static_moment():
    sizes = {"length": 100, "width": 10, "thickness": 2, "modulus": 70000, "density": 2700}
    text, _ = setup_from_beam(Beam(**sizes, tip_mass=10, notch_factor=1.8, sensor_at=93, damping=0.01, modes=1))
    stiffness, own = 3 * 70e9 * (0.01 * 0.002**3 / 12) / 0.1**3, 2700 * 0.1 * 0.01 * 0.002
    setup = parse_setup(text).tables
    assert 2 * np.pi * setup.modes["mode_1"].frequency == pytest.approx(
        (stiffness / (0.01 + 33 / 140 * own)) ** 0.5, 1e-3
    )
    moment = G * 0.1 * (0.01 + own / 2)
    assert per_g(text, 0)[:, 0].sum().real == pytest.approx(moment / (0.01 * 0.002**2 / 6) / 1e6, rel=1e-6)
    assert setup.hotspots["notch"].concentration == 1.8


def test_units_must_agree_with_the_headings(tmp_path):
    rows = "mode,frequency,node,UZ (in),SX (ksi),participation z\n1,100,1,0,3,1.5\n1,100,2,1,0,1.5\n"
    (tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    result = read_modal_result(tmp_path / "a.csv")
    text, _ = setup_from_fe(result, {"tip": 2}, "z", "inch,ksi", 0.02)
    assert tomllib.loads(text)["hotspots"]["node_1"]["stress"]["mode_1"][0] == pytest.approx(3 * 6.894757 / 0.0254)
    for units in "in,psi", "mm,ksi":
        with pytest.raises(ValueError, match="units in, ksi"):
            setup_from_fe(result, {"tip": 2}, "z", units, 0.02)


def test_a_hotspot_keeps_its_strength_when_its_stress_is_modelled_again(coupon):
    own = 'concentration = 2.5\nstatic_mean = 120\ncriterion = "normal"\n'
    own += "[hotspots.notch.sn_curve]\npoints = [[1e4, 400], [1e7, 90]]\n"
    onto = f'[hotspots.old]\nstatic_mean = 5\n[hotspots.notch]\nstress = {{ a = 1 }}\n{own}stress = "range"\n'
    beam = Beam(length=200, width=20, thickness=4, material="steel", damping=0.02)
    for text, notes in setup_from_beam(beam, onto=onto), from_fe(coupon, hotspots={"notch": 264}, onto=onto):
        before, after = (tomllib.loads(each)["hotspots"]["notch"] for each in (onto, text))
        assert after == before | {"stress": after["stress"]} and "mode_1" in after["stress"]
        assert any("'old'" in note and "static_mean" in note for note in notes)


@pytest.mark.parametrize("factor", [1.0, 1.8])
def test_a_given_notch_factor_replaces_the_setups(factor):
    beam = Beam(length=200, width=20, thickness=4, material="steel", damping=0.02, notch_factor=factor)
    text, _ = setup_from_beam(beam, onto="[hotspots.notch]\nconcentration = 2.5\n")
    assert tomllib.loads(text)["hotspots"]["notch"]["concentration"] == factor


def test_a_beams_sensor_is_the_channel_named_tip():
    beam = Beam(length=200, width=20, thickness=4, material="steel", damping=0.02)
    onto = 'channels = { base.role = "base", middle.role = "response", tip.role = "response" }\n'
    assert tomllib.loads(setup_from_beam(beam, onto=onto)[0])["modes"]["mode_1"]["shape"] == {"tip": 1.0}


def test_a_kept_reference_file_is_found_beside_its_setup(tmp_path):
    (tmp_path / "ref.csv").write_text("f (Hz),psd (g^2/Hz)\n20,0.1\n500,0.1\n", encoding="utf-8")
    (old := tmp_path / "old.toml").write_text('[reference]\nfile = "ref.csv"\n', encoding="utf-8")
    new = shakerlife.model("beam", tmp_path / "new.toml", old, size=(200, 20, 4), material="steel", damping=0.02)
    assert shakerlife.load_setup(new).tables.reference.psd == ((20, 0.1), (500, 0.1))
