"""More levels and pauses than the timeline can hold."""

from dataclasses import replace

import numpy as np
import pytest

from shakerlife.analysis.rig.levels import segmentation
from shakerlife.hardware_sim import OFF, SCENARIOS, Rig, Step

RATE = 1024


@pytest.mark.parametrize("second_db", [0, -6])
def test_merging_old_stretches_changes_no_result(model_of, analysed, monkeypatch, second_db):
    steps = Step(0, 0), Step(7, OFF), Step(16, second_db), Step(24, OFF)
    scenario = replace(SCENARIOS["ramp-up"], schedule=steps, softening=False, sample_rate=float(RATE))
    samples = np.tile(Rig(scenario, 1).generate(30 * RATE).samples, (60, 1))
    model = model_of(scenario.setup_text() + "[reference]\npsd = [[40, 0.02], [400, 0.02]]\nlevel_tolerance_db = 30")
    whole = analysed(model, samples, RATE).result()
    monkeypatch.setattr(segmentation, "_MOST_SEGMENTS", 60)
    analysis = analysed(model, samples, RATE)
    merged = analysis.result()
    assert len(analysis.rig.timeline().segments) <= 62 and len(merged.levels) < len(whole.levels) == 120
    assert merged.test_time == pytest.approx(whole.test_time, rel=1e-3)
    assert merged.reference.time_at_level == pytest.approx(whole.reference.time_at_level, rel=0.01)
    assert merged.base.rms == pytest.approx(whole.base.rms, rel=0.01)
    lives = {name: each.life for name, each in whole.hotspots["notch"].estimates.items()}
    ratios = {name: each.life / lives[name] for name, each in merged.hotspots["notch"].estimates.items()}
    assert [ratios[name] for name in ("rainflow", "short_time_narrowband", "envelope")] == pytest.approx([1] * 3, 0.01)
    # Merged levels share one PSD, where each had its own from seven seconds of noise, with 14 % of scatter in variance.
    assert ratios["dirlik"] == pytest.approx(1, abs=0.15)
