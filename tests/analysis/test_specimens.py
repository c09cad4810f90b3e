"""Several specimens on one table: each has its own failure, flags and marks, and the others go on."""

from dataclasses import replace

import numpy as np
import pytest

from shakerlife.analysis.events import Event
from shakerlife.analysis.pipeline import Analysis
from shakerlife.hardware_sim import OFF, Fault, Rig, Step, on_one_table
from shakerlife.hardware_sim.stock import COUPON
from shakerlife.monitor.report.conditions import conditions
from shakerlife.monitor.report.display_options import DisplayOptions
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.report.specimen_status import specimen_grid, specimen_statuses

RATE, SECONDS = 5120.0, 40
FAULTS = (
    Fault("fracture", 15.0, factor=9.0, specimen="snaps"),
    Fault("crack", 22.0, factor=0.93, specimen="cracks"),
    Fault("gain", 35.0, channels=("unplugged_tip",), factor=0.0),
)
SCALES = {"snaps": (1.0, 1.0), "cracks": (1.02, 1.1), "unplugged": (0.98, 1.0), "survives": (1.01, 0.9)}
TABLE = replace(on_one_table(COUPON, SCALES), faults=FAULTS)
PAIR = on_one_table(COUPON, {"a": (1.0, 1.0), "b": (1.0, 1.0)})


def fed(model, samples, *marks):
    analysis = Analysis(model, RATE)
    for time, kind, specimen in marks:
        analysis.report(Event.of(time, kind, "", specimen))
    analysis.feed(samples)
    analysis.flush()
    return analysis


@pytest.fixture(scope="module")
def truth():
    """The samples, and the true damage at the end of each second."""
    rig = Rig(TABLE, 1)
    samples, damage = zip(*((rig.generate(5120).samples, rig.damage) for _ in range(SECONDS)), strict=True)
    return np.concatenate(samples), damage


@pytest.fixture(scope="module")
def result(truth, model_of):
    return fed(model_of(TABLE), truth[0]).result()


def test_each_has_its_own_failure_and_damage_at_failure(result, truth):
    failures = {name: each.failure for name, each in result.specimens.items() if each.failure}
    assert {name: each.kind for name, each in failures.items()} == {
        "snaps": "resonance_lost",
        "cracks": "frequency_drop",
    }
    assert result.failure == failures["snaps"]
    for name, when in (("snaps", 15), ("cracks", 22)):
        failure, hotspot = failures[name], f"{name}_notch"
        assert when - 1 < failure.observed_life < when + 4
        true = np.interp(failure.time, np.arange(1, SECONDS + 1), [each[hotspot] for each in truth[1]])
        assert failure.damage == {hotspot: pytest.approx(true, rel=0.1)}


def test_the_survivor_is_counted_to_the_end_and_not_flagged(result, truth):
    hotspot = result.hotspots["survives_notch"]
    assert hotspot.estimates["rainflow"].damage == pytest.approx(truth[1][-1]["survives_notch"], rel=0.03)
    assert not (hotspot.best.caveats or hotspot.missing_time or result.of_specimen("survives").events)
    assert [event.kind for event in result.of_specimen("unplugged").events][:1] == ["dead_channel"]


def test_each_has_its_own_status(result):
    snaps, cracks, unplugged, survives = statuses = specimen_statuses(result, SECONDS, DisplayOptions())
    assert [each.state.word for each in statuses] == ["RESONANCE LOST", "CRACKED", "NO SIGNAL", "NO FAILURE"]
    assert float(cracks.shift.value.removeprefix("−").removesuffix(" %")) == pytest.approx(7, abs=0.2)
    assert cracks.used == pytest.approx(result.specimens["cracks"].failure.damage["cracks_notch"])
    assert snaps.shift.tag == unplugged.shift.tag == "frozen"
    assert not survives.damage.tag and survives.time.name != cracks.time.name
    assert [row[0] for row in specimen_grid(statuses).rows] == list(SCALES)
    assert [each.subject for each in conditions(result, SECONDS, DisplayOptions())] == [
        "unplugged_tip",
        "cracks",
        "snaps",
    ]


