"""The command that is run on an alarm. It is the user's own preference, so that no setup from elsewhere can run one."""

from PySide6.QtWidgets import QFrame, QLineEdit

from ...monitor.runs.alarm_command import try_alarm_command
from .. import settings
from ..jobs import Jobs
from ..widgets import STRETCH, Label, button, column, heading, row, set_role
from .fields import Row

_HELP = (
    "Such as a script that sends you a message. It is kept on this computer for all your tests, and not in the setup"
)


class AlarmCommand(QFrame):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._jobs, self.command, self.outcome = jobs, QLineEdit(settings.alarm_command() or ""), Label(wrap=True)
        self.command.textChanged.connect(settings.keep_alarm_command)
        self.trial = button("Try it", self._try)
        foot = row(self.trial, self.outcome, STRETCH)
        foot.setStretch(1, 100)
        self.setLayout(column(heading("On an alarm"), Row("Run", self.command, _HELP), foot, spacing=6, margin=14))

    def _try(self) -> None:
        if not (command := settings.alarm_command()):
            self._tell("Type a command first.", "caution")
            return
        self._tell("Running it…", "muted")
        self._jobs.add(
            lambda: try_alarm_command(command),
            lambda _: self._tell("It ran with a trial alarm, and reported no error.", ""),
            lambda text: self._tell(text, "error"),
            self,
        )

    def _tell(self, text: str, role: str) -> None:
        self.outcome.setText(text)
        set_role(self.outcome, role)
