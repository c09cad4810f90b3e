"""Like samples on one fixture are measured apart, and one sample's model serves them all."""

import re
from dataclasses import replace

import h5py
import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Fault, Rig, Sensor, on_one_table
from shakerlife.hardware_sim.stock import COUPON
from shakerlife.monitor import analyze
from shakerlife.monitor.runs.channel_roles import Roles
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.measured_modes import resonances_at, with_modes
from shakerlife.monitor.runs.similar_specimens import similar_specimens
from shakerlife.monitor.runs.specimen_models import with_model_for_all
from shakerlife.monitor.runs.starting_setup import setup_for_channels, setup_from_file
from shakerlife.monitor.setup import parse_setup
from shakerlife.planning.modelling import Beam, setup_from_beam

TUNING = {"a": 1.0, "b": 1.004, "c": 0.96}
TABLE = on_one_table(COUPON, {name: (tuning, 1.0) for name, tuning in TUNING.items()})
CHANNELS = TABLE.setup_text().partition("[modes")[0]
TWO_MODES = replace(SCENARIOS["two-modes"], sample_rate=5120.0)


def samples_in(scenario):
    base, *responses = Rig(scenario).generate(5 * 5120).samples.T
    names = [sensor.name for sensor in scenario.sensors[1:]]
    return similar_specimens(resonances_at(base, dict(zip(names, responses, strict=True)), 5120.0))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    list(simulate(path := tmp_path_factory.mktemp("table") / "table.h5", TABLE, 5.0))
    return path


def frequencies(setup):
    tables = setup.tables
    return [tables.modes[mode].frequency for specimen in tables.specimens.values() for mode in specimen.modes]


@pytest.mark.parametrize("damping", [0.003, 0.03])
def test_samples_are_told_apart_even_if_two_have_one_frequency(damping):
    sample = replace(COUPON, modes=(replace(COUPON.modes[0], damping=damping),))
    tunings = [1.0, 1.0, *np.random.default_rng(1).normal(1, 0.015, 4)]
    table = on_one_table(sample, {f"s{number}": (tuning, 1.0) for number, tuning in enumerate(tunings)})
    assert samples_in(table) == [[f"s{number}_tip"] for number in range(6)]


def test_the_sensors_of_one_sample_stay_together():
    assert samples_in(TWO_MODES) == []
    table = on_one_table(TWO_MODES, {"a": (1.0, 1.0), "b": (1.01, 1.0)})
    assert samples_in(table) == [["a_tip", "a_middle"], ["b_tip", "b_middle"]]


def test_unlike_resonances_at_separate_sensors_are_one_structure():
    assert samples_in(on_one_table(COUPON, {"x": (1.0, 1.0), "y": (1.9, 1.0)})) == []


@pytest.mark.parametrize("text", [CHANNELS, TABLE.setup_text().replace("frequency = 120.48", "frequency = 116.0")])
def test_each_specimen_gets_its_own_frequency(recorded, text):
    setup = parse_setup(setup_from_file(recorded, parse_setup(text))[0])
    assert frequencies(setup) == pytest.approx([120 * tuning for tuning in TUNING.values()], rel=5e-4)


def test_a_foreign_file_becomes_a_setup_of_specimens(tmp_path):
    with h5py.File(path := tmp_path / "foreign.h5", "w") as file:
        file.update(dict(zip(["base", *TUNING], Rig(TABLE).generate(25600).samples.T, strict=True)))
    roles = Roles("base", tuple(TUNING), units=dict.fromkeys(["base", *TUNING], "g"))
    setup = parse_setup(setup_for_channels(path, roles, 5120.0)[0])
    assert frequencies(setup) == pytest.approx([120 * tuning for tuning in TUNING.values()], rel=5e-4)


@pytest.mark.parametrize("is_inline", [False, True])
def test_one_samples_model_gives_each_its_true_damage(recorded, model_of, analysed, is_inline):
    """The model is scaled otherwise than a measured mode is, and is that of the second sample."""
    mode = "frequency = 110.0", "damping = 0.02", "participation = 0.5", "shape = { b_tip = 2.0 }"
    stress = f"stress = {{ bending = {2 * COUPON.hotspots[0].stress['bending']} }}"
    text = f"{CHANNELS}[modes.bending]\n" + "\n".join(mode) + f"\n[hotspots.notch]\n{stress}\n"
    if is_inline:
        text = f"modes = {{ bending = {{ {', '.join(mode)} }} }}\nhotspots.notch.{stress}\n{CHANNELS}"
    text += re.search(r"\[sn_curve\][^\[]*", TABLE.setup_text())[0]
    rig = Rig(TABLE)
    result = analysed(model_of(setup_from_file(recorded, parse_setup(text))[0]), rig.generate(102400).samples, 5120.0)
    result = result.result()
    damages = [result.hotspots[each.hotspots[0]].estimates["rainflow"].damage for each in result.specimens.values()]
    assert damages == pytest.approx(list(rig.damage.values()), rel=0.05)
    assert not result.events


def test_a_model_is_not_copied_to_another_part(tmp_path):
    table = on_one_table(COUPON, {"a": (1.0, 1.0), "b": (1.02, 1.0), "other": (1.9, 1.0)})
    list(simulate(tmp_path / "t.h5", table, 5.0))
    text = re.sub(r'\[hotspots.(b|other)_notch\]\n(.+\n)+|hotspots = \["(b|other)_notch"\]', "", table.setup_text())
    assert list(parse_setup(setup_from_file(tmp_path / "t.h5", parse_setup(text))[0]).tables.hotspots) == [
        "a_notch",
        "b_notch",
    ]


