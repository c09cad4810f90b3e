import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import chi2

from shakerlife.analysis.prediction.qualification import confidence
from shakerlife.monitor.qualification.plan import load_plan
from shakerlife.monitor.qualification.qualifying import qualify
from shakerlife.monitor.report import write_report
from shakerlife.monitor.report.charts import Chart
from shakerlife.monitor.runs.file_run import analyze
from shakerlife.monitor.runs.marks import new_mark, save_mark
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.recordings import Channel, Recorder
from shakerlife.recordings.continuations import leave_note, root_attribute

K, SECONDS = 4, 40
NOISE = f"psd = [[20, 0.02], [200, 0.02]]\nduration = {SECONDS}"
SETUP = """
channels.tip = {{ role = "response", unit = "g" }}
modes.m = {{ frequency = 80, damping = 0.02, participation = {gain}, shape = {{ tip = 1 }} }}
hotspots.h.stress.m = {stress}
sn_curve = {{ k = 4, C = 1e14, stress = "amplitude" }}
[reference]
{reference}
"""


@pytest.fixture
def plan(lab, tmp_path):
    """The fixture of format version 1, with a function that records an axis of it."""

    def record(axis, base=None, gain=1.0, after=80, stress=1e5, reference=NOISE):
        base = lab.noise(SECONDS) if base is None else base
        text = lab.channels + SETUP.format(gain=gain, stress=stress, reference=reference)
        (tmp_path / f"{axis}.toml").write_text(text, encoding="utf-8")
        lab.save(tmp_path / f"{axis}.h5", base=base, tip=lab.response(base, {80: gain}))
        for name, natural in (("before", 80), ("after", after)):
            lab.save(tmp_path / f"{axis}-{name}.h5", base=lab.sweep(), tip=lab.response(lab.sweep(), {natural: gain}))

    record.path = Path(shutil.copy(Path(__file__).with_name("plan_version_1.toml"), tmp_path))
    return record


def test_two_axes_with_one_drive_pass_and_do_more_damage_at_once(plan, tmp_path, monkeypatch):
    plan("x"), plan("y", gain=0.8)
    result = qualify(plan.path)
    damage = result.hotspots["h"]
    assert (result.verdict, result.next_step, result.time_to_go, result.notes) == ("pass", None, 0, [])
    assert damage.damage == approx(damage.axes["x"] * (1 + 0.8**K), rel=0.02)
    assert damage.simultaneous_damage / damage.damage == approx((1 + 0.8**2) ** (K / 2) / (1 + 0.8**K), rel=0.15)
    assert result.reliability.confidence == approx(1 - 0.9**16, abs=0.12)
    assert qualify(plan.path, result).axes["x"] is result.axes["x"]
    monkeypatch.setattr(Chart, "image", "data:,")
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("PASS") < page.index("Acme") and "Report 17" in page


@pytest.mark.parametrize(("stress", "ratio"), [([0, 0, 0, 1e5 / 3**0.5, 0, 0], 0.5), ([-1e5, 0, 0, 0, 0, 0], 2)])
def test_stresses_add_as_tensors(plan, lab, stress, ratio):
    """Uncorrelated stresses of one size: at right angles, no direction has more than either has alone."""
    plan("x"), plan("y", lab.noise(SECONDS, 1), stress=stress)
    damage = qualify(plan.path).hotspots["h"]
    assert damage.simultaneous_damage / damage.damage == approx(ratio, rel=0.25)


def test_dwells_add_at_their_worst_phase(plan, lab):
    dwell = np.sin(2 * np.pi * 80 * np.arange(20 * lab.rate) / lab.rate)
    reference = "sines = [{ frequency = 80, amplitude = 1 }]\nduration = 20"
    plan("x", dwell, reference=reference), plan("y", dwell, 0.5, reference=reference)
    result = qualify(plan.path)
    damage = result.hotspots["h"]
    assert result.verdict == "pass"
    assert damage.simultaneous_damage / damage.damage == approx(1.5**K / (1 + 0.5**K), rel=0.05)


