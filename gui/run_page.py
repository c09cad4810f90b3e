"""The page of a live test or a replay, with its headline, its plots and tables, and its buttons."""

import time
from collections.abc import Callable, Collection
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from ..analysis.results import Result
from ..monitor import report
from ..monitor.remote.services import RemoteOptions, RemoteServices
from ..monitor.report import readouts, wording
from ..monitor.report.display_options import DisplayOptions
from ..monitor.report.export import export_tables, prepare_run_export
from ..monitor.report.specimen_status import specimen_statuses
from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.live_run import LiveRun
from ..monitor.runs.run import Run, Snapshot, State
from ..recordings.columns import positive
from . import dialogs, settings
from .badge import badge
from .board import Board
from .headline import Headline
from .jobs import Jobs
from .transport import WHOLE, Transport
from .views.tables import EventsView
from .views.view import Context, View
from .widgets import STRETCH, Choice, Line, Part, button, column, row, tab_bar
from .workspace import GROUPS, Workspace, groups_for

_FRAME = 33  # Milliseconds between drawings.
_RUNNING_UPDATE, _IDLE_UPDATE = 0.4, 0.15  # Seconds between updates of the large results, while running and otherwise.
_STALLED = 5.0  # Seconds without a new result after which a live test's results are shown as frozen.
_NOTED_LAG = 2.0  # Seconds by which the analysis may trail the recording before the footer says so.


