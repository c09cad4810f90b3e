"""The part of the main window that opens the setup editor, and starts and shows one test or replay at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal

from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.hardware import Hardware, hardware_of, stopped_test
from ..monitor.runs.live_run import LiveRun
from ..monitor.runs.replay_tools import rerun
from ..monitor.runs.run import Run
from ..monitor.runs.starting_setup import device_template
from ..monitor.setup import Setup
from . import dialogs, settings
from .opening import remember_setup
from .run_page import RunPage
from .shell import Shell
from .transport import END

if TYPE_CHECKING:
    from .editor.page import Editor


class RunsWindow(Shell):
    watching = Signal(object)  #: The `RunPage` of a run that is about to start.
    setup_changed = Signal(object, object)  #: A data file's path, and its new setup.
    signals_wanted = Signal()  #: Browse the signals of the file that is shown.
    plan_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.page: RunPage | None = None
        self.editor: Editor | None = None

    def watch(self, run: Run, like: RunPage | None = None) -> None:
        """Start a test or replay, and show its page. `like` is an earlier page whose tab and hotspot stay selected."""
        self._close("editor", "page")
        page = RunPage(run, like.workspace.group, like.hotspots.currentData()) if like else RunPage(run)
        self.page = page
        page.said.connect(self.banner.say)
        page.wrote.connect(self._written)
        page.setup_wanted.connect(self.edit_setup)
        page.refused.connect(lambda: isinstance(run, FileRun) and not run.setup and self.signals_wanted.emit())
        page.began.connect(settings.add_recent)
        if isinstance(run, LiveRun):
            if not isinstance(run, DemoRun):
                run.on_alarm = run.on_alarm or settings.alarm_command()
            page.replay_wanted.connect(lambda: self._replay(FileRun(run.path)))
            page.continue_wanted.connect(lambda: self._continue(run.path))
        if isinstance(run, FileRun) and page.transport:
            page.transport.span_chosen.connect(lambda span: self._recompute(run, run.setup, span, END))
        self.watching.emit(page)
        self._show_page(page)
        if isinstance(run, LiveRun) and run.is_kept:
            page.open_services(run)
        self.repaint()
        run.start()

    def new_test(self) -> None:
        self._set_up_test(device_template())

    def choose_stopped_test(self) -> None:
        if path := dialogs.file_to_open(self, "Open the stopped test's recording", "Recordings (*.h5);;All files (*)"):
            self._continue(path)

    def edit_setup(self) -> None:
        """Open the setup editor for the current run. For a file with no setup, show the file's signals instead."""
        run = self.page.run if self.page else None
        if self.editor:
            self._show_page(self.editor)
        elif isinstance(run, LiveRun) and run.setup:
            hardware, continues = hardware_of(run)
            self._set_up_test(run.setup.text, hardware=hardware, continues=continues, folder=run.setup.folder)
        elif isinstance(run, FileRun) and run.setup:
            self._set_up_file(run, run.setup.text)
        else:
            self.signals_wanted.emit()

    def correct_sensitivity(self) -> None:
        """Ask for a sensor's correct sensitivity, and analyse the current file again with it."""
        from .sensitivity import SensitivityDialog

        if self.page and isinstance(run := self.page.run, FileRun) and run.source:
            dialog = SensitivityDialog(self, run.source)
            dialog.accepted.connect(lambda: self._use_setup(run, dialog.corrected, END))
            dialog.finished.connect(dialog.deleteLater)
            dialog.open()

    def _may_leave(self) -> bool:
        return (not self.editor or self.editor.may_discard()) and (not self.page or self.page.ask_to_stop())

    def _replay(self, source: FileRun) -> None:
        """Analyse a whole data file and show the result. `source` holds the file's path and the setup to use."""
        if self._may_leave():
            self._recompute(source, source.setup, (0.0, None), END)

    def _recompute(self, before: FileRun, setup: Setup | None, span: tuple[float, float | None], at: float) -> None:
        run = rerun(before, setup, span)
        run.seek(at)
        self.watch(run, like=self.page if self.page and self.page.run is before else None)

    def _edit(self, editor: "Editor") -> None:
        self._close("editor")
        self.editor = editor
        editor.left.connect(lambda: editor.may_discard() and (self._close("editor"), self._show_previous_page()))
        editor.plan_wanted.connect(self.plan_wanted)
        self._show_page(editor)

    def _set_up_test(self, text: str, remarks: Sequence[str] = (), **options: Any) -> None:
        from .editor.live_editor import LiveEditor

        if self._may_leave():
            self._edit(editor := LiveEditor(text, remarks, **options))
            editor.accepted.connect(self.watch)

    def _set_up_file(self, run: FileRun, text: str, remarks: Sequence[str] = ()) -> None:
        from .editor.file_editor import FileEditor

        run.pause()
        position = run.snapshot.position if run.snapshot.position not in (0, run.snapshot.length) else END
        self._edit(editor := FileEditor(text, remarks, run))
        editor.accepted.connect(lambda setup: self._use_setup(run, setup, position))

    def _use_setup(self, run: FileRun, setup: Setup, position: float) -> None:
        self._recompute(run, setup, run.span, position)
        self.setup_changed.emit(run.path, setup)
        self._jobs.add(lambda: remember_setup(run.path, setup))

    def _continue(self, path: Path) -> None:
        def edit(found: tuple[str, Hardware | None]) -> None:
            remark = f"This test adds to the fatigue damage in {path.name}. A replay covers both recordings."
            self._set_up_test(found[0], [remark], continues=path, hardware=found[1])

        self._in_background(lambda: stopped_test(path), edit)
