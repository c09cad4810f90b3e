"""Analyses one recording from a series of fatigue tests. The code runs in a worker process, or on a cluster."""

import math
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.events import MARKS, Event
from ...analysis.fatigue.sn_curves import PowerLaw
from ...analysis.fatigue.sn_fit import SLOPES
from ...analysis.lives.hotspot import HotspotDamage
from ...analysis.lives.series import DamageSeries
from ...analysis.model import ACTIVE
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ...analysis.rig.levels.timeline import Timeline
from ...analysis.spectral import NotApplicable
from ...analysis.verdicts import DETECTED, FAILURES
from ..report.document import result_document, strict
from ..runs.file_source import FileSource
from ..runs.marks import marks_beside
from ..runs.run import describe
from ..setup import parse_setup
from .store import stamps

Outcome = dict[str, Any]  #: A file's analysis as JSON: an "error", or "specimens" with their "document" and "loads".

_LIFE_TOLERANCE = 0.002  # The counted test time may be shorter than a listed life by this fraction of the life.
_REFERENCE = 100.0  # MPa. Stresses are divided by this before they are raised to a power, to avoid overflow.
_BRIEF, _BRIEF_SECONDS = 1 / 3, 60  # A level under both this share of the longest and these seconds is a brief check.


@dataclass(frozen=True)
class Task:
    """One file of a campaign to analyse. If `setup_text` is None, the setup stored in the recording is used.

    `estimates` names extra spectral methods for predicting the life. Only the first `life` seconds of the test are
    analysed.
    """

    path: str
    setup_text: str | None
    setup_name: str
    estimates: tuple[str, ...]
    life: float | None = None
    version: str = version("shakerlife")


def run_task(task: Task) -> Outcome:
    """Analyse one test. An error is returned in the outcome, so that one bad file does not stop the others."""
    try:
        if task.version != (here := version("shakerlife")):
            raise ValueError(f"A cluster worker has Shakerlife {here}. Install {task.version} on every machine.")
        setup = parse_setup(task.setup_text, task.setup_name) if task.setup_text else None
        with closing(FileSource(task.path, setup, estimates=task.estimates)) as source:
            return _outcome(source, task.life or math.inf)
    except Exception as error:
        return {"error": describe(error)}


def _outcome(source: FileSource, life: float) -> Outcome:
    if not source.frames:
        raise ValueError(f"{source.path} holds no signal. Remove it from the campaign.")
    several = len(source.model.specimens) > 1
    if several and math.isfinite(life):
        raise ValueError(
            f"{source.path} holds several specimens, so one life cannot apply. Leave the table's life cell empty: the "
            "failure times come from the recording. To add an undetected failure, replay the recording and mark it."
        )
    if not several and all(hotspot.relative for hotspot in source.model.hotspots):
        raise ValueError(f"{source.path}: its setup has no hotspot with an S-N curve. Give one with `--setup`.")
    before = stamps(Path(source.path), source.file.parts)
    reported = [*source.warnings(), *source.events(), *source.renamed(marks_beside(source.file))]
    whole, over_life = _analyse(source, reported, life)
    result = whole.result()
    failure, rate = result.failure, source.sample_rate
    analysis = over_life if over_life and not (failure and failure.time * rate <= over_life.position) else whole
    if analysis is not whole:
        # A failure after the listed life does not change the results, but is reported as a contradiction.
        later = [event for event in result.events if failure and event.kind in DETECTED]
        result = replace(counted := analysis.result(), failure=failure, events=(*counted.events, *later))
    is_cut = analysis.position != source.frames
    return {
        "specimens": {
            name: _specimen(analysis, result.about(name), analysis is whole, is_cut) for name in result.specimens
        },
        "setup_text": source.setup.text,
        "simulated": source.file.simulated,
        "stamps": before,
        "played": _test_time(analysis),
        "left_out": (whole.position - analysis.position) / rate,
    }


def _specimen(analysis: Analysis, result: Result, ends_at_failure: bool, is_cut: bool) -> Outcome:
    """Return one specimen's results, and its hotspots' load data for fitting an S-N curve.

    `is_cut` is true if the analysis stopped before the end of the file.
    """
    if ends_at_failure and (failure := result.failure):
        until = tuple(event for event in result.events if event.time <= failure.time)
        result = replace(result, duration=failure.time, events=until)
    events = [e for e in result.events if not is_cut or e.time <= result.duration or e.kind in FAILURES]
    loads = {}
    for name in result.hotspots:
        own = analysis.view_source(name)
        loads[name] = _load(analysis.hotspots[name], own.group.lives.trials(name), own.timeline)
    document = result_document(replace(result, events=tuple(events), log=()))
    return {"document": document, "critical": result.critical_hotspot, "loads": strict(loads)}


