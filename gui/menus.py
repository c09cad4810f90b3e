"""The main window's menu bar, with all of its keyboard shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu

from ..monitor.report.display_units import prefers_us_units
from . import dialogs, theme
from .run_page import RunPage
from .transport import END, Transport
from .workspace import GROUPS

if TYPE_CHECKING:
    from .window import Window

_STEP = 0.02  # The share of a replay that an arrow key skips.


class Menus:
    """The window's menus. `actions` holds each entry by a short name."""

    def __init__(self, window: "Window") -> None:
        def opens(title: str, kinds: str = "All files (*)") -> Callable[[], object]:
            return lambda: (path := dialogs.file_to_open(window, title, kinds)) and window.open(path)

        self._page = lambda: window.page
        self.actions: dict[str, QAction] = {}
        self._for_runs: list[QAction] = []
        self._for_replays: list[QAction] = []
        file, run, view, help = (window.menuBar().addMenu(title) for title in ("&File", "&Run", "&View", "&Help"))

        self._add(file, "home", "&Start page", "Ctrl+H", window.go_home)
        self._add(file, "open", "&Open a file…", "Ctrl+O", opens("Open a recording, or a file of signals or spectra"))
        self._add(file, "new", "Set up a &new test", "Ctrl+N", window.new_test)
        self._add(file, "open_setup", "Use a saved set&up…", "", opens("Open a setup", "Setups (*.toml)"))
        self._add(file, "continue", "&Continue a stopped test…", "", window.choose_stopped_test)
        self._add(file, "plan", "&Plan a test", "Ctrl+P", window.plan)
        self._add(file, "run_campaign", "Analyse a ca&mpaign of tests", "", window.new_campaign)
        self._add(file, "campaign", "Open a c&ampaign's results…", "", opens("Open a campaign", "Results (*.json)"))
        self._add(file, "qualification", "Open a qua&lification plan…", "", opens("Open a plan", "Plans (*.toml)"))
        self._add(file, "laboratory", "La&boratory details…", "", window.edit_laboratory)
        file.addSeparator()
        self._add_for_run(file, "report", "Write the &report…", "Ctrl+R", lambda page: page.report.click())
        self._add_for_run(file, "export", "&Export all tables…", "Ctrl+Shift+E", RunPage.export)
        file.addSeparator()
        self._add(file, "quit", "&Quit", "Ctrl+Q", window.close)

        self._add_for_run(run, "note", "Add a time-stamped &note", "Ctrl+M", lambda page: page.note.setFocus())
        self._add_for_run(run, "level", "Mark a change of test &level", "Ctrl+L", _mark_level)
        self._add_for_run(run, "acknowledge", "&Acknowledge the alarm", "Esc", _acknowledge)
        self._add_for_run(run, "hotspot", "Next &hotspot", "H", _next_hotspot)
        self._add_for_run(run, "stop", "&Stop the test", "Ctrl+.", RunPage.ask_to_stop)
        run.addSeparator()
        self._add_for_replay(run, "play", "&Play or pause", "Space", Transport.toggle)
        self._add_for_replay(run, "back", "Skip &back in the replay", "Left", lambda transport: transport.skip(-_STEP))
        self._add_for_replay(
            run, "forward", "Skip &forward in the replay", "Right", lambda transport: transport.skip(_STEP)
        )
        self._add_for_replay(
            run, "beginning", "Go to the file's be&ginning", "Home", lambda transport: transport.run.seek(0)
        )
        self._add_for_replay(run, "end", "Go to the file's &end", "End", lambda transport: transport.run.seek(END))
        self._add_for_replay(run, "setup", "&Change the setup…", "Ctrl+E", lambda _: window.edit_setup())
        self._add_for_replay(
            run, "sensitivity", "C&orrect a sensor's sensitivity…", "", lambda _: window.correct_sensitivity()
        )
        self._add_for_replay(run, "browse", "Show the f&ile's signals", "Ctrl+B", lambda _: window.browse_run())

        self._add_for_run(view, "board", "All specimens", "Ctrl+0", lambda page: page.show_specimen(""))
        for index, group in enumerate(GROUPS):
            self._add_for_run(view, group, group, f"Ctrl+{index + 1}", partial(_show_group, index=index))
        view.aboutToShow.connect(self._offer_groups)
        view.addSeparator()
        self._docks = view.addMenu("&Plots and tables in this tab")
        self._docks.aboutToShow.connect(self._list_docks)
        self._for_runs.append(self._docks.menuAction())
        self._add_for_run(view, "reset", "&Reset this tab's layout", "", lambda page: page.workspace.reset())
        view.addSeparator()
        dark = self._add(view, "dark", "&Dark theme", "Ctrl+D", window.switch_theme)
        dark.setCheckable(True)
        dark.setChecked(theme.current().name == "dark")
        units = self._add(view, "units", "Stresses in &ksi, lengths in inches", "", window.switch_units)
        units.setCheckable(True)
        units.setChecked(prefers_us_units())
        self._add(view, "full", "&Full screen", "F11", window.switch_full_screen)

        self._add(help, "manual", "&Manual", "F1", window.show_manual)
        self._add(help, "first_test", "Tutorial: a &first test", "", lambda: window.show_manual("first-test"))
        self._add(help, "demo_qualification", "Demo of a &qualification test", "", window.demo_qualification)
        self._add(help, "about", "&About Shakerlife", "", lambda: dialogs.about(window))

    def enable_for(self, page: RunPage | None) -> None:
        for action in self._for_runs:
            action.setEnabled(page is not None)
            action.setVisible(True)
        for action in self._for_replays:
            action.setEnabled(bool(page and page.transport))

    def _add(self, menu: QMenu, name: str, text: str, keys: str, command: Callable[[], object]) -> QAction:
        action = self.actions[name] = menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: command())
        return action

    def _add_for_run(self, menu: QMenu, name: str, text: str, keys: str, command: Callable[[RunPage], object]) -> None:
        self._for_runs.append(self._add(menu, name, text, keys, lambda: (page := self._page()) and command(page)))

    def _add_for_replay(self, menu: QMenu, name: str, text: str, keys: str, do: Callable[[Transport], object]) -> None:
        self._add_for_run(menu, name, text, keys, lambda page: page.transport and do(page.transport))
        self._for_replays.append(self.actions[name])

    def _offer_groups(self) -> None:
        page = self._page()
        self.actions["board"].setVisible(not page or page.has_board)
        for index, group in enumerate(GROUPS):
            self.actions[group].setVisible(not page or page.groups.isTabVisible(index))

    def _list_docks(self) -> None:
        self._docks.clear()
        if page := self._page():
            self._docks.addActions([dock.toggleViewAction() for dock in page.workspace.docks.values()])


def _acknowledge(page: RunPage) -> None:
    if page.headline.alarm.button.isVisible():
        page.headline.alarm.button.click()


def _mark_level(page: RunPage) -> None:
    page.headline.alarm.mark("level_marked")


def _show_group(page: RunPage, index: int) -> None:
    if page.groups.isTabVisible(index):
        page.show_specimen(page.headline.specimen or page.run.snapshot.specimen)
        page.groups.setCurrentIndex(index)


def _next_hotspot(page: RunPage) -> None:
    page.hotspots.setCurrentIndex((page.hotspots.currentIndex() + 1) % page.hotspots.count())
