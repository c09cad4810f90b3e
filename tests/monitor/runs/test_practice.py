import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor.runs.practice_scenario import LIFE, practice_scenario
from shakerlife.monitor.setup import parse_setup

COUPON = SCENARIOS["dwell"].setup_text()


def with_sensitivity(millivolts):
    return parse_setup(
        "\n".join(
            f"sensitivity = {millivolts}" if line.startswith("sensitivity") else line for line in COUPON.splitlines()
        )
    )


@pytest.mark.parametrize(("practice", "scatter"), [("dwell", 0.03), ("random", 0.35)])
def test_the_setups_specimen_is_shaken_to_crack_in_three_minutes(practice, scatter):
    rig = Rig(practice_scenario(with_sensitivity(2.0), practice), 1)
    rig.generate(5 * 5120)
    before = rig.damage["notch"]
    rig.generate(60 * 5120)
    assert 60 / (rig.damage["notch"] - before) == pytest.approx(LIFE, rel=scatter)


@pytest.mark.parametrize("practice", ["dwell", "random"])
def test_but_never_so_hard_that_a_sensor_clips(practice):
    scenario = practice_scenario(with_sensitivity(100.0), practice)
    assert 20 < np.abs(Rig(scenario, 1).generate(10 * 5120).samples).max() < 49
    assert (scenario.k, scenario.C) == pytest.approx((5.9, 4.04e18))


def test_a_setup_with_no_model_is_refused_in_words():
    with pytest.raises(ValueError, match="practise on the demo's specimen"):
        practice_scenario(parse_setup(COUPON.partition("[hotspots")[0]), "dwell")
