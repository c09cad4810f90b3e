"""The main window, which opens files and switches between the start page, file viewer, planner and test pages."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QWidget

from ..monitor.report.display_units import prefer_us_units, prefers_us_units
from ..monitor.runs.channel_roles import Roles
from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.replay_tools import first_setup, rerun
from ..monitor.runs.starting_setup import device_template
from ..monitor.setup import Setup
from ..recordings.text import read_text
from . import dialogs, settings, theme
from .menus import Menus
from .messages import plain
from .opening import Opened, open_data_file, remember_setup
from .run_page import RunPage
from .runs_window import RunsWindow
from .start_page import StartPage

if TYPE_CHECKING:
    from ..monitor.qualification.plan import PlanStep
    from .browser.page import Browser
    from .campaign_page import CampaignPage
    from .help import Manual
    from .plan.page import Planner
    from .qualification_page import QualificationPage


class Window(RunsWindow):
    def __init__(self) -> None:
        super().__init__()
        self.browser: Browser | None = None
        self.campaign: CampaignPage | None = None
        self.qualification: QualificationPage | None = None
        self.planner: Planner | None = None
        self.manual: Manual | None = None
        self.start, self._scratch = StartPage(), ExitStack()
        self.menus = Menus(self)
        self.start.demo_wanted.connect(lambda scenario, speed: self.watch(DemoRun(scenario, speed=speed)))
        self.start.file_chosen.connect(self.open)
        self.start.action_wanted.connect(lambda name: self.menus.actions[name].trigger())
        self.watching.connect(self._prepare_run_page)
        self.setup_changed.connect(self._update_browser)
        self.signals_wanted.connect(self.browse_run)
        self.plan_wanted.connect(self.plan)
        self._show_page(self.start)
        self.setAcceptDrops(True)

    def open(self, path: Path) -> None:
        """Open a setup, a plan, a campaign's results, or a file of signals or spectra."""
        if path.suffix.lower() == ".toml":
            self._in_background(lambda: read_text(path), lambda text: self._open_text(text, path))
        elif path.suffix.lower() == ".json" or path.is_dir():
            self._open_campaign(path)
        else:
            self._browse(FileRun(path))

    def go_home(self) -> bool:
        """Go to the start page and return True, or return False if the user chooses to stay on the current page.

        All other pages are closed, except the planning page.
        """
        if agreed := self._may_leave():
            self._close("editor", "page", "browser", "campaign", "qualification")
            self._show_page(self.start)
        return agreed

    def plan(self) -> "Planner | None":
        """Show and return the planning page. If a live test is running, show a warning and return None instead."""
        from .plan.page import Planner

        if self.page and self.page.live:
            self.complain("A test is running. To plan another test at the same time, start Shakerlife a second time.")
            return None
        if not self.planner:
            self.planner = Planner()
            self.planner.left.connect(self._show_previous_page)
            self.planner.wrote.connect(self._written)
            self.planner.file_chosen.connect(self.open)
            self.planner.reference_chosen.connect(self._use_reference)
            self.planner.campaign_finished.connect(self._campaign_finished)
        self._show_page(self.planner)
        return self.planner

    def new_campaign(self) -> None:
        if planner := self.plan():
            planner.show_task("Campaign")

    def demo_qualification(self) -> None:
        from ..monitor.qualification.demo import write_demo

        folder = self._scratch.enter_context(TemporaryDirectory(prefix="shakerlife-", ignore_cleanup_errors=True))
        self.open_plan(write_demo(Path(folder)), self.start.speed.currentData())

    def edit_laboratory(self) -> None:
        from .laboratory_dialog import LaboratoryDialog

        dialog = LaboratoryDialog(self)
        dialog.exec()
        dialog.deleteLater()

    def open_plan(self, path: Path, demo_speed: float | None = None) -> None:
        """Open a qualification test plan. With `demo_speed`, simulate its steps at that multiple of real time."""
        from .qualification_page import QualificationPage

        def replay(step: "PlanStep") -> None:
            if page.result:
                self._replay(FileRun(step.last_part, page.result.plan.setup_for(step)))

        if self.go_home():
            page = self.qualification = QualificationPage(path, self._jobs, demo_speed)
            page.left.connect(self.go_home)
            page.wrote.connect(self._written)
            page.step_wanted.connect(self._start_step)
            page.replay_wanted.connect(replay)
            self._show_page(page)

    def browse_run(self) -> None:
        """Show the waveforms and spectra of the file that is being replayed."""
        if self.page and isinstance(run := self.page.run, FileRun):
            run.pause()
            if self.browser and self.browser.path == run.path:
                self._show_page(self.browser)
                self.complain("" if run.setup else plain(run.snapshot.message))
            else:
                self._browse(rerun(run, run.setup, run.span))

    def show_manual(self, page: str = "") -> None:
        """Open the manual at `page` or, by default, at the help for the window's current page."""
        from .help import Manual

        self.manual = self.manual or Manual(self)
        self.manual.turn_to(page or getattr(self.pages.currentWidget(), "manual_page", "window"))
        self.manual.show()
        self.manual.raise_()
        self.manual.activateWindow()

    def switch_theme(self) -> None:
        self._redraw_after(lambda: theme.apply("light" if theme.current().name == "dark" else "dark"))
        settings.remember("theme", theme.current().name)

    def switch_units(self) -> None:
        def switch() -> None:
            try:
                prefer_us_units(not prefers_us_units())
            except OSError as error:
                self.complain(f"The units have changed, but the preference could not be saved: {error}")

        self._redraw_after(switch)

    def _redraw_after(self, change: Callable[[], object]) -> None:
        for dock in self.page.workspace.docks.values() if self.page else ():
            dock.discard_view()
        change()
        pages = self.editor, self.browser, self.planner, self.campaign, self.qualification, self.manual
        for page in filter(None, pages):
            page.redraw()

    def shut_down(self) -> None:
        """Close every page without asking, and wait until all devices, files and processes are released."""
        self._close("editor", "page", "browser", "planner")
        if self.manual:
            self.manual.close()
        super().shut_down()
        self._scratch.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted((not self.planner or self.planner.may_discard()) and self._may_leave())

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open(Path(next(url for url in event.mimeData().urls() if url.isLocalFile()).toLocalFile()))

    def _show_page(self, page: QWidget) -> None:
        super()._show_page(page)
        self.menus.enable_for(self.page if page is self.page else None)
        self.setWindowTitle(f"{self.page.run.title} – Shakerlife" if self.page and page is self.page else "Shakerlife")

    def _prepare_run_page(self, page: RunPage) -> None:
        if not isinstance(page.run, FileRun):
            self._close("browser")
        page.campaign.setVisible(bool(self.campaign or self.qualification))
        page.campaign.setText("Back to the qualification" if self.qualification else "Back to the campaign")
        page.campaign.clicked.connect(self._back_to_campaign)

    def _update_browser(self, path: Path, setup: Setup) -> None:
        if self.browser and self.browser.path == path:
            self.browser.take_setup(setup)
            shown, new = self.browser.source.reading["sample_rate"], setup.tables.acquisition
            if shown != (new.override_sample_rate or (shown and new.sample_rate)):
                self._close("browser")

    def _browse(self, source: FileRun, roles: Roles | None = None) -> None:
        def show(opened: Opened) -> None:
            from .browser.page import Browser

            if not opened.file:
                self._open_spectra(source.path)
                return
            if not self._may_leave():
                opened.close()
                return
            self._close("editor", "page", "browser")
            source.setup = opened.setup
            browser = self.browser = Browser(source, opened.file, roles)
            browser.left.connect(lambda: (self._close("page", "browser"), self._show_previous_page()))
            browser.life_wanted.connect(lambda: self._show_life(source))
            browser.setup_wanted.connect(lambda chosen: self._first_setup(source, chosen))
            browser.rate_given.connect(
                lambda rate: self._browse(_reread(source, sample_rate=rate), browser.picker.roles)
            )
            browser.forget_wanted.connect(lambda: (remember_setup(source.path, None), browser.take_setup(None)))
            browser.forget_wanted.connect(lambda: self._close("page"))  # It shows the results of the forgotten setup.
            browser.spectra_wanted.connect(lambda stage: self._take_plan({"stages": [stage]}))
            browser.psd_wanted.connect(lambda: self._open_spectra(source.path))
            settings.add_recent(source.path)
            self._show_page(browser)

        def receive(opened: Opened) -> None:
            if not opened.decimal_question:
                show(opened)
            elif mark := dialogs.decimal_mark(self, opened.decimal_question):
                self._browse(_reread(source, decimal=mark))
            else:
                self.complain(opened.decimal_question)

        self._in_background(lambda: open_data_file(source), receive)

    def _open_text(self, text: str, path: Path) -> None:
        if re.search(r"^\s*(\[\[\s*stages\s*\]\]|stages\s*=)", text, re.MULTILINE):
            from .plan.files import from_schedule

            self._in_background(lambda: from_schedule(text, path), lambda tables: self._take_plan(tables, path=path))
        elif re.search(r"^\s*(\[\s*axes\s*[.\]]|axes\s*[.=])", text, re.MULTILINE):
            settings.add_recent(path)
            self.open_plan(path)
        else:
            self._set_up_test(text, path=path)

    def _open_spectra(self, path: Path) -> None:
        from .plan.files import from_spectra

        settings.add_recent(path)
        self._in_background(lambda: from_spectra(path), lambda found: self._take_plan(*found))

    def _take_plan(self, tables: dict[str, Any], notes: Sequence[str] = (), path: Path | None = None) -> None:
        is_agreed = "stages" not in tables or not self.planner or self.planner.may_replace(whole=bool(path))
        if is_agreed and (planner := self.plan()):
            planner.take(tables, notes, path)

    def _use_reference(self, table: dict[str, Any], setup: str | None) -> None:
        """Set a setup's reference PSD (the test specification), and show the setup editor.

        If no setup is being edited, the file `setup` is opened first. If there is no such path, a new setup is made.
        """

        def put(text: str | None = None, path: Path | None = None) -> None:
            if text is not None:
                self._set_up_test(text, path=path)
            if self.editor:
                self.editor.take_reference(table)
                self._show_page(self.editor)

        if self.editor:
            put()
        elif setup:
            self._in_background(lambda: read_text(setup), lambda text: put(text, Path(setup)))
        else:
            put(device_template())

    def _campaign_finished(self, folder: Path) -> None:
        if self.pages.currentWidget() is self.planner:
            self._open_campaign(folder)
        else:
            self.banner.say(
                "The campaign is finished.", offer=("Show the results", lambda: self._open_campaign(folder))
            )

    def _show_life(self, source: FileRun) -> None:
        run = self.page.run if self.page else None
        if self.page and isinstance(run, FileRun) and run.setup and source.setup in (None, run.setup):
            self._show_page(self.page)
        else:
            self._replay(source)

    def _first_setup(self, source: FileRun, roles: Roles) -> None:
        def edit(found: tuple[str, list[str]]) -> None:
            self._close("page")
            self._set_up_file(source, *found)

        self._in_background(lambda: first_setup(source, roles), edit)

    def _open_campaign(self, path: Path) -> None:
        from ..monitor.campaign import load_results
        from .campaign_page import CampaignPage

        def show(page: CampaignPage) -> None:
            self.campaign = page
            page.left.connect(self.go_home)
            page.replay_wanted.connect(lambda test: self._replay(FileRun(test.path, test.setup)))
            self._show_page(page)

        self._in_background(lambda: load_results(path), lambda results: self.go_home() and show(CampaignPage(results)))

    def _back_to_campaign(self) -> None:
        if (origin := self.campaign or self.qualification) and self._may_leave():
            self._close("editor", "page", "browser")
            self._show_page(origin)

    def _start_step(self, step: "PlanStep") -> None:
        from ..monitor.qualification.demo import demo_run

        assert self.qualification and self.qualification.result
        plan, speed = self.qualification.result.plan, self.qualification.demo_speed
        if speed:
            self.watch(demo_run(plan, step, speed))
        elif step.path.exists():
            self._continue(step.last_part)
        else:
            remark = f"{step.title}. It will be recorded as {step.path.name}."
            setup = plan.setup_for(step)
            self._set_up_test(setup.text, [remark], record=step.path, folder=setup.folder)


def _reread(source: FileRun, **reading: Any) -> FileRun:
    """Return a new `FileRun` for the same data file, with changed reading options such as the sample rate."""
    again = FileRun(source.path)
    again.reading = source.reading | reading
    return again