@pytest.mark.parametrize("run", ["low", "high", "short", "narrow", "missing", "unreadable"])
def test_running_that_is_not_as_specified_is_incomplete(plan, lab, tmp_path, run):
    bases = {"low": lab.noise(SECONDS) / 2, "high": 1.5 * lab.noise(SECONDS), "short": lab.noise(25)}
    plan("x"), plan("y", (bases | {"narrow": lab.noise(SECONDS, 0, 0.04, (20, 110))}).get(run))
    for name in ("x.h5", *["y.h5"] * (run in ("missing", "unreadable"))):
        (tmp_path / name).unlink()
    if run == "unreadable":
        (tmp_path / "y.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    result = qualify(plan.path)
    assert (result.verdict, result.axes["y"].verdict, result.next_step.path.name) == ("incomplete",) * 2 + ("x.h5",)
    assert result.reliability.confidence == 0
    if run == "short":
        assert result.time_to_go == approx(SECONDS + 15, abs=1)


def test_a_run_that_was_continued_counts_whole(plan, lab, tmp_path):
    plan("x"), plan("y")
    (tmp_path / "y.h5").unlink()
    channels, earlier = [Channel(name, "g", lab.rate) for name in ("base", "tip")], None
    for name in ("y.h5", "y-next day.h5"):
        base = lab.noise(SECONDS / 2 + 1, len(name))
        with Recorder(tmp_path / name, channels, lab.rate, "", continues=earlier, live=False) as file:
            file.write(np.column_stack([base, lab.response(base, {80: 1})]))
        earlier = tmp_path / name
    assert qualify(plan.path).axes["y"].verdict == "pass"


def test_a_shifted_survey_fails_whatever_is_missing(plan, tmp_path):
    plan("x", after=74), plan("y")
    (tmp_path / "y.h5").unlink()
    result = qualify(plan.path).to_dict()
    assert (result["verdict"], result["specimens"]["specimen"]["verdict"]) == ("fail", "fail")
    assert result["axes"]["x"]["surveys"]["modes"]["m"]["shift"] == approx(-0.075, abs=1e-3)


def test_a_limit_that_the_plan_omits_is_the_setups(lab, tmp_path):
    (tmp_path / "x.toml").write_text(lab.channels + "acceptance.frequency_shift = 0.02")
    (tmp_path / "plan.toml").write_text('acceptance.peak_change_db = 6\naxes.x = { setup = "x.toml", run = "x.h5" }')
    limits = load_plan(tmp_path / "plan.toml").acceptance("x")
    assert (limits.frequency_shift, limits.peak_change_db) == (0.02, 6)


def test_a_run_cannot_stand_for_two_axes_and_a_survey_has_no_reference(plan):
    plan("x"), plan("y")
    loaded = load_plan(plan.path)
    assert [loaded.setup_for(step).tables.reference is None for step in loaded.steps] == [True, False, True, False]
    plan.path.write_text(plan.path.read_text(encoding="utf-8").replace("y.h5", "x.h5"), encoding="utf-8")
    with pytest.raises(SetupError, match="axes.y"):
        load_plan(plan.path)


def test_confidence_is_the_success_run_and_the_chi_squared_formula():
    assert confidence([1.0] * 22, 0, 0.9, 2) == approx(1 - 0.9**22)
    assert confidence([3.0, 2.0], 1, 0.9, 2) == approx(chi2.cdf(-2 * np.log(0.9) * 13, 4))


def played(lab, tmp_path, base, reference):
    result = analyze(lab.save(tmp_path / "run.h5", base=base), parse_setup(f"{lab.channels}[reference]\n{reference}"))
    return result.reference, [event for event in result.events if event.kind == "completed" or event.level != "note"]


def test_only_time_at_level_counts_towards_completion(lab, tmp_path):
    gain = np.repeat([0.5, 1, 0, 1, 1, 1, 1], 10 * lab.rate)
    reference, events = played(lab, tmp_path, gain * lab.noise(70), f"{NOISE}\nkurtosis = 6")
    assert [(event.kind, event.time) for event in events] == [("completed", approx(60, abs=2))]
    assert reference.criteria == {"shape": True, "level": True, "duration": True, "kurtosis": False}


def tone(lab, frequency, amplitude):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(SECONDS * lab.rate) / lab.rate)


def criteria_of(lab, folder, reference, base):
    setup = parse_setup(f"{lab.channels}[reference]\n{reference}")
    return analyze(lab.save(folder / "run.h5", base=base), setup).reference.criteria


@pytest.mark.parametrize(
    ("specified", "applied", "density", "is_met"),
    [
        (1.2, 1.2, 0.02, True),
        (1.2, 0, 0.02, False),
        (12, 12, 0.02, True),
        (12, 12, 0.005, False),
        (12, 12, 0.08, False),
    ],
)
def test_each_part_of_sine_on_random_is_checked(lab, tmp_path, specified, applied, density, is_met):
    reference = f"{NOISE}\nsines = [{{ frequency = 50, amplitude = {specified} }}]"
    found = criteria_of(lab, tmp_path, reference, lab.noise(SECONDS, density=density) + tone(lab, 50, applied))
    assert found == {"shape": is_met, "level": True, "duration": True}


