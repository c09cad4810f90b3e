"""Runs a campaign: lists its tests, analyses those with no stored results, fits curves, and writes the outputs."""

import json
import math
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...analysis.fatigue.sn_fit import SLOPES, FitError
from ...analysis.lives.estimates import RUNNING
from ...analysis.spectral import METHODS
from ...analysis.streaming.cores import cores
from ...analysis.verdicts import FAILURES
from ...recordings import Table, read_table
from ..report import wording
from ..setup import Setup
from ..setup.references import analysis_problems
from ..setup.section import nearest
from .fitting import Load, add_fit, life_factors
from .outputs import write_outputs
from .plan import Entry, read_plan
from .reliability import add_weibull_fits
from .results import Campaign, CampaignTest, relative
from .store import ResultsFolder
from .stress_table import is_stress_table, read_stress_table
from .task import Outcome, Task
from .workers import on_cluster, on_processes

_USUAL = ("narrowband", "dirlik", *RUNNING)
_MOST_WORKERS = 32  # The most processes that are started by default. Windows cannot wait on more than about 60.
_NOTABLE = 0.1  # A stated life that differs from the recording by more than this fraction gets a remark.
_FORECASTS = ("crack_growing", "time_left")  # Events that add nothing once the specimen is known to have failed.


@dataclass(frozen=True)
class Settings:
    """The options for analysing a campaign (a series of fatigue tests).

    `fit` names the damage method that is used to fit an S-N curve. `command` is the command line that the report
    prints, so that a reader can repeat the analysis.
    """

    setup: Setup | None = None
    estimates: tuple[str, ...] = ()
    hotspot: str | None = None
    fit: str | None = None
    fit_group: str | None = None
    decimal: str | None = None
    jobs: int | None = None
    scheduler: str | None = None
    command: str = ""


FileAndLife = tuple[Path, float | None]
Progress = Callable[[int, int, str], None]  #: A callback that takes the files done, the total, and a message.


def default_folder(source: Path) -> Path:
    return source / "campaign-results" if source.is_dir() else source.parent / f"{source.stem}-results"


def run_campaign(source: Path, folder: Path, settings: Settings, progress: Progress = lambda *_: None) -> Campaign:
    """Analyse the tests in the table or folder `source`. Returns the results, and also writes them to `folder`."""
    listed = source if source.is_dir() else read_table(source, settings.decimal)
    if isinstance(listed, Table) and is_stress_table(listed):
        tests, loads, notes = read_stress_table(listed, folder.resolve())
        _check(settings, [test.group for test in tests])
        if settings.setup or settings.hotspot or settings.estimates or settings.fit not in (None, "rainflow"):
            notes.append("The table has stresses and cycles, not recordings, so the setup and its options are ignored.")
        store, estimate, unit = ResultsFolder(folder, source), "rainflow", "cycles"
    else:
        entries, notes = read_plan(listed, settings.setup is not None)
        _check(settings, [entry.group for entry in entries])
        if repeated := [path.name for path, count in Counter(entry.path for entry in entries).items() if count > 1]:
            notes.append(f"Files listed more than once count as several specimens: {', '.join(repeated)}.")
        store, estimate, unit = ResultsFolder(folder, source), settings.fit, "s"
        tests, loads = _analysed_tests(entries, store, settings, progress)
    name = source.resolve().name
    campaign = Campaign(source=name, command=settings.command, tests=tests, notes=notes, life_unit=unit)
    try:
        if estimate:
            add_fit(campaign, loads, estimate, settings.fit_group)
    except FitError as error:
        campaign.sn_fit_error = str(error)
    add_weibull_fits(campaign)
    write_outputs(campaign, store)
    return campaign


def _analysed_tests(
    entries: list[Entry], store: ResultsFolder, settings: Settings, progress: Progress
) -> tuple[list[CampaignTest], dict[int, Load]]:
    """Analyse a campaign's files. Return one test result per specimen, and each test's load data for the S-N fit.

    The load data are in a dict, keyed by the test's index in the list of results.
    """
    outcomes = _analyse([(entry.path, entry.life) for entry in entries if not entry.problem], store, settings, progress)
    found: list[Outcome] = [{"error": e.problem} if e.problem else outcomes[e.path, e.life] for e in entries]
    parts = [part for entry, outcome in zip(entries, found, strict=True) for part in _by_specimen(entry, outcome)]
    tests = [_test(entry, outcome, store, settings.hotspot) for entry, outcome in parts]
    return tests, {i: parts[i][1]["loads"][test.hotspot] for i, test in enumerate(tests) if test.hotspot}


def _check(settings: Settings, groups: list[str]) -> None:
    """Refuse an unknown damage method, group or hotspot, or an unusable setup, before any file is analysed."""
    methods = [*METHODS, *RUNNING]
    choices = [("estimate", name, methods) for name in (*settings.estimates, settings.fit)]
    choices.append(("group", settings.fit_group, list(dict.fromkeys(filter(None, groups)))))
    if setup := settings.setup:
        setup.refuse(analysis_problems(setup.tables))
        short = [each.removeprefix(f"{name}_") for name, own in setup.tables.specimens.items() for each in own.hotspots]
        choices.append(("hotspot", settings.hotspot, [*setup.tables.hotspots, *short]))
    for what, name, known in choices:
        if name is not None and name not in known:
            raise ValueError(f"There is no {what} '{name}'; {nearest(name, known)}")