class RunPage(QWidget):
    """The page that shows the latest results of a live test or replay. Slow commands run on a background thread."""

    said = Signal(str, str)  #: A message for the user, and its severity.
    wrote = Signal(object)  #: The path of a file that is now complete.
    setup_wanted = Signal()
    replay_wanted = Signal()
    continue_wanted = Signal()
    refused = Signal()
    began = Signal(object)  #: The path of the file that is being replayed or recorded.

    def __init__(self, run: Run, group: str = "Overview", hotspot: str | None = None) -> None:
        super().__init__()
        self.run, self.context, self._preferred = run, Context(run), hotspot
        self._commands = Jobs(self, lambda text: self.said.emit(text, "warning"))
        self._writing = Jobs(self, lambda text: self.said.emit(text, "warning"))
        self.transport = Transport(run) if isinstance(run, FileRun) else None
        self.headline, self.workspace = Headline(_title(run), run.span[0]), Workspace(self.context, group)
        for dock in self.workspace.docks.values():
            dock.saving.connect(self._write)
            dock.built.connect(self._connect)
        self.headline.alarm.acknowledged.connect(lambda events: self._commands.add(lambda: run.acknowledge(events)))
        self.headline.alarm.marked.connect(lambda *mark: self._commands.add(lambda: run.mark(*mark)))
        self.board, self.has_board = Board(), False
        self.board.chosen.connect(self.show_specimen)
        self.board.hide()
        self.footer = Line(role="muted")
        middle = (self.board, 1), (self.workspace, 1)
        self.setLayout(column(self.headline, self._toolbar(), *middle, self.transport or self.footer, margin=8))
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._services: list[RemoteServices] = []
        self._watched: object = None
        self._fitted, self._moved_at = False, time.monotonic()
        self._shown, self._shown_at = Snapshot(), 0.0
        self.timer = QTimer(self, interval=_FRAME, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()

    @property
    def live(self) -> bool:
        """Whether a live test, and not a replay, is starting or running."""
        return not self.transport and self.run.snapshot.state in (State.STARTING, State.RUNNING)

    def open_services(self, run: LiveRun) -> None:
        """Start the user's notifications and status web page for a live test, unless they are already started."""
        urls, hours = () if run.notify else settings.notify_urls(), positive(settings.recall("heartbeat", ""))
        status = None if run.status_link else settings.recall("status", "").strip()
        for options in (RemoteOptions(urls, heartbeat=hours if urls else None), RemoteOptions(status=status)):
            try:
                self._services.append(RemoteServices(run, options))
            except ValueError as error:  # If one service fails, the test and the other service still start.
                self.said.emit(str(error), "warning")

    def refresh(self) -> None:
        snapshot, now = self.run.snapshot, time.monotonic()
        if snapshot.result and not self._fitted:
            self._fit_to(snapshot.result)
        before = self._shown.state
        if snapshot.position != self._shown.position or before is not State.RUNNING:
            self._moved_at = now
        self.headline.stalled = self.live and snapshot.position > 0 and now - self._moved_at > _STALLED
        interval = _RUNNING_UPDATE if before is State.RUNNING else _IDLE_UPDATE
        if before is not snapshot.state or now - self._shown_at > interval:
            self._shown, self._shown_at = snapshot, now
            self._present(snapshot)
        path = self.transport.run.path if self.transport else snapshot.recording
        if before is State.STARTING and snapshot.state is State.REFUSED:
            self.refused.emit()
        elif before is State.STARTING and snapshot.state is not before and path:
            self.began.emit(path)
        self._ask_for_views(self.workspace.refresh(snapshot, self._shown))

    def show_specimen(self, name: str) -> None:
        """Show the plots of the specimen called `name`. An empty name shows a summary of all specimens instead."""
        if not (self.has_board and (result := self.run.snapshot.result)):
            return
        self.headline.specimen = name
        self.board.setVisible(not name)
        for widget in (self.workspace, self.groups, self.to_board):
            widget.setVisible(bool(name))
        self._offer_hotspots(result.about(name).hotspots if name else ())
        self._shown_at = 0.0

    def ask_to_stop(self) -> bool:
        """Stop a live test if the user agrees. Return False if the test is still running."""
        text = "The results stay on the screen."
        if self.run.snapshot.recording:
            text = "The recording is saved, and you can continue the test later. Stop the shaker at its controller."
        if self.live and not dialogs.confirm(self, "Stop the test?", text, "Stop the test", "Keep running"):
            return False
        if not self.transport:
            self.run.stop()
        return True

    def write_report(self) -> None:
        name = f"{self._stem()}-report{settings.recall('report_suffix', '.pdf')}"
        if path := dialogs.file_to_write(self, "Write the report, as .pdf or .html", name):
            settings.remember("report_suffix", ".pdf" if path.suffix.lower() == ".pdf" else ".html")
            self._write(path, lambda: report.write_report(self.run, path))

    def export(self) -> None:
        def write(folder: Path) -> None:
            prepare_run_export(folder)
            export_tables(self.run, folder)

        if folder := dialogs.file_to_write(self, dialogs.EXPORT_TABLES, f"{self._stem()}-tables"):
            self._write(folder, lambda: write(folder))

    def retire(self) -> Callable[[], None]:
        """Stop redrawing, and stop the test or replay. Return a clean-up function that blocks until the files close."""
        self.timer.stop()
        self.workspace.remember()
        runs = [self.run, *filter(None, [self.transport and self.transport.survey])]
        for run in runs:
            run.stop()
        for services in self._services:
            services.close_page()  # The next run may need its port.

        def release() -> None:
            self._writing.finish()
            self._commands.finish()
            for run in runs:
                run.close()
            for services in self._services:
                services.close()

        return release

    def _toolbar(self) -> Part:
        self.groups = tab_bar(GROUPS)
        self.groups.setCurrentIndex(list(GROUPS).index(self.workspace.group))
        self.groups.setTabVisible(list(GROUPS).index("Reference"), self.workspace.group == "Reference")
        self.groups.currentChanged.connect(self._show_group)
        self.to_board = button("◂ All specimens", lambda: self.show_specimen(""), hint="Show all specimens (Ctrl+0)")
        self.hotspots = Choice()
        self.hotspots.setToolTip("Choose the hotspot to show (shortcut: H key)")
        self.hotspots.setMaximumWidth(150)
        self.hotspots.hide()
        self.note = QLineEdit(placeholderText="Add a time-stamped note (Ctrl+M)")
        self.note.setMaximumWidth(420)
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.note.returnPressed.connect(self._add_note)
        self.setup = button("Setup…", self.setup_wanted.emit, hint="Change the S-N curve or the stress model (Ctrl+E)")
        self.replay = button("Replay", self.replay_wanted.emit, hint="Open the recording of this test")
        self.resume = button(
            "Continue…", self.continue_wanted.emit, hint="Continue this test from the fatigue damage accumulated so far"
        )
        self.report = button("Report…", self.write_report, hint="Write the report as a PDF or a web page (Ctrl+R)")
        self.stop = button("Stop", self.ask_to_stop, "danger", "End the test (Ctrl+.)")
        self.campaign = button("Back to the campaign")
        self.link = button("Copy status link", self._copy_link, hint="Copy the link to this test's status page")
        for hidden in (self.to_board, self.link, self.campaign, self.setup, self.replay, self.resume, self.stop):
            hidden.hide()
        actions = self.headline.alarm.marks, self.campaign, self.setup, self.replay, self.resume, self.report, self.stop
        return row(self.to_board, self.groups, STRETCH, self.hotspots, (self.note, 2), self.link, *actions, spacing=6)

    def _fit_to(self, result: Result) -> None:
        """Choose which plots, tables and hotspots the page offers. These depend on the run's first analysis result."""
        self._fitted, self.context.display = True, DisplayOptions.of(self.run)
        self.workspace.use(groups_for(result, len(self.run.model.sensors) if self.run.model else 0))
        offered = [name for name in self.workspace.groups if name != "Reference" or result.reference]
        self.groups.setCurrentIndex(list(GROUPS).index(self.workspace.group) if self.workspace.group in offered else 0)
        for index, name in enumerate(GROUPS):
            self.groups.setTabVisible(index, name in offered)
        self.has_board = len(result.specimens) > 1
        self._offer_hotspots(result.hotspots)
        self.show_specimen("")

    def _offer_hotspots(self, names: Collection[str]) -> None:
        self.hotspots.refill([("Worst hotspot", None), *((name, name) for name in names)], self._preferred)
        self.hotspots.setVisible(len(names) > 1)

    def _show_group(self, index: int) -> None:
        if self.groups.isTabVisible(index) and list(GROUPS)[index] in self.workspace.groups:
            self.workspace.show_group(list(GROUPS)[index])
        else:
            self.groups.setCurrentIndex(list(GROUPS).index(self.workspace.group))

    def _ask_for_views(self, needs: set[str]) -> None:
        if self.transport and not self.transport.surveyed:
            needs = needs | {"levels"}
        if (wanted := (self.hotspots.currentData(), needs, self.headline.specimen or None)) != self._watched:
            self._watched, self.run.interval = wanted, 0.08 if "traces" in needs else 0.25
            self._commands.add(lambda: self.run.watch(*wanted))

    def _present(self, snapshot: Snapshot) -> None:
        state, result = snapshot.state, snapshot.result
        headline, display = self.headline, self.context.display
        headline.present(snapshot, badge(self.run, snapshot, headline.specimen, headline.stalled, display), display)
        if result and self.has_board and not self.headline.specimen:
            self.board.present(specimen_statuses(result, snapshot.position, display), headline.stalled)
        self._follow_time(snapshot)
        events = len(result.events) if result else 0
        self.groups.setTabText(list(GROUPS).index("Events"), f"Events ({events})" if events else "Events")
        for each in (self.report, self.note):
            each.setEnabled(result is not None)
        self.stop.setVisible(self.live)
        self.link.setVisible(isinstance(self.run, LiveRun) and bool(self.run.status_link))
        self.setup.setVisible(bool(self.transport) or state is State.REFUSED)
        for each in (self.replay, self.resume):
            each.setVisible(state.over and snapshot.recording is not None)
        if self.transport:
            self.transport.present(snapshot)
        else:
            self.footer.setText(_recording_status(snapshot, isinstance(self.run, DemoRun)))

    def _follow_time(self, snapshot: Snapshot) -> None:
        """Extend the plots' time axes as the run advances, in steps so that the curves are seldom rescaled."""
        first = self.run.span[0] if isinstance(self.run, FileRun) else 0.0
        shown, elapsed = self.context.times[1] - first, snapshot.position - first
        if snapshot.state is not State.RUNNING and elapsed > 0:
            shown = 1.01 * elapsed
        elif not shown / 1.5 <= elapsed <= shown:
            shown = min(max(1.25 * elapsed, 10.0), 1.01 * ((snapshot.length or 1e12) - first))
        if (first, first + shown) != self.context.times:
            self.context.times = first, first + shown

    def _connect(self, view: View) -> None:
        if isinstance(view, EventsView) and isinstance(self.run, FileRun):
            view.chosen.connect(self.run.seek)

    def _copy_link(self) -> None:
        if isinstance(self.run, LiveRun) and (link := self.run.status_link):
            QApplication.clipboard().setText(link)
            self.said.emit(f"The status page is at {link} (the link is in the clipboard).", "note")

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self._commands.add(lambda: self.run.note(text))
        self.note.clear()
        self.setFocus()

    def _write(self, path: Path, write: Callable[[], None]) -> None:
        self.said.emit(f"Writing {path}…", "note")
        self._writing.add(write, lambda _: self.wrote.emit(path))

    def _stem(self) -> str:
        return Path(getattr(self.run, "path", "test")).stem


def _title(run: Run) -> str:
    if not isinstance(run, FileRun) or run.span == WHOLE:
        return run.title
    start, duration = run.span
    return f"{wording.clock(start)} to {wording.clock(start + duration) if duration else 'the end'} of {run.title}"


def _recording_status(snapshot: Snapshot, simulated: bool) -> str:
    parts = ["Simulated hardware" * simulated, readouts.recording_text(snapshot)]
    if simulated and snapshot.result and not snapshot.recording:
        parts.append("The demo's recording is not saved")
    if snapshot.lag > _NOTED_LAG:
        parts.append(wording.analysis_lag(snapshot.lag))
    return "  ·  ".join(filter(None, parts))
