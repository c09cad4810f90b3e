import codecs
import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.pipeline import Analysis
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs.starting_setup import device_template, setup_from_file
from shakerlife.monitor.setup import SetupError, load_setup, parse_setup
from shakerlife.monitor.setup.building import live_model
from shakerlife.monitor.setup.device import device_inputs

VERSION_1 = Path(__file__).with_name("setup_version_1.toml")
TEXT = VERSION_1.read_text(encoding="utf-8")


def test_the_first_format_opens_whole():
    setup = load_setup(VERSION_1)
    model = live_model(setup, [50.0, 4900.0, 5000.0])
    assert [(s.role, s.factor, s.range) for s in model.sensors] == [
        ("base", 9.80665, 50),
        ("response", -1, 4000),
        ("stress", pytest.approx(0.075), 5000),
    ]
    notch, root, measured, tabulated = model.hotspots
    assert (notch.concentration, notch.counting.mean_stress.static, notch.counting.residue) == (1.2, 30, "repeated")
    assert (root.curve.damage(50.0), root.critical_damage) == (pytest.approx(100**3 / 8e12), 0.5)
    assert (measured.refine, measured.mode, tabulated.frf.value[0]) == (True, "bending", pytest.approx(1 / 9.80665))
    assert (model.methods, model.splits, model.limits.time) == (("tovo_benasciutti_2",), (400,), 14400)
    assert [(each.unit_in_g, each.powered) for each in device_inputs(setup)] == [
        (1, True),
        (1 / 9.80665, False),
        (None, False),
    ]


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_a_setup_saved_by_notepad_is_the_same_setup(tmp_path, mark, encoding):
    (tmp_path / "rig.toml").write_bytes(mark + TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_setup(tmp_path / "rig.toml").tables == load_setup(VERSION_1).tables


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "damping = 0.003",
            "damping = 3.0",
            "modes.bending.damping: 3 means 300 %, but the value must be under 70 %; for 3 % write 0.03",
        ),
        ("damping = 0.003", "dampnig = 0.003", "modes.bending.dampnig: there is no such key; did you mean 'damping'?"),
        ("[limits]", "[limit]", "limit: there is no such key; did you mean 'limits'?"),
        (
            "ultimate = 500",
            "ultimat = 500",
            "hotspots.root.sn_curve.ultimat: there is no such key; did you mean 'ultimate'?",
        ),
        ("damping = 0.003", "", "modes.bending.damping: it is missing"),
        ("damping = 0.003", "damping = 0,003", "decimal point"),
        ("damping = 0.003", "damping = nan", "finite"),
        ("frequency = 775.0", 'frequency = "775 Hz"', "'775 Hz' is not a number"),
        ("frequency = 775.0", "frequency = 77.5", "must lie on both sides of 77.5 Hz"),
        ('role = "base"', "role = “base”", "curly"),
        ('role = "base"', 'role = "table"', "channels.base.role: 'table' is not a valid choice"),
        ('role = "response"', 'role = "base"', "`[specimens]`"),
        ('unit = "g"', 'unit = "MPa"', "channels.base.unit: 'MPa' is not a unit of acceleration"),
        ("ai1", "ai0", "'base' uses the same input"),
        ("modulus = 75000", "modulus = 75", "not a plausible Young's modulus in MPa"),
        ("modulus = 75000", "", "channels.gauge.modulus: it is missing"),
        ("{ tip = 1.0 }", "{ tipp = 1.0 }", "did you mean 'tip'?"),
        ("shape = { tip = 1.0 }", "", "modes.bending.shape: hotspot 'notch' takes stress from the response"),
        ("{ bending = 1.5e6 }", "{ Bending = 1.5e6 }", "there is no mode 'Bending'; did you mean 'bending'?"),
        ("{ bending = 1.5e6 }", "{ bending = [1, 2, 3] }", "3 numbers given"),
        ("{ bending = 1.5e6 }", "{ bending = [1, 1, 1, 0, 0, 0] }", "von Mises stress is zero"),
        ('channel = "gauge"', 'channel = "tip"', "no stress or strain channel 'tip'"),
        ('stress = "amplitude"', "", "amplitude"),
        ("ultimate = 425", "", "needs the ultimate strength"),
        ("frequency_drop = 0.02", "frequency_drop = 2", "for 2 % write 0.02"),
        ("tovo_benasciutti_2", "dirlick", "did you mean 'dirlik'?"),
        ("[400, 1.3, 0]", "[40, 1.3, 0]", "frequencies must rise"),
        ("sensitivity = 100.0", "", "channels.base.sensitivity: it is missing"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_the_way_out(old, new, message):
    with pytest.raises(SetupError) as caught:
        setup = parse_setup(TEXT.replace(old, new), "rig.toml")
        device_inputs(setup)
        live_model(setup, [None] * 3)
    assert str(caught.value).startswith("rig.toml")
    assert message in str(caught.value).splitlines()[0]
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems


@settings(max_examples=300)
@given(
    line=st.sampled_from([line for line in TEXT.splitlines() if " = " in line]),
    value=st.sampled_from(
        [None, "0", "-1", "1e-9", "1e300", "true", '""', '"x"', "[]", "[1]", "[[1]]", "{}", "{ a = [] }", "2020-01-01"]
    ),
)
def test_any_wrong_value_is_accepted_or_refused_but_never_crashes(line, value):
    text = TEXT.replace(line, f"{line.split(' = ')[0]} = {value}" if value else "")
    try:
        setup = parse_setup(text)
        assert Analysis(live_model(setup, [None] * len(device_inputs(setup))), 25600.0).result().hotspots
    except ValueError as error:
        assert isinstance(error, SetupError) or "Hz" in str(error)


def test_an_frf_table_is_written_into_the_text(tmp_path):
    (tmp_path / "frf.csv").write_text("f;Re;Im\n10;1.5;0\n20;2.5;0\n30;3.5;-1\n40;1.5;0\n", encoding="utf-8")
    start = TEXT.index("frf = ")
    (tmp_path / "rig.toml").write_text(
        TEXT.replace(TEXT[start : TEXT.index("\n", start)], 'frf = "frf.csv"'), encoding="utf-8"
    )
    assert parse_setup(load_setup(tmp_path / "rig.toml").text).tables.hotspots["tabulated"].frf[2] == (30, 3.5, -1)


def test_the_template_is_a_whole_live_setup():
    setup = parse_setup(device_template(["Dev1/ai2", "Dev1/ai3"]))
    assert [each.source for each in device_inputs(setup)] == ["Dev1/ai2", "Dev1/ai3"]
    assert not live_model(setup, [None, None]).hotspots


def test_frequency_and_damping_are_filled_in_from_a_recording(recording):
    text = SCENARIOS["bursts"].setup_text().replace("775.0", "500.0 # a guess").replace("0.003", "0.02")
    filled, _ = setup_from_file(recording, parse_setup(text))
    mode = parse_setup(filled).tables.modes["bending"]
    assert (mode.frequency, mode.damping) == (pytest.approx(775, rel=1e-3), pytest.approx(0.003, rel=0.1))
    assert "# a guess" in filled


@pytest.mark.parametrize(
    ("table", "key", "largest"),
    [("limits", "frequency_drop", 0.2), ("acceptance", "frequency_shift", 0.499), ("reference", "share_outside", 1.0)],
)
def test_a_percentage_in_place_of_a_fraction_is_refused_with_the_value_to_write(table, key, largest):
    others = {"profile": "navmat"} if table == "reference" else {}
    assert getattr(getattr(load_setup({table: others | {key: largest}}).tables, table), key) == largest
    with pytest.raises(SetupError) as refusal:
        load_setup({table: others | {key: 5}})
    (problem,) = refusal.value.problems
    assert problem.key == (table, key) and problem.remedy.endswith("0.05") and "0.05" not in problem.in_form


def test_a_reference_states_each_sine_with_its_units():
    sweep = {"amplitude": [[10, 0.5], [500, 2]], "peak_to_peak": 1.5, "low": 10, "high": 500, "octaves_per_minute": 1}
    text = load_setup({"reference": {"sines": [sweep]}}).tables.reference.in_words()
    assert [each for each in ("0.5 g at 10 Hz", "2 g at 500 Hz", "1.5 mm", "1 octaves/min") if each not in text] == []