@pytest.mark.parametrize(
    "part",
    [
        "sines = [{ low = 30, high = 120, octaves_per_minute = 8, amplitude = 1.2 }]",
        "bands = [{ low = 40, high = 100, width = 5, level = 0.15, speed = 3 }]",
    ],
)
def test_a_missing_sweep_is_found_although_the_rms_is_in_tolerance(lab, tmp_path, part):
    found = criteria_of(lab, tmp_path, f"{NOISE}\n{part}", lab.noise(SECONDS))
    assert found == {"shape": False, "level": True, "duration": True}


@pytest.mark.parametrize(("density", "is_met"), [(0.02, True), (0.002, False)])
def test_noise_is_checked_under_a_sine_that_sweeps_over_all_of_it(lab, tmp_path, density, is_met):
    share = 1 - abs(1 - np.arange(SECONDS * lab.rate) / lab.rate / (SECONDS / 2))
    base = 6 * np.sin(2 * np.pi * np.cumsum(20 + 180 * share) / lab.rate) + lab.noise(SECONDS, density=density)
    reference = f"{NOISE}\nsines = [{{ low = 20, high = 200, speed = 9, amplitude = 6 }}]"
    assert criteria_of(lab, tmp_path, reference, np.r_[base[: 8 * lab.rate] / 2, base])["shape"] is is_met


def test_each_of_two_dwells_is_checked(lab, tmp_path):
    sines = "sines = [{ frequency = 50, amplitude = 2 }, { frequency = 150, amplitude = 0.9 }]"
    bases = [tone(lab, 50, 2) + tone(lab, 150, amplitude) for amplitude in (0.9, 0)]
    assert [criteria_of(lab, tmp_path, f"duration = {SECONDS}\n{sines}", b)["shape"] for b in bases] == [True, False]


def test_the_specified_rms_over_a_wider_band_is_not_the_specified_test(lab, tmp_path):
    reference = f"psd = [[20, 0.02], [100, 0.02]]\nduration = {SECONDS}"
    found = criteria_of(lab, tmp_path, reference, lab.noise(SECONDS, density=0.004, band=(20, 420)))
    assert found == {"shape": False, "level": True, "duration": True}


def test_a_profile_above_half_the_sample_rate_cannot_pass(plan, lab):
    plan("x", lab.noise(SECONDS, band=(20, 512)), reference=NOISE.replace("200", "2000")), plan("y")
    axis = qualify(plan.path).axes["x"]
    assert (axis.verdict, axis.run.result.reference.criteria["bandwidth"]) == ("incomplete", False)


@pytest.mark.parametrize(("gain", "is_met"), [(0.2, True), (1, False)])
def test_the_shape_does_not_count_while_the_controller_equalises(lab, tmp_path, gain, is_met):
    unequalised = gain * lab.response(lab.noise(10, seed=1), {100: 0.3}, damping=0.05)
    assert criteria_of(lab, tmp_path, NOISE, np.r_[unequalised, lab.noise(SECONDS)])["shape"] is is_met


@pytest.mark.parametrize(("natural", "drive"), [(80, 80), (77, 77), (74, 74), (86, 86), (74, 68)])
def test_a_dwell_on_a_mode_is_judged_at_the_measured_resonance(lab, tmp_path, natural, drive):
    reference = f'sines = [{{ mode = "m", amplitude = 1 }}]\nduration = {SECONDS}'
    setup = parse_setup(lab.channels + SETUP.format(gain=1, stress=1e5, reference=reference))
    base = tone(lab, drive, 1)
    applied = analyze(lab.save(tmp_path / "run.h5", base=base, tip=lab.response(base, {natural: 1})), setup).reference
    assert applied.criteria == {"shape": drive == natural, "level": True, "duration": True}
    if drive == natural:
        assert (applied.share, applied.least_share, applied.share_at_modes["m"]) == approx((1, 1, 1), rel=0.1)


def test_a_dwell_at_the_wrong_frequency_has_the_wrong_shape(lab, tmp_path):
    dwell = np.sin(2 * np.pi * 50 * np.arange(12 * lab.rate) / lab.rate)
    reference, _ = played(lab, tmp_path, dwell, "sines = [{ frequency = 80, amplitude = 1 }]\nduration = 10")
    assert reference.criteria == {"shape": False, "level": True, "duration": True}


