"""One test of a campaign, analysed in one pass on whichever process or machine it is sent to."""

import math
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...analysis.fatigue.sn_curves import PowerLaw
from ...analysis.fatigue.sn_fit import SLOPES
from ...analysis.levels.timeline import Timeline
from ...analysis.lives.hotspot import HotspotDamage
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ...analysis.spectral import NotApplicable
from ..report.document import result_document, strict
from ..runs.file_source import FileSource
from ..runs.run import describe
from ..setup import parse_setup
from .store import stamps

Outcome = dict[str, Any]  #: Plain JSON: "error" alone, or a run's "document" with what a fit needs.

_REFERENCE = 100.0  # MPa. Powers of stress are taken about it, so that none overflows.
_BLOCKS_PER_CHECKPOINT = 4


@dataclass(frozen=True)
class Task:
    """Without `setup_text`, a recording's own setup is used. `estimates` adds spectral methods."""

    path: str
    setup_text: str | None
    setup_name: str
    estimates: tuple[str, ...]
    version: str = version("shakerlife")


def run_task(task: Task) -> Outcome:
    """Never raises, so that one bad file leaves the others to finish."""
    try:
        if task.version != (here := version("shakerlife")):
            raise ValueError(f"The worker has Shakerlife {here}. Install {task.version} on every machine.")
        setup = parse_setup(task.setup_text, task.setup_name) if task.setup_text else None
        with closing(FileSource(task.path, setup, estimates=task.estimates)) as source:
            return _outcome(source)
    except Exception as error:
        return {"error": describe(error)}


def _outcome(source: FileSource) -> Outcome:
    if not source.frames:
        raise ValueError(f"{source.path} holds no signal. Remove it from the campaign.")
    before = stamps(Path(source.path), source.file.parts)
    result, analysis = _analyse(source)
    end = math.inf if analysis.position == source.frames else result.duration
    events = sorted([*source.events(0.0, end), *result.events], key=lambda event: event.time)
    timeline = analysis.timeline()
    loads = {name: _load(damage, analysis.trials[name], timeline) for name, damage in analysis.hotspots.items()}
    return {
        "document": result_document(replace(result, events=tuple(events))),
        "critical": result.critical_hotspot,
        "loads": strict(loads),
        "setup_text": source.setup.text,
        "simulated": source.file.simulated,
        "stamps": before,
    }


def _analyse(source: FileSource) -> tuple[Result, Analysis]:
    """Up to the end, or to a detected failure: what a cracked specimen does afterwards says nothing of its life."""
    analysis = Analysis(source.model, source.sample_rate, trial_curves=[PowerLaw(k, _REFERENCE**k) for k in SLOPES])
    watching = bool(source.model.limits.frequency_drop and analysis.specimen and analysis.specimen.trackers)
    checkpoint, blocks = None, []
    for block in source.blocks(0, source.frames):
        if watching and len(blocks) % _BLOCKS_PER_CHECKPOINT == 0:
            checkpoint, blocks = deepcopy(analysis), []
        blocks += [block] * watching
        _take(analysis, block)
        if any(event.kind == "frequency_drop" for event in analysis.log.events()):
            break
    else:
        analysis.end()
    whole = analysis.result()
    if not (whole.failure and checkpoint):
        return whole, analysis
    analysis = checkpoint
    last = round(whole.failure.time * source.sample_rate)
    for block in blocks:
        _take(analysis, None if block is None else block[: max(last - analysis.position, 0)])
    analysis.end()
    result = analysis.result()
    drop = next(event for event in whole.events if event.kind == "frequency_drop")
    events = (*(event for event in result.events if event.kind != drop.kind), drop)
    return replace(result, failure=whole.failure, events=events), analysis


def _take(analysis: Analysis, block: Any) -> None:
    if block is None:
        analysis.end()
    elif len(block):
        analysis.feed(block)


def _load(damage: HotspotDamage, trials: list[HotspotDamage], timeline: Timeline) -> dict[str, Any]:
    """Each estimate's ln(Σ n·S^k per second) at `SLOPES`, if it has one at all of them."""
    rates: dict[str, list[float]] = {}
    hotspot = damage.stress.hotspot
    for trial in trials:
        for name, estimator in trial.estimators.items():
            try:
                rate = estimator.series(timeline).rate() or 0.0
            except NotApplicable:
                rate = 0.0
            rates.setdefault(name, []).append(rate)
    return {
        "log_sums": {
            name: [math.log(rate) + k * math.log(_REFERENCE) for k, rate in zip(SLOPES, each, strict=True)]
            for name, each in rates.items()
            if all(0 < rate < math.inf for rate in each)
        },
        "cycle_rate": damage.cycle_counts(timeline).rate() or 0.0,
        "critical_damage": hotspot.critical_damage,
        "ultimate": hotspot.ultimate,
    }
