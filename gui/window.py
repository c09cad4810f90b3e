"""The window: which page is up, and how one leads to the next. It holds one run at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QWidget

from ..monitor.runs.bench import Bench, origin, stopped_test
from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.live_run import LiveRun
from ..monitor.runs.replaying import Roles, first_setup, rerun
from ..monitor.runs.run import Run
from ..monitor.runs.starting_setup import device_template
from ..monitor.setup import Setup
from ..recordings.text import read_text
from . import dialogs, settings, theme
from .menus import Menus
from .opening import Opened, look_into, remember_setup
from .run_page import RunPage
from .shell import Shell
from .start_page import StartPage
from .transport import END

if TYPE_CHECKING:
    from .browser.page import Browser
    from .campaign_page import CampaignPage
    from .editor.page import Editor
    from .help import Manual

_EXAMPLES = "The sensitivities, stresses and S-N curve below are examples. Put in your own before trusting a life."


class Window(Shell):
    def __init__(self) -> None:
        super().__init__()
        self.page: RunPage | None = None
        self.editor: Editor | None = None
        self.browser: Browser | None = None
        self.campaign: CampaignPage | None = None
        self.manual: Manual | None = None
        self.start = StartPage()
        commands = {
            "home": self.go_home,
            "open": lambda: self._choose("Open a recording, or a file of signals or spectra"),
            "new": self.new_test,
            "open_setup": lambda: self._choose("Open a setup", "Setups (*.toml)"),
            "continue": self.choose_stopped_test,
            "campaign": lambda: self._choose("Open a campaign's results", "Campaign results (*.json)"),
            "quit": self.close,
            "setup": self.edit_setup,
            "browse": self.browse_run,
            "dark": self.switch_theme,
            "full": self.switch_full_screen,
            "manual": lambda: self.show_manual(),
            "first_test": lambda: self.show_manual("first-test"),
            "about": lambda: dialogs.about(self),
        }
        self.menus = Menus(self.menuBar(), commands, lambda: self.page)
        self.start.demo_wanted.connect(lambda scenario, speed: self.watch(DemoRun(scenario, speed=speed)))
        self.start.file_chosen.connect(self.open)
        self.start.action_wanted.connect(lambda name: self.menus.actions[name].trigger())
        self._turn_to(self.start)
        self.setAcceptDrops(True)

    def watch(self, run: Run, like: RunPage | None = None) -> None:
        """Start a run and show it, in place of any other; with the group and hotspot of `like`, if given."""
        self._close("editor", "page")
        if not isinstance(run, FileRun):
            self._close("browser")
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
            page.replay_wanted.connect(lambda: self._replay(FileRun(run.path)))
            page.continue_wanted.connect(lambda: self._continue(run.path))
        if isinstance(run, FileRun) and page.transport:
            page.transport.span_chosen.connect(lambda span: self._recompute(run, run.setup, span, END))
        self._turn_to(page)
        self.repaint()
        run.start()

    def open(self, path: Path) -> None:
        """A setup, a campaign's results, or a file of signals or spectra."""
        if path.suffix.lower() == ".toml":
            self._then(lambda: read_text(path), lambda text: self._set_up_test(text, path=path))
        elif path.suffix.lower() == ".json" or path.is_dir():
            self._open_campaign(path)
        else:
            self._browse(FileRun(path))

    def go_home(self) -> bool:
        """Returns whether the user agreed to leave."""
        if agreed := self._may_leave():
            self._close("editor", "page", "browser", "campaign")
            self._turn_to(self.start)
        return agreed

    def new_test(self) -> None:
        self._set_up_test(device_template(), [_EXAMPLES])

    def choose_stopped_test(self) -> None:
        if path := dialogs.file_to_open(self, "The recording of the stopped test", "Recordings (*.h5);;All files (*)"):
            self._continue(path)

    def edit_setup(self) -> None:
        """That of the run on show. A file that has none is shown as it is."""
        run = self.page.run if self.page else None
        if self.editor:
            self._turn_to(self.editor)
        elif isinstance(run, LiveRun) and run.setup:
            bench, continues = origin(run)
            self._set_up_test(run.setup.text, bench=bench, continues=continues)
        elif isinstance(run, FileRun) and run.setup:
            self._set_up_file(run, run.setup.text)
        else:
            self.browse_run()

    def browse_run(self) -> None:
        """The signals of the file that is being replayed."""
        if self.page and isinstance(run := self.page.run, FileRun):
            run.pause()
            if self.browser and self.browser.path == run.path:
                self._turn_to(self.browser)
            else:
                self._browse(rerun(run, None, run.span))

    def show_manual(self, page: str = "") -> None:
        """At the page about what is on show, unless one is named."""
        from .help import Manual

        self.manual = self.manual or Manual(self)
        self.manual.turn_to(page or getattr(self.pages.currentWidget(), "manual_page", "window"))
        self.manual.show()
        self.manual.raise_()
        self.manual.activateWindow()

    def switch_theme(self) -> None:
        for dock in self.page.workspace.docks.values() if self.page else ():
            dock.discard_view()
        theme.apply("light" if theme.current().name == "dark" else "dark")
        settings.remember("theme", theme.current().name)
        for page in filter(None, (self.editor, self.browser, self.campaign, self.manual)):
            page.redraw()

    def shut_down(self) -> None:
        """Without asking. Returns when every device, file and process has been released."""
        self._close("editor", "page", "browser")
        if self.manual:
            self.manual.close()
        super().shut_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self._may_leave())

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open(Path(next(url for url in event.mimeData().urls() if url.isLocalFile()).toLocalFile()))

    def _turn_to(self, page: QWidget) -> None:
        super()._turn_to(page)
        self.menus.enable_for(self.page if page is self.page else None)
        self.setWindowTitle(f"{self.page.run.title} – Shakerlife" if self.page and page is self.page else "Shakerlife")

    def _close(self, *names: str) -> None:
        """The pages that these attributes hold."""
        for name in names:
            page = getattr(self, name)
            setattr(self, name, None)
            self._drop(page)

    def _may_leave(self) -> bool:
        return (not self.editor or self.editor.may_discard()) and (not self.page or self.page.ask_to_stop())

    def _choose(self, title: str, kinds: str = "All files (*)") -> None:
        if path := dialogs.file_to_open(self, title, kinds):
            self.open(path)

    def _browse(self, source: FileRun, roles: Roles | None = None) -> None:
        def show(opened: Opened) -> None:
            from .browser.page import Browser

            if not (opened.file and self._may_leave()):
                opened.close()
                return
            self._close("editor", "page", "browser")
            source.setup = source.setup or opened.setup
            browser = self.browser = Browser(source, opened.file, roles)
            browser.left.connect(self._leave_browser)
            browser.life_wanted.connect(lambda: self._show_life(source))
            browser.setup_wanted.connect(lambda chosen: self._first_setup(source, chosen))
            browser.rate_given.connect(lambda rate: self._browse(_read(source, sample_rate=rate), browser.picker.roles))
            browser.forget_wanted.connect(lambda: (remember_setup(source, None), browser.take_setup(None)))
            settings.add_recent(source.path)
            self._turn_to(browser)

        def refuse(text: str) -> None:
            if "Decimal mark" in text and (mark := dialogs.decimal_mark(self, text)):
                self._browse(_read(source, decimal=mark))
            else:
                self.complain(text)

        self._then(lambda: look_into(source), show, refuse)

    def _leave_browser(self) -> None:
        if self.campaign:
            self._back_to_campaign()
        else:
            self.go_home()

    def _show_life(self, source: FileRun) -> None:
        if self.page and isinstance(run := self.page.run, FileRun) and source.setup in (None, run.setup):
            self._turn_to(self.page)
        else:
            self._replay(source)

    def _replay(self, source: FileRun) -> None:
        if self._may_leave():
            self._recompute(source, source.setup, (0.0, None), END)

    def _recompute(self, before: FileRun, setup: Setup | None, span: tuple[float, float | None], at: float) -> None:
        run = rerun(before, setup, span)
        run.seek(at)
        self.watch(run, like=self.page if self.page and self.page.run is before else None)

    def _refused(self) -> None:
        """A file that only lacks a setup is no error."""
        if (page := self.page) and isinstance(page.run, FileRun) and not page.run.setup and not self.browser:
            self.browse_run()

    def _edit(self, editor: "Editor") -> None:
        self._close("editor")
        self.editor = editor
        editor.left.connect(self._leave_editor)
        self._turn_to(editor)

    def _leave_editor(self) -> None:
        if self.editor and self.editor.may_discard():
            self._close("editor")
            self._turn_to(self.page if self.page and self.page.run.setup else self.browser or self.start)

    def _set_up_test(self, text: str, remarks: Sequence[str] = (), **options: Any) -> None:
        from .editor.purposes import TestEditor

        if self._may_leave():
            self._edit(editor := TestEditor(text, remarks, **options))
            editor.accepted.connect(self.watch)

    def _first_setup(self, source: FileRun, roles: Roles) -> None:
        def edit(found: tuple[str, list[str]]) -> None:
            self._close("page")
            self._set_up_file(source, *found)

        self._then(lambda: first_setup(source, roles), edit)

    def _set_up_file(self, run: FileRun, text: str, remarks: Sequence[str] = ()) -> None:
        from .editor.purposes import FileEditor

        def use(setup: Setup) -> None:
            if self.browser and self.browser.path == run.path:
                self.browser.take_setup(setup)
            self._recompute(run, setup, run.span, position)
            self._jobs.add(lambda: remember_setup(run, setup))

        run.pause()
        position = run.snapshot.position if run.snapshot.position not in (0, run.snapshot.length) else END
        self._edit(editor := FileEditor(text, remarks, run))
        editor.accepted.connect(use)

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
            page.replay_wanted.connect(lambda test: self._replay(FileRun(test.path, test.setup)))
            self._turn_to(page)

        self._then(lambda: load_results(path), lambda results: self.go_home() and show(CampaignPage(results)))

    def _back_to_campaign(self) -> None:
        if self.campaign and self._may_leave():
            self._close("editor", "page", "browser")
            self._turn_to(self.campaign)


def _read(source: FileRun, **reading: Any) -> FileRun:
    """The same file, read in another way."""
    again = FileRun(source.path)
    again.reading = source.reading | reading
    return again
