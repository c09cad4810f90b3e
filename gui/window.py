"""The window: which page is up, and how one leads to the next. It holds one run at a time."""

import gc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QCloseEvent, QDesktopServices, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QWidget

from ..monitor.runs.bench import Bench, origin, stopped_test
from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.live_run import LiveRun
from ..monitor.runs.replaying import first_setup, rerun
from ..monitor.runs.run import Run
from ..monitor.runs.starting_setup import device_template
from ..monitor.setup import Setup
from ..recordings.text import read_text
from . import dialogs, settings, theme
from .jobs import Jobs
from .menus import Menus
from .run_page import RunPage
from .start_page import StartPage
from .transport import END
from .widgets import Banner, card, column

if TYPE_CHECKING:
    from .campaign_page import CampaignPage
    from .editor.page import Editor

_EXAMPLES = "The sensitivities, stresses and S-N curve below are examples. Put in your own before trusting a life."


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        theme.apply(settings.recall("theme", "dark" if dark else "light"))
        self.page: RunPage | None = None
        self.editor: Editor | None = None
        self.campaign: CampaignPage | None = None
        self.start, self.pages, self.banner = StartPage(), QStackedWidget(), Banner()
        self._jobs, self._releasing = Jobs(self, self.complain, 2), Jobs(self, self.complain)
        self.setCentralWidget(card(column(self.pages, self.banner, spacing=0), ""))
        self._sweep = QTimer(self, singleShot=True)
        self._sweep.timeout.connect(lambda: gc.collect())
        commands = {
            "home": self.go_home,
            "open": self.choose_file,
            "new": self.new_test,
            "open_setup": self.choose_setup,
            "continue": self.choose_stopped_test,
            "campaign": self.choose_campaign,
            "quit": self.close,
            "setup": self.edit_setup,
            "dark": self.switch_theme,
            "full": self.switch_full_screen,
        }
        self.menus = Menus(self.menuBar(), commands, lambda: self.page)
        self.start.demo_wanted.connect(lambda scenario, speed: self.watch(DemoRun(scenario, speed=speed)))
        self.start.file_chosen.connect(self.open)
        self.start.action_wanted.connect(lambda name: self.menus.actions[name].trigger())
        self._turn_to(self.start)
        self.setAcceptDrops(True)
        if not self.restoreGeometry(settings.recall("geometry", QByteArray())):
            self.resize(self.screen().availableSize().boundedTo(QSize(1600, 900)))

    def complain(self, text: str) -> None:
        self.banner.say(text, "warning")

    def watch(self, run: Run, like: RunPage | None = None) -> None:
        """Start a run and show it, in place of any other; with the group and hotspot of `like`, if given."""
        self._drop_editor()
        self._drop_run()
        page = RunPage(run, like.workspace.group, like.hotspots.currentData()) if like else RunPage(run)
        self.page = page
        page.said.connect(self.banner.say)
        page.wrote.connect(self._written)
        page.setup_wanted.connect(self.edit_setup)
        page.campaign.setVisible(self.campaign is not None)
        page.campaign.clicked.connect(self._back_to_campaign)
        page.refused.connect(self._refused)
        page.began.connect(settings.add_recent)
        if isinstance(run, LiveRun):
            page.replay_wanted.connect(lambda: self.open(run.path))
            page.continue_wanted.connect(lambda: self._continue(run.path))
        if page.transport:
            page.transport.span_chosen.connect(lambda span: self._recompute(run.setup, span, END))
        self._turn_to(page)
        self.repaint()
        run.start()

    def open(self, path: Path) -> None:
        """A setup, a campaign's results or a file of signals. Signals are analysed to their end at once."""
        if path.suffix.lower() == ".toml":
            self._then(lambda: read_text(path), lambda text: self._set_up_test(text, path=path))
        elif path.suffix.lower() == ".json" or path.is_dir():
            self._open_campaign(path)
        else:
            self._replay(path, None)

    def go_home(self) -> bool:
        """Returns whether the user agreed to leave."""
        if agreed := self._may_leave():
            self._drop_editor()
            self._drop_run()
            if self.campaign:
                self._drop(self.campaign, lambda: None)
            self.campaign = None
            self._turn_to(self.start)
        return agreed

    def new_test(self) -> None:
        self._set_up_test(device_template(), [_EXAMPLES])

    def choose_file(self) -> None:
        if path := dialogs.file_to_open(self, "Open a recording or a file of signals"):
            self.open(path)

    def choose_setup(self) -> None:
        if path := dialogs.file_to_open(self, "Open a setup", "Setups (*.toml)"):
            self.open(path)

    def choose_stopped_test(self) -> None:
        if path := dialogs.file_to_open(self, "The recording of the stopped test", "Recordings (*.h5);;All files (*)"):
            self._continue(path)

    def choose_campaign(self) -> None:
        if path := dialogs.file_to_open(self, "Open a campaign's results", "Campaign results (*.json)"):
            self.open(path)

    def edit_setup(self) -> None:
        """That of the run on show. A file that has none gets a first one made from its channels."""
        run = self.page.run if self.page else None
        if self.editor:
            self._turn_to(self.editor)
        elif isinstance(run, LiveRun) and run.setup:
            bench, continues = origin(run)
            self._set_up_test(run.setup.text, bench=bench, continues=continues)
        elif isinstance(run, FileRun) and run.setup:
            self._set_up_file(run, run.setup.text)
        elif isinstance(run, FileRun):
            self._first_setup(run, lambda _: self._set_up_file(run, device_template(), [run.snapshot.message]))

    def switch_theme(self) -> None:
        for dock in self.page.workspace.docks.values() if self.page else ():
            dock.discard_view()
        theme.apply("light" if theme.current().name == "dark" else "dark")
        settings.remember("theme", theme.current().name)
        for page in filter(None, (self.editor, self.campaign)):
            page.redraw()

    def switch_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def shut_down(self) -> None:
        """Without asking. Returns when every device, file and process has been released."""
        settings.remember("geometry", self.saveGeometry())
        self._drop_editor()
        self._drop_run()
        self.hide()
        self._releasing.finish()
        self._jobs.finish()

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self._may_leave())

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open(Path(next(url for url in event.mimeData().urls() if url.isLocalFile()).toLocalFile()))

    def _turn_to(self, page: QWidget) -> None:
        if self.pages.indexOf(page) < 0:
            self.pages.addWidget(page)
        self.pages.setCurrentWidget(page)
        page.setFocus()
        self.banner.say("")
        self.menus.enable_for(self.page if page is self.page else None)
        self.setWindowTitle(f"{self.page.run.title} – Shakerlife" if self.page and page is self.page else "Shakerlife")

    def _then(self, work: Callable[[], Any], done: Callable[[Any], object], failed: Any = None) -> None:
        """Read something in the background, and go on with it unless the user has gone elsewhere or cancelled."""
        wanted, origin = [True], self.pages.currentWidget()
        self.banner.say("Reading…", offer=("Cancel", wanted.clear))

        def deliver(receiver: Callable[[Any], object], outcome: Any) -> None:
            if wanted and self.pages.currentWidget() is origin:
                self.banner.say("")
                receiver(outcome)

        self._jobs.add(work, lambda found: deliver(done, found), lambda text: deliver(failed or self.complain, text))

    def _may_leave(self) -> bool:
        return (not self.editor or self.editor.may_discard()) and (not self.page or self.page.ask_to_stop())

    def _drop(self, page: QWidget, release: Callable[[], object]) -> None:
        self.pages.removeWidget(page)
        page.hide()
        # A page refers to itself, so only a full collection frees it and the run that it holds.
        page.destroyed.connect(self._sweep.start)
        self._releasing.add(release, lambda _: page.deleteLater())

    def _drop_run(self) -> None:
        if page := self.page:
            self.page = None
            self._drop(page, page.retire())

    def _drop_editor(self) -> None:
        if editor := self.editor:
            self.editor = None
            self._drop(editor, editor.retire())

    def _replay(self, path: Path, setup: Setup | None) -> None:
        if self._may_leave():
            run = FileRun(path, setup, speed=1.0, seekable=True)
            run.pause()
            run.seek(END)
            self.watch(run)

    def _edit(self, editor: "Editor") -> None:
        self.editor = editor
        editor.left.connect(self._leave_editor)
        self._turn_to(editor)

    def _leave_editor(self) -> None:
        if self.editor and self.editor.may_discard():
            self._drop_editor()
            self._turn_to(self.page if self.page and self.page.run.setup else self.start)

    def _set_up_test(self, text: str, remarks: Sequence[str] = (), **options: Any) -> None:
        from .editor.purposes import TestEditor

        if self._may_leave():
            self._drop_editor()
            self._edit(editor := TestEditor(text, remarks, **options))
            editor.accepted.connect(self.watch)

    def _set_up_file(self, run: FileRun, text: str, remarks: Sequence[str] = ()) -> None:
        from .editor.purposes import FileEditor

        run.pause()
        position = run.snapshot.position if run.snapshot.position not in (0, run.snapshot.length) else END
        self._edit(editor := FileEditor(text, remarks, run))
        editor.accepted.connect(lambda setup: self._recompute(setup, run.span, position))

    def _first_setup(self, run: FileRun, failed: Callable[[str], object]) -> None:
        self._then(lambda: first_setup(run), lambda found: self._set_up_file(run, *found), failed)

    def _refused(self) -> None:
        """A file that only lacks a setup is no error. If it is unreadable too, its refusal is shown after all."""
        if (page := self.page) and isinstance(page.run, FileRun) and not page.run.setup:
            self._turn_to(self.start)
            self._first_setup(page.run, lambda _: self._turn_to(page))

    def _recompute(self, setup: Setup | None, span: tuple[float, float | None], position: float) -> None:
        if (page := self.page) and isinstance(page.run, FileRun):
            run = rerun(page.run, setup, span)
            run.seek(position)
            self.watch(run, like=page)

    def _continue(self, path: Path) -> None:
        def edit(found: tuple[str, bool]) -> None:
            remark = f"This continues {path.name}. Its damage carries over, and the parts replay as one test."
            self._set_up_test(found[0], [remark], continues=path, bench=Bench(simulated=True) if found[1] else None)

        self._then(lambda: stopped_test(path), edit)

    def _open_campaign(self, path: Path) -> None:
        from ..monitor.campaign import load_results
        from .campaign_page import CampaignPage

        def show(page: CampaignPage) -> None:
            self.campaign = page
            page.left.connect(self.go_home)
            page.replay_wanted.connect(lambda test: self._replay(test.path, test.setup))
            self._turn_to(page)

        self._then(lambda: load_results(path), lambda results: self.go_home() and show(CampaignPage(results)))

    def _back_to_campaign(self) -> None:
        if self.campaign and self._may_leave():
            self._drop_editor()
            self._drop_run()
            self._turn_to(self.campaign)

    def _written(self, path: Path) -> None:
        url = QUrl.fromLocalFile(str(path.absolute()))
        self.banner.say(f"Wrote {path}", offer=("Open", lambda: QDesktopServices.openUrl(url)))