def test_a_new_model_goes_to_every_specimen_and_keeps_what_was_measured():
    beam = Beam(length=100.0, width=10.0, thickness=1.5, material="steel", damping=0.02, modes=1)
    setup = parse_setup(TABLE.setup_text())
    made = parse_setup(with_model_for_all(setup, lambda text: setup_from_beam(beam, onto=text))[0]).tables
    assert {name: made.modes[name].frequency for name in setup.tables.modes} == {
        m.name: m.frequency for m in TABLE.modes
    }
    (expected,) = parse_setup(setup_from_beam(beam)[0]).tables.hotspots.values()
    for specimen in made.specimens.values():
        (hotspot,) = specimen.hotspots
        assert list(made.hotspots[hotspot].stress) == list(specimen.modes)
        assert list(made.hotspots[hotspot].stress.values()) == list(expected.stress.values())


def test_the_static_residual_is_not_looked_for_among_the_resonances():
    setup = parse_setup(COUPON.setup_text() + "[modes.residual]\nfrequency = 20000\ndamping = 0.5\n")
    text, [remark] = with_modes(setup, [])
    assert next(iter(setup.tables.modes)) in remark and text == setup.text


def test_a_setup_may_rely_on_the_participation_and_the_specimens_that_are_yet_to_be_measured(recorded):
    text = f"{CHANNELS}[modes.bending]\nfrequency = 110.0\ndamping = 0.02\nshape = {{ a_tip = 2.0 }}\n"
    typed = parse_setup(text + "[hotspots.notch]\nstress_per_g = { bending = 2.0 }\n[limits]\nfailures = 2\n")
    with pytest.raises(ValueError, match=r"(?s)limits\.failures.*modes\.bending\.participation"):
        analyze(recorded, typed)
    tables = parse_setup(setup_from_file(recorded, typed)[0]).tables
    assert [mode.participation for mode in tables.modes.values()] == pytest.approx([0.5] * 3, rel=0.01)
    assert (len(tables.hotspots), tables.limits.failures) == (3, 2)


def test_a_test_to_failure_gives_the_modes_of_the_undamaged_specimens(tmp_path):
    faults = Fault("crack", 9.0, factor=0.93, specimen="a"), Fault("fracture", 4.0, factor=9.0, specimen="b")
    list(simulate(tmp_path / "t.h5", replace(TABLE, faults=faults), 20.0))
    setup = parse_setup(setup_from_file(tmp_path / "t.h5", parse_setup(CHANNELS))[0])
    assert frequencies(setup) == pytest.approx([120 * tuning for tuning in TUNING.values()], rel=5e-4)
    assert [mode.participation for mode in setup.tables.modes.values()] == pytest.approx([1.0] * 3, rel=0.01)


def test_a_listed_mode_takes_only_a_resonance_at_its_own_sensor(tmp_path):
    table = on_one_table(COUPON, {"x": (1.0, 1.0), "y": (1.5, 1.0)})
    list(simulate(tmp_path / "t.h5", table, 5.0))
    text = table.setup_text().partition("[modes")[0] + "[modes.m]\nfrequency = 160\ndamping = 0.01\nshape.x_tip = 1\n"
    modes = parse_setup(setup_from_file(tmp_path / "t.h5", parse_setup(text))[0]).tables.modes
    assert [mode.frequency for mode in modes.values()] == pytest.approx([120, 180], rel=5e-4)


def test_each_gauge_goes_to_the_specimen_that_it_is_on(tmp_path):
    gauges = [Sensor(f"gauge{i}", "stress", 2.0, "MPa", hotspot=f"{name}_notch") for i, name in enumerate("bca")]
    table = replace(TABLE, sensors=(*TABLE.sensors, *gauges))
    list(simulate(path := tmp_path / "t.h5", table, 5.0))
    text = table.setup_text().partition("[modes")[0]
    text += "".join(f'[hotspots.{each.hotspot}]\nchannel = "{each.name}"\n' for each in gauges)
    specimens = parse_setup(setup_from_file(path, parse_setup(text))[0]).tables.specimens
    assert [each.hotspots for each in specimens.values()] == [("a_notch",), ("b_notch",), ("c_notch",)]
    roles = Roles("base", ("a_tip", "b_tip", "c_tip"), gauge="gauge0")
    specimens = parse_setup(setup_for_channels(path, roles)[0]).tables.specimens
    assert [each.hotspots for each in specimens.values()] == [(), ("notch",), ()]


@pytest.mark.parametrize("owner", "bc")
def test_a_stress_frf_goes_to_the_specimen_whose_mode_it_shows(recorded, owner):
    modes = {name: TUNING[name] * COUPON.modes[0].frequency for name in "bc"}
    peak = modes[owner] + 1
    text = "".join(f"[modes.{n}]\nfrequency = {hz}\ndamping = 0.01\nshape.{n}_tip = 1\n" for n, hz in modes.items())
    rows = [[20, 1, 0], [peak - 5, 5, -5], [peak, 0, -20], [peak + 5, -5, -5], [400, -1, 0]]
    text += f'[hotspots.weld]\nfrf = {rows}\nfrf_unit = "MPa/g"\n'
    specimens = parse_setup(setup_from_file(recorded, parse_setup(CHANNELS + text))[0]).tables.specimens
    assert [name for name, each in specimens.items() if "weld" in each.hotspots] == [f"{owner}_tip"]
