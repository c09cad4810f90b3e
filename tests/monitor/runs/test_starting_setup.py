"""A first setup holds what was measured, and nothing from which a life could be mistaken for the user's."""

import tomllib

import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Rig, cantilever
from shakerlife.monitor.runs.channel_roles import Roles
from shakerlife.monitor.runs.starting_setup import device_template, setup_for_channels, setup_from_file
from shakerlife.monitor.setup import parse_setup

HOTSPOT = '[hotspots.h]\nstress = {{ {} }}\n[sn_curve]\nk = 5.9\nC = 4.04e18\nstress = "amplitude"\n'


def written(path, header, samples, rate):
    table = np.column_stack([np.arange(len(samples)) / rate, samples])
    np.savetxt(path, table, "%.9g", ",", header=f"Time (s),{header}", comments="")
    return path


def frequencies(text):
    return [mode.frequency for mode in parse_setup(text).tables.modes.values()]


@pytest.fixture(scope="module")
def two_modes():
    return Rig(SCENARIOS["two-modes"]).generate(2 * 25600).samples[::5]


def test_a_new_setup_has_no_example_in_force_and_goes_on_recording():
    tables = tomllib.loads(device_template())
    assert set(tables) == {"acquisition", "channels", "limits"}
    assert "then" not in tables["limits"]


def test_every_mode_is_written_with_its_shape_at_each_response(tmp_path, two_modes):
    path = written(tmp_path / "a.csv", "table (g),end (m/s^2),half (g)", two_modes * [1, 9.80665, 1], 5120)
    text, remarks = setup_from_file(path)
    tables = parse_setup(text).tables
    assert not tables.hotspots
    assert not tables.sn_curve
    assert frequencies(text) == pytest.approx([400, 800], rel=1e-3)
    for mode, true in zip(tables.modes.values(), SCENARIOS["two-modes"].modes, strict=True):
        measured = [mode.participation * shape for _, shape in sorted(mode.shape.items())]
        assert measured == pytest.approx([true.participation * shape for shape in true.shape.values()], rel=0.03)
    assert sum("% of the response" in remark for remark in remarks) == 2


def test_a_unit_is_never_guessed(tmp_path, two_modes):
    path = written(tmp_path / "a.csv", "acc1,acc2", two_modes[:, :2], 5120)
    text, remarks = setup_from_file(path)
    tables = tomllib.loads(text)
    assert not any("unit" in channel for channel in tables["channels"].values())
    assert not any("participation" in mode for mode in tables["modes"].values())
    assert any("unit for 'acc1', 'acc2'" in remark for remark in remarks)
    roles = Roles("acc1", ("acc2",), units={"acc1": "g", "acc2": "g"})
    tables = tomllib.loads(setup_for_channels(path, roles)[0])
    assert tables["channels"]["tip"]["unit"] == "g"
    gains = [mode["participation"] * mode["shape"]["tip"] for mode in tables["modes"].values()]
    assert gains == pytest.approx([1.2, -0.42], rel=0.03)


def test_with_no_resonance_no_frequency_is_made_up(tmp_path, two_modes):
    text, remarks = setup_from_file(written(tmp_path / "a.csv", "base (g),tip (g)", two_modes[:, [0, 0]], 5120))
    assert frequencies(text) == []
    assert any("No mode could be identified" in remark for remark in remarks)


def test_modes_are_added_to_a_setup_and_stay_named_until_they_have_a_stress(tmp_path, model_of, analysed):
    samples, text = Rig(cantilever()).generate(10 * 5120).samples, cantilever(1).setup_text()
    setup = parse_setup(text.replace("cDAQ1Mod1/ai0", "base").replace("cDAQ1Mod1/ai1", "tip"))
    filled, _ = setup_from_file(written(tmp_path / "a.csv", "base (g),tip (g)", samples, 5120), setup)
    assert frequencies(filled) == pytest.approx([mode.frequency for mode in cantilever().modes[:4]], rel=1e-3)
    assert "unlisted_mode" in {event.kind for event in analysed(model_of(filled), samples, 5120.0).result().events}


@pytest.mark.parametrize(
    ("name", "peaks"), [("frame_stiff_earthquake", [7.79, 25.2, 39.6]), ("frame_flexible_sine", [3.75, 11.25, 16.6])]
)
def test_a_real_frame_gives_its_three_modes_and_no_warning(public_data, model_of, analysed, name, peaks):
    """Records of a three-storey frame from the mdof package (chrystalchern/mdof)."""
    text, _ = setup_from_file(path := public_data / "more" / f"{name}.csv")
    assert frequencies(text) == pytest.approx(peaks, rel=0.01)
    samples = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    model = model_of(text + HOTSPOT.format("mode1 = 5e3, mode2 = 0, mode3 = 0"))
    assert {event.level for event in analysed(model, samples, 120.0).result().events} == {"note"}
    second_alone = analysed(model_of(text + HOTSPOT.format("mode2 = 2e4")), samples, 120.0).result()
    assert "unlisted_mode" in {event.kind for event in second_alone.events}


def test_the_real_circuit_board_needs_no_typed_frequency(public_data):
    path = public_data / "shaker_pcb_sine.lvm"
    assert frequencies(setup_from_file(path)[0]) == [pytest.approx(611, rel=0.005)]
