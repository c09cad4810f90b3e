import numpy as np
import pytest

import shakerlife


@pytest.mark.parametrize(
    ("mean", "method", "amplitude", "warns"),
    [(200, None, 100, True), (200, "goodman", 200, False), (-200, None, 100, False), (10, None, 100, False)],
)
def test_a_gauges_tensile_mean_is_corrected_or_reported(mean, method, amplitude, warns):
    setup = {
        "channels": {"gauge": {"role": "stress", "unit": "MPa"}},
        "hotspots": {"notch": {"channel": "gauge"}},
        "sn_curve": {"k": 5, "C": 1e17, "stress": "amplitude", "ultimate": 400},
        "rainflow": {"mean_stress": method},
    }
    result = shakerlife.analyze(mean + 100 * np.cos(2 * np.pi * np.arange(4000) / 20), setup, sample_rate=200)
    assert result.hotspots["notch"].best.life == pytest.approx(1e17 / amplitude**5 / 10, rel=0.01)
    assert ("uncorrected_mean" in {event.kind for event in result.events}) == warns
