"""The tab that starts a campaign, which analyses the recordings of many tests together."""

from pathlib import Path
from typing import Annotated

from pydantic import Field
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from ...monitor.setup import SetupError
from ...monitor.setup.section import Section, optional, required
from ..editor.forms import Form
from ..editor.values import Values
from ..jobs import Jobs
from ..widgets import STRETCH, Bar, Label, Message, button, column, scrolling

_ABOUT = (
    "A campaign analyses many finished tests, compares their predicted and observed lives, and can fit an S-N curve. "
    "A stopped campaign resumes when you start it again."
)


class CampaignAnswers(Section):
    tests: str = required(
        "Finished tests", "A folder of recordings, or a table that lists the tests", path="file or folder"
    )
    setup: str | None = optional("Setup file", "Used for data files that contain no setup", path="file")
    fit: bool = optional("Fit an S-N curve", "Fit the S-N curve's k and C to the observed lives", default=False)
    out: str | None = optional("Results folder", "By default, a new folder next to the test files", path="folder")
    fit_group: str | None = optional("Test group to fit", "Fit the S-N curve to this group of tests only", rare=True)
    jobs: Annotated[int, Field(ge=1, le=60)] | None = optional(
        "Parallel processes", "How many files to analyse at the same time", rare=True
    )


class CampaignTask(QWidget):
    finished = Signal(object)  #: The folder of the campaign's results.
    has_stages = False

    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__()
        self._plan, self._jobs = plan, jobs
        self.running = self._stopping = False
        self._latest = 0.0, ""
        self.form = Form(plan, ("campaign",), CampaignAnswers, "Campaign")
        self.form.changed.connect(lambda: self.form.mark([]))
        self.start = button("Start the campaign", lambda: self.stop() if self.running else self._start(), "primary")
        self.commands: list[QWidget] = [self.start]
        self.progress, self.status = Bar(), Message()
        self.progress.hide()
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._show_progress)
        about = Label(_ABOUT, "muted", wrap=True)
        self.setLayout(column(scrolling(column(about, self.form, self.progress, self.status, STRETCH, spacing=10))))

    def activate(self) -> None:
        """Do nothing when the campaign tab is shown, since edits in other planning tabs do not affect it."""

    def cancel(self) -> None:
        """Do nothing when the campaign tab is hidden, so that its analysis of the recordings continues."""

    def stop(self) -> None:
        self._stopping = True

    def _start(self) -> None:
        try:
            given = self._plan.checked("campaign", CampaignAnswers)
        except SetupError as error:
            self.form.mark(error.problems)
            return
        self.running, self._stopping, self._latest = True, False, (0.0, "Starting…")
        self.start.setText("Stop the campaign")
        self.progress.show()
        self._timer.start()
        self._jobs.add(lambda: self._run(given), self._finish, self._end)

    def _run(self, given: CampaignAnswers) -> Path:
        from ...monitor.campaign.running import default_folder
        from ...monitor.scripting.jobs import campaign

        def progress(done: int, total: int, message: str) -> None:
            self._latest = done / max(total, 1), message or f"Analysing {total} files…"
            if self._stopping:
                raise ValueError("The campaign was stopped. Start it again to analyse the remaining test files.")

        folder = Path(given.out or default_folder(Path(given.tests)))
        options = given.model_dump(include={"setup", "fit_group", "jobs"})
        campaign(given.tests, out=folder, fit_sn=given.fit, progress=progress, **options)
        return folder

    def _show_progress(self) -> None:
        self.progress.fill(self._latest[0])
        self.status.say("The analysis will stop when the next file is finished…" if self._stopping else self._latest[1])

    def _end(self, problem: str) -> None:
        self.running = False
        self._timer.stop()
        self.start.setText("Start the campaign")
        self.progress.hide()
        self.status.say(problem, "caution")

    def _finish(self, folder: Path) -> None:
        self._end("")
        self.finished.emit(folder)
