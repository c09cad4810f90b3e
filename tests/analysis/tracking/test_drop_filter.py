"""The filter behind the frequency-drop limit, on series of frequencies whose causes are known."""

import numpy as np
import pytest

from shakerlife.analysis.model import Limits, Mode, Model, Sensor
from shakerlife.analysis.rig.checks.guard import Checked
from shakerlife.analysis.tracking.drops import DropWatch
from shakerlife.analysis.tracking.kalman import KalmanFilter
from shakerlife.analysis.tracking.readings import FrameEstimate, Reading
from shakerlife.analysis.tracking.temperatures import Temperatures

TIME = np.arange(1200) / 2


def test_the_kalman_filter_equals_ridge_regression():
    rng = np.random.default_rng(0)
    rows, values, kalman = rng.normal(size=(20, 3)), rng.normal(size=20), KalmanFilter()
    for name in range(3):
        kalman.set(name, {}, 4.0)
    for row, value in zip(rows, values, strict=True):
        kalman.observe(dict(enumerate(row)), value, 0.25)
    covariance = np.linalg.inv(rows.T @ rows / 0.25 + np.eye(3) / 4)
    mean = covariance @ rows.T @ values / 0.25
    assert kalman.estimate({0: 1.0, 2: -1.0}) == pytest.approx(
        (mean[0] - mean[2], covariance[::2, ::2] @ [1, -1] @ [1, -1])
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_crack_is_told_from_a_soft_joint_and_a_lagging_temperature(seed):
    rng = np.random.default_rng(seed)
    air = 20 + 60 * np.sin(2 * np.pi * TIME / rng.uniform(80, 140))
    specimen = np.interp(TIME - rng.uniform(1, 5), TIME, air)
    level = np.select([TIME < 100, TIME < 200], [-12.0, -6.0], 0.0) + rng.normal(0, 1, len(TIME))
    crack = 0.03 * np.clip((TIME - 480) / 120, 0, 1) ** 2
    logs = -4e-4 * (specimen - 20) - 0.02 * 10 ** (np.minimum(level, 2) / 10) - crack + rng.normal(0, 2e-4, len(TIME))
    temperatures, found, events = Temperatures(Model((Sensor("air", "temperature"),)), 4.0), [], []
    watch = DropWatch(Mode("m", 100.0, 0.016), Limits(frequency_drop=0.02), 0.5, temperatures, events)
    temperatures.feed(Checked(0, np.interp(np.arange(2400) / 4, TIME, air)[None], np.zeros(1, bool), []))
    for time, log, now in zip(TIME, logs, level, strict=True):
        reading = Reading(100 * np.exp(log), 1e-4, 0.01, 1.0, amplitude=(square := 10 ** (now / 10)))
        base = 10 ** np.select([time < 100, time < 200], [-1.2, -0.6], 0.0)
        watch.add(FrameEstimate(time, 10 * np.log10(base), now, None, reading, True, False, (base, square)))
        found.append(watch.filter.drop)
    assert [(each.kind, each.time) for each in events] == [("frequency_drop", pytest.approx(578.5, abs=8))]
    assert np.abs(found - crack)[TIME > 300].max() < 0.004
    assert np.max(np.array(found)[TIME < 480]) < 0.01
