"""A report's charts after a failure: the level of the base PSD, and which specimen each chart shows."""

from dataclasses import replace

import numpy as np
import pytest

import shakerlife
from shakerlife.hardware_sim import OFF, Fault, Step
from shakerlife.hardware_sim.stock import COUPON, on_one_table
from shakerlife.monitor.report import labels
from shakerlife.monitor.report.blocks import Heading, Plots
from shakerlife.monitor.runs.demo import simulate

SAMPLE = replace(COUPON, name="coupon", sample_rate=2560.0, softening=False)
DENSITY = 0.2  # g²/Hz, from 50 to 350 Hz


def analysed(folder, scenario):
    list(simulate(folder / "test.h5", scenario, 150))
    return shakerlife.analyze(folder / "test.h5")


def charts_by_section(result):
    found, section = {}, ""
    for block in result.report().blocks:
        section = block.text if isinstance(block, Heading) else section
        if isinstance(block, Plots):
            found[section] = {chart.title: chart for chart in block.charts}
    return found


def base_density(result):
    (curve,) = charts_by_section(result)[labels.RIG][labels.BASE_PSD].series
    return np.mean(curve.y[(curve.x > 70) & (curve.x < 330)])


def failure_times(chart):
    return [rule.value for rule in chart.rules if rule.name == "Failure"]


@pytest.fixture(scope="module")
def three_specimens(tmp_path_factory):
    """A breaks at 40 s, the level rises by 6 dB at 50 s, B breaks at 100 s, and C survives."""
    table = on_one_table(SAMPLE, {"A": (1.0, 1.0), "B": (1.1, 1.0), "C": (0.9, 1.0)})
    faults = Fault("fracture", 40, factor=3, specimen="A"), Fault("fracture", 100, factor=3, specimen="B")
    scenario = replace(table, faults=faults, schedule=(Step(0, -6, 0), Step(50, 0)))
    return analysed(tmp_path_factory.mktemp("three"), scenario)


@pytest.mark.parametrize("schedule", [(Step(85, OFF),), (Step(20, OFF), Step(50, 0))], ids=["stop", "pause"])
def test_the_base_psd_of_a_broken_specimen_is_not_scaled_by_time_with_the_shaker_off(tmp_path, schedule):
    result = analysed(tmp_path, replace(SAMPLE, schedule=schedule, faults=(Fault("fracture", 80, factor=3),)))
    assert result.failure.kind == "resonance_lost"
    assert base_density(result) == pytest.approx(DENSITY, rel=0.08)


def test_the_base_psd_covers_the_test_after_the_first_specimen_broke(three_specimens):
    assert base_density(three_specimens) == pytest.approx(DENSITY * (50 / 4 + 100) / 150, rel=0.05)


@pytest.mark.parametrize(("name", "times"), [("A", [40]), ("B", [100]), ("C", [])])
def test_a_specimens_charts_mark_only_its_own_failure(three_specimens, name, times):
    charts = charts_by_section(three_specimens)
    frequency = charts[labels.RIG][f"Frequency of mode {name}_bending"]
    for chart in (frequency, charts[f"Hotspot {name}_notch"][labels.CUMULATIVE_DAMAGE]):
        assert failure_times(chart) == pytest.approx(times, abs=1.5)
    lines = (line.get_xdata() for line in three_specimens.plot("damage", of=name).axes[0].lines)
    assert [x[0] for x in lines if len(x) == 2 and x[0] == x[1]] == pytest.approx(times, abs=1.5)


def test_the_chart_of_the_base_marks_every_failure(three_specimens):
    chart = charts_by_section(three_specimens)[labels.RIG]["Short-time rms of the base"]
    assert failure_times(chart) == pytest.approx([40, 100], abs=1.5)