def _analyse(
    tests: list[FileAndLife], store: ResultsFolder, settings: Settings, progress: Progress
) -> dict[FileAndLife, Outcome]:
    text, name = (settings.setup.text, settings.setup.name) if settings.setup else (None, "")
    estimates = tuple(sorted({*settings.estimates, settings.fit or "rainflow"} - {*_USUAL}))
    tasks = {(path, life): Task(str(path), text, name, estimates, life) for path, life in tests}
    key = text, estimates, Task.version, SLOPES, "by specimen"

    def stored(path: Path, life: float | None) -> Outcome | None:
        """Return the cached analysis of a file's first `life` seconds, or None if there is none.

        The cached analysis of the whole file is used if the signal is no longer than `life`.
        """
        whole = store.finished(path, (*key, None))
        return whole if whole and whole["played"] <= (life or math.inf) else store.finished(path, (*key, life))

    outcomes = {test: outcome for test in tasks if (outcome := stored(*test))}

    def show_progress(message: str) -> None:
        progress(len(outcomes), len(tasks), message)

    show_progress(f"Resuming: {len(outcomes)} of {len(tasks)} files are already analysed." if outcomes else "")
    # The largest files go first, so that no process is left working alone at the end.
    waiting = [tasks[test] for test in sorted(tasks, key=lambda test: -_size(test[0])) if test not in outcomes]
    if settings.scheduler and waiting:
        finished = on_cluster(waiting, settings.scheduler, show_progress)
    else:
        finished = on_processes(waiting, settings.jobs or min(cores(), _MOST_WORKERS))
    with closing(finished):
        for task, outcome in finished:
            path = Path(task.path)
            outcomes[path, task.life] = json.loads(json.dumps(outcome))  # A fresh result then equals a stored one.
            if "error" not in outcome:
                is_whole = not outcome["left_out"] and outcome["played"] <= (task.life or math.inf)
                store.keep(path, (*key, None if is_whole else task.life), outcome)
            show_progress(f"[{len(outcomes)}/{len(tasks)}] {path.name}: {'failed' if 'error' in outcome else 'done'}")
    return outcomes


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _by_specimen(entry: Entry, outcome: Outcome) -> list[tuple[Entry, Outcome]]:
    """Split a recording's results into one test per specimen. Of several, each survivor is a run-out (no failure)."""
    if len(specimens := outcome.get("specimens", {})) < 2:
        return [(entry, outcome | next(iter(specimens.values()), {}))]
    return [
        (replace(entry, runout=not own["document"]["failure"]), outcome | own | {"specimen": name})
        for name, own in specimens.items()
    ]


def _test(entry: Entry, outcome: Outcome, store: ResultsFolder, hotspot: str | None) -> CampaignTest:
    listed = {"file": entry.file, "path": entry.path, "relative_path": relative(entry.path, store.folder)}
    listed |= {"group": entry.group, "runout": entry.runout, "specimen": outcome.get("specimen")}
    listed |= {"stress_ratio": entry.stress_ratio}
    listed |= {"observed_life": entry.life, "life_from": "table"} if entry.life else {}
    if "error" in outcome:
        return CampaignTest(**listed, error=outcome["error"])
    document, hotspot = outcome["document"], hotspot or outcome["critical"]
    if (own_name := f"{listed['specimen']}_{hotspot}") in document["hotspots"]:
        hotspot = own_name
    if hotspot and hotspot not in document["hotspots"]:
        problem = f"{entry.path}: there is no hotspot '{hotspot}'; {nearest(str(hotspot), document['hotspots'])}"
        return CampaignTest(**listed, error=problem)
    own = {name: outcome[name] for name in ("setup_text", "simulated")}
    test = CampaignTest(**listed, **document, **own, hotspot=hotspot)
    counted = (document["hotspots"][hotspot] if hotspot else document)["test_time"]
    _set_observed_life(test, counted, document["failure"])
    test.life_factors = life_factors(outcome["loads"][hotspot], test.observed_life) if hotspot else {}
    if len(document["levels"]) > 1 and (test.observed_life or 0) > (1 + _NOTABLE) * counted:
        test.remarks.append(
            "The life in the table is longer than the recording, so the last test level is assumed to continue."
        )
    if outcome["left_out"] > _NOTABLE * (entry.life or 0):
        test.remarks.append(
            f"The recording goes on for {wording.span(outcome['left_out'])} after the life given in the table. "
            "That part is left out."
        )
    known = (*FAILURES, *_FORECASTS) if test.observed_life and not test.runout else FAILURES
    events = [event for event in document["events"] if event["level"] != "note" and event["kind"] not in known]
    test.remarks += {e["message"] if e["kind"] == "file" else e["kind"]: e["message"] for e in events}.values()
    return test


def _set_observed_life(test: CampaignTest, counted: float, failure: dict[str, float] | None) -> None:
    """Set a test's observed life from the list of tests, or else from its recording. Add a remark if the two differ."""
    given, detected = test.observed_life, failure["observed_life"] if failure else None
    if not given and (found := detected or (counted if test.runout else None)):
        test.observed_life, test.life_from = found, "recording"
    elif not given:
        test.remarks.append("No time to failure was listed or detected, so the test is not plotted or fitted.")
    if detected and (test.runout or (given and abs(given / detected - 1) > _NOTABLE)):
        test.remarks.append(
            f"The life in the table disagrees with the recording, which shows a failure at {wording.span(detected)}."
        )