def test_no_result_depends_on_the_block_size(result, truth, model_of, assert_same_figures):
    analysis = Analysis(model_of(TABLE), RATE)
    for block in np.split(truth[0], np.sort(np.random.default_rng(0).integers(0, len(truth[0]), 30))):
        analysis.feed(block)
    analysis.flush()
    assert_same_figures(result_document(analysis.result()), result_document(result))


@pytest.mark.parametrize(
    ("limit", "marks", "failed", "stops"),
    [
        ("", [(2, "failure_marked", "a")], "a", False),
        ("failures = 1", [(2, "failure_marked", "b")], "b", True),
        ("", [(2, "failure_marked", "a"), (3, "failure_marked", "b")], "ab", True),
        ("", [(2, "failure_marked", ""), (3, "failure_dismissed", "a")], "b", False),
        ("failures = 1", [(2, "sensor_came_off", "a")], "", False),
        ("", [(2, "sensor_came_off", "a"), (3, "failure_marked", "b")], "b", True),
    ],
)
def test_marks_are_per_specimen_and_count_towards_the_limit(model_of, limit, marks, failed, stops):
    model = model_of(PAIR, {"[limits]": f"[limits]\n{limit}"})
    analysis = fed(model, Rig(PAIR).generate(4 * 5120).samples, *marks)
    specimens = analysis.result().specimens
    assert "".join(name for name, each in specimens.items() if each.failure) == failed
    assert [event.time for event in analysis.limits_passed()] == [marks[-1][0]] * stops
    assert [each.stopped_counting for each in specimens.values()] == [2 if "off" in marks[0][1] else None, None]


def test_the_limit_on_test_time_leaves_out_a_pause(model_of):
    paused = replace(COUPON, schedule=(Step(10, OFF, 0.1), Step(20, 0, 0.1)))
    analysis = fed(model_of(paused, {"[limits]": "[limits]\ntest_time = 18"}), Rig(paused).generate(32 * 5120).samples)
    assert [(e.kind, e.time) for e in analysis.limits_passed()] == [("time_limit", pytest.approx(28, abs=1.5))]


def test_each_specimen_has_its_own_base_and_the_reference_has_their_mean_psd(model_of):
    rig, gains = Rig(PAIR), np.sqrt([1.35, 0.65])
    base, a, b = rig.generate(20 * 5120).samples.T
    far = '[channels.far]\nrole = "base"\nsource = "cDAQ1Mod1/ai3"\nunit = "g"\nsensitivity = 50.0\n'
    changes = {
        "[modes.a_": f"{far}[modes.a_",
        "[specimens.a]": '[specimens.a]\nbase = "base"',
        "[specimens.b]": '[specimens.b]\nbase = "far"',
        "[limits]": "[reference]\npsd = [[50, 0.2], [350, 0.2]]\n[limits]",
    }
    result = fed(model_of(PAIR, changes), np.c_[base, a, b, base] * gains[[0, 0, 1, 1]]).result()
    damages = [hotspot.estimates["rainflow"].damage for hotspot in result.hotspots.values()]
    assert damages == pytest.approx(rig.damage["a_notch"] * gains**COUPON.k, rel=0.05)
    assert result.reference.level_db == pytest.approx(0, abs=0.2)
    assert not result.events


def test_only_the_counted_time_gives_the_share_of_reconstructed_samples(model_of):
    faults = Fault("gain", 6.0, 2.0, ("a_tip",), 0.0), Fault("gain", 12.0, channels=("a_tip",), factor=0.0)
    result = fed(model_of(PAIR), Rig(replace(PAIR, faults=faults)).generate(24 * 5120).samples).result()
    assert result.specimens["a"].stopped_counting == pytest.approx(12, abs=0.5)
    assert result.hotspots["a_notch"].reconstructed == pytest.approx(2 / 12, abs=0.03)