def _test_time(analysis: Analysis) -> float:
    """Return the seconds for which the shaker has run so far."""
    return analysis.rig.test_time(analysis.rig.timeline())


def _has_begun(analysis: Analysis) -> bool:
    """Whether the shaker has started: the base acceleration has risen above the sensor's noise."""
    return analysis.model.base is None or any(each.rms > ACTIVE for each in analysis.rig.timeline().segments)


def _analyse(source: FileSource, reported: list[Event], life: float) -> tuple[Analysis, Analysis | None]:
    """Analyse a file up to its end, or until all specimens have failed.

    Also returns a copy of the analysis at `life` seconds of test time, if the signal lasts longer.
    """
    curves = [PowerLaw(k, _REFERENCE**k) for k in SLOPES]
    model = replace(source.model, limits=replace(source.model.limits, failures=None))
    analysis = Analysis(model, source.sample_rate, trial_curves=curves, ends_at_failure=True)
    for event in reported:
        analysis.report(event)
    last_mark = max((event.time for event in reported if event.kind in MARKS), default=0.0) * source.sample_rate
    # `life_ends` is the earliest sample at which the life can end. Each pause in the test moves that sample later.
    life_ends, over_life = life * source.sample_rate, None
    for block in source.blocks(0, source.frames):
        if block is None:
            analysis.flush()
            continue
        while not over_life and analysis.position + len(block) > life_ends + 1:
            now, block = np.split(block, [max(math.ceil(life_ends - analysis.position), 1)])
            analysis.feed(now)
            if (left := life - _test_time(analysis) * _has_begun(analysis)) <= _LIFE_TOLERANCE * life:
                over_life = analysis.flushed()
            life_ends = analysis.position + left * source.sample_rate
        analysis.feed(block)
        is_over = analysis.position > last_mark and any(event.kind in FAILURES for event in analysis.limits_passed())
        # Stop only when all specimens have failed, since an unbroken specimen still gains test time.
        if is_over and all(each.failure for each in analysis.result().specimens.values()):
            break
    analysis.flush()
    return analysis, over_life


def _load(damage: HotspotDamage, trials: list[HotspotDamage], timeline: Timeline) -> dict[str, Any]:
    """Return a hotspot's load data for fitting an S-N curve: ln(Σ n·S^k per second), for n cycles of amplitude S.

    There is one value for each damage method and each trial S-N slope k. If the excitation level changes, the result
    also describes how the damage grew. `step_ends` holds times, as fractions of `test_time`, and `steps` holds the
    fraction of the damage done up to each of those times. `last_level` holds the indices in `step_ends` at which the
    last level starts and ends.
    """
    found: dict[str, list[DamageSeries]] = {}
    for trial in trials:
        for name, estimator in trial.estimators.items():
            with suppress(NotApplicable):
                found.setdefault(name, []).append(estimator.series(timeline))
    found = {
        name: each
        for name, each in found.items()
        if len(each) == len(SLOPES) and all(0 < (series.rate() or 0) < math.inf for series in each)
    }
    counts, hotspot = damage.cycle_counts(timeline), damage.stress.hotspot
    load = {
        "log_sums": {
            name: [math.log(s.rate() or 0) + k * math.log(_REFERENCE) for k, s in zip(SLOPES, each, strict=True)]
            for name, each in found.items()
        },
        "cycle_rate": counts.rate() or 0.0,
        "slope": damage.stress.slope(timeline),
        "critical_damage": hotspot.critical_damage,
        "ultimate": hotspot.ultimate,
    }
    applied = [each for each in timeline.segments if each.kind in ("level", "ramp")]
    if timeline.levels and len(applied) > 1 and counts.duration:
        # A brief check at the end is not the level at which the test continued.
        brief = min(_BRIEF * max(level.end - level.start for level in timeline.levels), _BRIEF_SECONDS)
        last = [level for level in timeline.levels if level.end - level.start >= brief][-1]
        edges = [time for each in applied for time in (each.start, each.end)]
        edges = np.union1d(edges, np.linspace(edges[0], edges[-1], 40))
        load["test_time"] = counts.duration
        load["step_ends"] = _shares(counts, counts.durations, edges)
        load["last_level"] = np.searchsorted(edges, [last.start, last.end]).tolist()
        load["steps"] = {name: [_shares(s, s.amounts, edges) for s in each] for name, each in found.items()}
    return load


def _shares(series: DamageSeries, values: np.ndarray, times: np.ndarray) -> list[float]:
    return np.interp(times, series.ends, np.cumsum(values) / values.sum()).tolist()
