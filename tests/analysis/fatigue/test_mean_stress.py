import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.analysis.fatigue.mean_stress import MeanStress
from shakerlife.analysis.fatigue.sn_curves import PowerLaw


@pytest.mark.parametrize(
    ("method", "tensile", "compressive"),
    [("none", 100, 100), ("goodman", 250, 62.5), ("gerber", 156.25, 100), ("morrow", 150, 75), ("swt", 200, 0)],
)
def test_textbook_values_with_the_static_mean_added(method, tensile, compressive):
    correction = MeanStress(method, ultimate=500.0, fatigue_strength=900.0, static=100.0)
    assert correction.equivalent([100, 100], [200, -400]) == pytest.approx([tensile, compressive])


@pytest.mark.parametrize("method", ["goodman", "gerber", "morrow"])
@given(amplitude=st.floats(0, 1e4), means=st.lists(st.floats(-1e4, 1e4), max_size=8))
def test_damage_never_falls_as_the_mean_rises_and_the_part_breaks_at_the_strength(method, amplitude, means):
    means = np.sort([*means, 500.0])
    equivalent = MeanStress(method, 500.0, 500.0).equivalent(np.full(means.size, amplitude), means)
    assert np.isfinite(equivalent).all() and equivalent[0] >= 0 and (np.diff(equivalent) >= 0).all()
    assert (PowerLaw(3.324, 1.934e12).damage(equivalent[means >= 500]) > 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("goodman",), "needs the ultimate strength"),
        (("morrow", 500.0), "needs Basquin's coefficient"),
        (("gerber", 500.0, None, 500.0), "would break before it is shaken"),
        (("soderberg",), "choose from none, goodman"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        MeanStress(*arguments)
