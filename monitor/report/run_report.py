"""The report of one run."""

from pathlib import Path
from urllib.parse import quote

from ..runs.file_run import FileRun
from ..runs.run import Run, State
from .page import render
from .provenance import SETUP_NAME, provenance
from .run_charts import VIEWS, RunCharts
from .verdict import cautions

_PLOTTED_HOTSPOTS = 4


def write_report(run: Run, path: str | Path) -> None:
    """Write the run as it stands, in whatever state, to a new file. Raises ValueError if that cannot be done."""
    path, page = Path(path), _page(run)
    try:
        file = path.open("xb")
    except FileExistsError:
        raise ValueError(f"{path} already exists, and is never overwritten. Choose another name.") from None
    except OSError as error:
        raise ValueError(f"{path}: cannot be created ({error.strerror}). Choose a writable folder.") from None
    try:
        with file:
            file.write(page)
    except OSError as error:
        path.unlink(missing_ok=True)
        raise ValueError(f"{path}: cannot be written ({error.strerror}). Free some space and try again.") from None


def _page(run: Run) -> bytes:
    snapshot, result, views = run.snapshot, None, {}
    if snapshot.result and snapshot.state is not State.REFUSED:
        try:
            result, views = run.collect(VIEWS)
        except Exception:
            if snapshot.state is not State.FAILED:
                raise
            result = snapshot.result  # The analysis itself broke; its last good figures stand, without plots.
    start = run.span[0] if isinstance(run, FileRun) else 0.0
    hotspots = dict(sorted(result.hotspots.items(), key=lambda item: -item[1].damage_used)) if result else {}
    charts, specimen = {}, []
    if result and result.duration and views:
        drawn = RunCharts(result, start)
        charts = {name: drawn.of_hotspot(name, views[name]) for name in list(hotspots)[:_PLOTTED_HOTSPOTS]}
        specimen = drawn.of_specimen(next(iter(views.values())))
    return render(
        "run.html",
        title=run.title,
        state=snapshot.state.value,
        result=result,
        start=start,
        hotspots=hotspots,
        cautions=list(cautions(snapshot, result, start)),
        charts=charts,
        specimen_charts=specimen,
        source=provenance(run, start, result.duration if result else 0.0),
        setup=run.setup,
        setup_name=SETUP_NAME,
        setup_link=run.setup and f"data:text/plain;charset=utf-8,{quote(run.setup.text, errors='replace')}",
    )
