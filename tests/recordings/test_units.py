import pytest

from shakerlife.recordings.units import parse_psd_unit, parse_unit


@pytest.mark.parametrize(
    ("spellings", "quantity", "factor"),
    [
        ("g|G|[g]|g's", "acceleration", 9.80665),
        ("m/s²|m/s2|m/s^2|M/S**2|m/sec^2|m/s/s|m·s⁻²|m s^-2|m/sÂ²", "acceleration", 1),
        ("in/s^2|in/sec²", "acceleration", 0.0254),
        ("MPa|mpa|N/mm²|N/mm^2| N / mm2 ", "stress", 1),
        ("Pa|N/m²", "stress", 1e-6),
        ("ksi", "stress", 6.894757),
        ("µm/m|μm/m|um/m|microstrain|Micro Strain|µε|uE|µstrain", "strain", 1e-6),
        ("strain|m/m|mm/mm", "strain", 1),
        ("%", "strain", 0.01),
    ],
)
def test_spellings(spellings, quantity, factor):
    for spelling in spellings.split("|"):
        unit = parse_unit(spelling)
        assert (unit.quantity, unit.factor) == (quantity, pytest.approx(factor)), spelling
        assert parse_unit(unit.symbol) == unit


@pytest.mark.parametrize(
    ("spellings", "quantity", "factor"),
    [
        ("g²/Hz|G^2/HZ|g2/Hz|(g)^2/Hz|(g^2)/Hz|g**2 / Hz|grms^2/Hz", "acceleration", 9.80665**2),
        ("(m/s²)²/Hz|(m/s^2)^2/Hz|m²/s³|m^2/s^4/Hz", "acceleration", 1),
        ("MPa^2/Hz|(N/mm²)²/Hz", "stress", 1),
        ("Pa²/Hz", "stress", 1e-12),
    ],
)
def test_psd_spellings(spellings, quantity, factor):
    for spelling in spellings.split("|"):
        unit = parse_psd_unit(spelling)
        assert (unit.quantity, unit.factor) == (quantity, pytest.approx(factor, abs=0)), spelling
        assert parse_psd_unit(unit.symbol) == unit


@pytest.mark.parametrize("text", [None, "", "V", "s", "m/s", "N", "g/Hz", "m/s2/Hz", "V²/Hz"])
def test_other_units_are_not_guessed(text):
    assert parse_unit(text) is None and parse_psd_unit(text) is None