@pytest.mark.parametrize(("peaks", "counts"), [([5, 20, 20, 20], (3, 0, 1)), ([20, 40, 20], (2, 1, 0))])
def test_each_shock_is_compared_with_its_spectrum(lab, tmp_path, peaks, counts):
    """The undamped spectrum of a half-sine of A and width w is A·4fw·|cos(πfw)| / |1 − 4f²w²|, up to fw = 1/2."""
    base, width = 0.01 * np.random.default_rng(0).standard_normal((len(peaks) + 1) * lab.rate), 16 / lab.rate
    for index, peak in enumerate(peaks):
        base[(first := 700 + 1001 * index) : first + 16] += peak * np.sin(np.pi * np.arange(16) / 16)
    srs = [[f, 20 * 4 * f * width * np.cos(np.pi * f * width) / (1 - 4 * (f * width) ** 2)] for f in (8, 16, 30)]
    reference, events = played(lab, tmp_path, base, f"srs = {np.array(srs).tolist()}\nshocks = 3\nq = 50")
    shocks = reference.shocks
    assert (shocks.in_tolerance, shocks.outside, shocks.below) == counts
    assert shocks.least == approx(shocks.nominal, rel=0.06)
    assert [event.kind for event in events] == ["out_of_tolerance" if shocks.outside else "completed"]


@pytest.fixture
def record_part(plan, lab, tmp_path):
    """A function that records a part of axis y's run as `monitor --continue` does. Axis x and the surveys pass."""
    plan("x"), plan("y")
    (tmp_path / "y.h5").unlink()

    def record(name, continues=None, seconds=SECONDS, gain=1.0):
        path, earlier = tmp_path / name, continues and tmp_path / continues
        path.parent.mkdir(exist_ok=True)
        base, channels = gain * lab.noise(seconds, len(name)), [Channel(n, "g", lab.rate) for n in ("base", "tip")]
        with Recorder(path, channels, lab.rate, "", continues=earlier, live=False) as file:
            file.write(np.column_stack([base, lab.response(base, {80: 1})]))
        if earlier:
            leave_note(earlier, root_attribute(earlier, "id"), path)
        return path

    return record


def test_a_run_counts_whole_across_folders_also_after_they_move(plan, record_part, tmp_path, tmp_path_factory):
    record_part("y.h5", seconds=14), record_part("day2/b.h5", "y.h5", 14), record_part("day3/cc.h5", "day2/b.h5", 14)
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("archive") / "job")
    axis = qualify(moved / plan.path.name).axes["y"]
    assert (axis.verdict, axis.run.result.duration) == ("pass", approx(42, abs=0.1))


@pytest.mark.parametrize("fault", ["missing", "replaced", "forked"])
def test_a_run_with_a_part_that_is_not_read_cannot_pass(plan, record_part, tmp_path, fault):
    record_part("y.h5")
    later = record_part("day2/later.h5", "y.h5", 5)
    assert (whole := qualify(plan.path)).verdict == "pass"
    if fault == "forked":
        record_part("false start.h5", "y.h5", 2)
    else:
        later.unlink()
    if fault == "replaced":
        record_part("day2/later.h5")
    result = qualify(plan.path, whole)
    assert result.verdict == "incomplete" and "later.h5" in " ".join(result.reasons)


def test_a_short_copy_of_a_part_is_not_read_in_its_place(plan, record_part, tmp_path):
    record_part("y.h5", seconds=21)
    later = record_part("later.h5", "y.h5", 21)
    (tmp_path / "copy.h5").write_bytes(later.read_bytes()[: later.stat().st_size // 2])
    assert qualify(plan.path).verdict == "pass"


@pytest.mark.parametrize("how", ["continued", "copied"])
def test_one_recording_does_not_pass_two_axes(plan, record_part, tmp_path, how):
    (tmp_path / "x.h5").unlink()
    if how == "continued":
        record_part("x.h5", seconds=21), record_part("y.h5", "x.h5", 21)
    else:
        shutil.copy(record_part("x.h5"), tmp_path / "y.h5")
    assert [axis.verdict for axis in qualify(plan.path).axes.values()] == ["incomplete"] * 2


def test_a_failure_marked_on_an_earlier_part_changes_the_verdict(plan, record_part):
    first = record_part("y.h5", seconds=21)
    record_part("later.h5", "y.h5", 21)
    before = qualify(plan.path)
    save_mark(first, new_mark("failure_marked", 15.0))
    assert (before.verdict, qualify(plan.path, before).verdict) == ("pass", "fail")


def test_a_warning_about_a_runs_file_stands_beside_the_verdict(plan, lab, tmp_path):
    plan("x"), plan("y")
    base = lab.noise(2 * SECONDS)
    lab.save(tmp_path / "y.h5", base=base, tip=lab.response(base, {80: 1})[: SECONDS * lab.rate])
    (note,) = qualify(plan.path).notes
    assert note.startswith("Axis y") and "cut to the shortest" in note
