import pytest

from shakerlife.monitor.setup.sn_curve import SNCurveSection

LAW = {"k": 5, "C": 1e16, "stress": "amplitude"}  # 100 MPa at 1e6 cycles
RANGE_LAW = {"k": 5, "C": 32e16, "stress": "range"}


@pytest.mark.parametrize(
    ("keys", "at_50", "at_200"),
    [
        (LAW, 1e-6 / 32, 32e-6),
        (RANGE_LAW, 1e-6 / 32, 32e-6),
        ({"basquin_coefficient": 100 * 2e6**0.2, "basquin_exponent": -0.2}, 1e-6 / 32, 32e-6),
        (RANGE_LAW | {"knee_cycles": 1e6, "k2": 9}, 1e-6 / 512, 32e-6),
        (RANGE_LAW | {"endurance_limit": 300}, 0, 32e-6),
        (LAW | {"knee_cycles": 1e6, "k2": 9, "endurance_limit": 60}, 0, 32e-6),
        ({"points": [[1e4, 800], [1e6, 200]], "stress": "range"}, 1e-7, 1e-5),
        (RANGE_LAW | {"endurance_limit": 300, "limit_exponent": 1.2}, 0, (400**1.2 - 300**1.2) ** 5 / 32e16),
        ({"material": "steel_1020"}, 50**6.41 / 3.41e19, 200**6.41 / 3.41e19),
    ],
)
def test_every_form_gives_its_damage_in_amplitudes(keys, at_50, at_200):
    assert SNCurveSection(**keys).curve().damage([50, 200]) == pytest.approx([at_50, at_200], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "keys",
    [
        RANGE_LAW | {"knee_cycles": 1e6, "k2": 9, "endurance_limit": 120},
        RANGE_LAW | {"endurance_limit": 300, "limit_exponent": 1.2},
        {"basquin_coefficient": 900, "basquin_exponent": -0.1},
        {"points": [[1e4, 800], [1e6, 200]], "stress": "range"},
    ],
)
@pytest.mark.parametrize(("unit", "mpa"), [("KSI", 6.894757), ("psi", 6.894757e-3), ("N/mm²", 1), ("Pa", 1e-6)])
def test_every_stress_of_a_curve_is_in_its_unit(keys, unit, mpa):
    section = SNCurveSection(**keys, unit=unit, ultimate=90)
    expected = SNCurveSection(**keys).curve().damage([50, 70, 200])
    assert section.curve().damage([50 * mpa, 70 * mpa, 200 * mpa]) == pytest.approx(expected, rel=1e-5, abs=0)
    assert section.ultimate_strength == pytest.approx(90 * mpa)


def test_strengths():
    assert SNCurveSection(material="steel_q460d").ultimate_strength == 725
    assert SNCurveSection(material="steel_q460d", ultimate=600).ultimate_strength == 600
    assert SNCurveSection(basquin_coefficient=900, basquin_exponent=-0.1).fatigue_strength == pytest.approx(900)
    assert SNCurveSection(material="aluminium_ly12").fatigue_strength is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "curve is missing"),
        ({"k": 5, "stress": "range", "endurance_limit": 50}, "`C` is missing"),
        ({"k": 5, "C": 1e16}, "`stress` is missing"),
        (LAW | {"material": "steel_1020"}, "given twice"),
        (LAW | {"k": 0.1}, "the slope is 1/.b., here 10"),
        (LAW | {"k": 1e16}, "swapped"),
        (LAW | {"unit": "g"}, "ksi"),
        (LAW | {"k2": 9}, "`k2` needs `knee_cycles`"),
        (LAW | {"knee_cycles": 1e6}, "give `endurance_limit`"),
        (LAW | {"endurance_limit": 1e7}, "not as a number of cycles"),
        ({"material": "steel_1020", "endurance_limit": 30_000}, "30000 MPa would break the part"),
        (LAW | {"limit_exponent": 2}, "three-parameter form"),
        ({"material": "steel_1002"}, "did you mean 'steel_1020'"),
        ({"material": "steel_1020", "stress": "range"}, "is in amplitudes"),
        ({"material": "aluminium_ly12", "endurance_limit": 50}, "its own endurance limit"),
        ({"basquin_coefficient": 900, "basquin_exponent": 0.1}, "negative"),
        ({"basquin_coefficient": 9e8, "basquin_exponent": -0.01}, "stresses are in MPa"),
        ({"points": [[400, 1e4], [100, 1e6]], "stress": "range"}, "cycles, then stress in MPa"),
        ({"points": [[1e4, 100], [1e6, 400]], "stress": "range"}, "must fall as cycles rise"),
        ({"points": [[1e4, 30], [1e6, 45]], "stress": "range", "unit": "ksi"}, " 30 at 10000 cycles and 45 at"),
        ({"points": [], "stress": "range"}, "at least two points"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ValueError, match=message):
        SNCurveSection(**keys)


@pytest.mark.parametrize(
    ("ultimate", "static", "named", "used"),
    [(400, 100, None, "goodman"), (None, 100, None, "swt"), (400, 0, None, "none"), (400, 100, "none", "none")],
)
def test_a_static_mean_is_corrected_with_no_method_named(ultimate, static, named, used):
    section = SNCurveSection(k=5, C=1e15, stress="amplitude", ultimate=ultimate)
    assert section.mean_stress(static, named).method == used


def test_a_mean_above_the_strength_is_refused_with_the_strength_as_typed():
    with pytest.raises(ValueError, match="500 MPa reaches the strength of 60 ksi"):
        SNCurveSection(**LAW, unit="ksi", ultimate=60).mean_stress(500)
