import gc

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QComboBox

from shakerlife.gui import dialogs
from shakerlife.gui.application import beside_worker_threads
from shakerlife.gui.window import Window
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.run import State


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_SETTINGS", str(tmp_path / "window.ini"))
    monkeypatch.chdir(tmp_path)


class User:
    """Answers the window's dialogs, and waits for it with the patience that a busy machine needs."""

    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self.windows = qtbot, []
        self.agrees, self.questions, self.file = True, [], None
        monkeypatch.setattr(dialogs, "confirm", self._answer)
        monkeypatch.setattr(dialogs, "file_to_open", lambda *_, **__: self.file)
        monkeypatch.setattr(dialogs, "decimal_mark", lambda *_: ",")
        monkeypatch.setattr(dialogs, "file_to_write", lambda *_, **__: self.file)

    def _answer(self, parent, question, *_):
        self.questions.append(question)
        return self.agrees

    def new_window(self, size=(1366, 740)):
        window = Window()
        if size:
            window.resize(*size)
        window.show()
        self.windows.append(window)
        return window

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def browses(self, window, path):
        before = window.browser
        window.open(path)
        self.until(lambda: window.browser is not before and window.browser.progress.isHidden())
        self.until(lambda: not window.browser.spectra.busy)
        return window.browser

    def opens(self, window, path):
        self.browses(window, path).go.click()
        return self.sees_the_end(window)

    def sees_the_end(self, window):
        self.until(lambda: window.page and window.page._shown.state is State.FINISHED)
        return window.page

    def looks_at(self, page, name):
        """The view, once it has been drawn from the latest snapshot."""
        dock = page.workspace.docks[name]
        dock.show()
        self.until(lambda: dock.view and dock.kind.needs in (None, *page.run.snapshot.views))
        self.until(lambda: not dock.due(page.run.snapshot))
        assert dock.problem.isHidden(), dock.problem.text()
        return dock.view

    def fills(self, form, **fields):
        """Each field by its key, with the text to type or to choose. A dict names the rows of a table of names."""
        for key, given in fields.items():
            for place, text in given.items() if isinstance(given, dict) else [(None, given)]:
                row = form.rows[(key, place) if place else (key,)]
                if row.isHidden():
                    form.more.click()
                editor = getattr(row.editor, "line", row.editor)
                if isinstance(editor, QComboBox):
                    assert editor.isEditable() or editor.findText(text) >= 0
                    editor.setCurrentText(text)
                else:
                    editor.setText(str(text))

    def chooses_material(self, form, name):
        form.way.setCurrentText("A published material")
        self.fills(form, material=name)

    def saves(self, window, command, path):
        self.file = path
        command()
        self.until(lambda: not window.banner.label.text().startswith("Writing"))
        return window.banner.label.text()


@pytest.fixture
def user(qtbot, monkeypatch):
    with beside_worker_threads():
        user = User(qtbot, monkeypatch)
        yield user
        for window in user.windows:
            window.shut_down()
            window.deleteLater()
        user.windows.clear()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()


@pytest.fixture
def window(user):
    return user.new_window()


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Twenty seconds of the stationary scenario."""
    path = tmp_path_factory.mktemp("recordings") / "steady.h5"
    list(simulate(path, "stationary", 20.0))
    return path
