"""The forms for the alarm command, the notifications and the status web page.

The values are saved as the user's preferences, so that a shared setup file cannot run a command or reveal a secret.
"""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QLineEdit

from ...monitor.remote.sending import send_trial
from ...monitor.runs.alarm_command import try_alarm_command
from .. import settings
from ..jobs import Jobs
from ..widgets import STRETCH, Choice, Label, Message, button, column, heading, row
from .fields import FormRow

_SAVED_HERE = "These settings are saved on this computer for all your tests, and not in the setup."
_URL_HELP = "An Apprise URL for email, Teams, Slack or ntfy, such as ntfys://ntfy.sh/TOPIC. Put spaces between URLs"
_STATUS_HELP = "A port, such as 8080, for this computer only; or 0.0.0.0:8080 for the network, with a secret link"
_HEARTBEATS = {"Never": "", "Every hour": "1", "Every 4 hours": "4", "Every 12 hours": "12", "Every day": "24"}


def _saved_line(key: str, save: Callable[[str, str], None] = settings.remember) -> QLineEdit:
    """Return a text field that shows a preference, and saves it as it is typed."""
    line = QLineEdit(settings.recall(key, ""))
    line.textChanged.connect(lambda text: save(key, text))
    return line


class _Preferences(QFrame):
    """A panel of alarm settings. Its test button calls `attempt` in a thread and shows the text that it returns."""

    def __init__(
        self, jobs: Jobs, title: str, rows: list[FormRow], button_text: str, attempt: Callable[[], str]
    ) -> None:
        super().__init__()

        def start() -> None:
            self.outcome.say("Testing…", "muted")
            jobs.add(attempt, self.outcome.say, lambda text: self.outcome.say(text, "error"), self)

        self.setProperty("role", "card")
        self.trial, self.outcome = button(button_text, start), Message()
        foot = row(self.trial, (self.outcome, 100), STRETCH)
        self.setLayout(column(heading(title), Label(_SAVED_HERE, "muted"), *rows, foot, spacing=6, margin=14))


class AlarmPreferences(_Preferences):
    def __init__(self, jobs: Jobs) -> None:
        def attempt() -> str:
            if not (command := settings.alarm_command()):
                raise ValueError("There is no alarm command to test. Type the command first.")
            try_alarm_command(command)
            return "The alarm command ran with a trial alarm, and reported no error."

        self.command = _saved_line("on_alarm")
        rows = [FormRow("Command to run", self.command, "Runs at each alarm; for example, a script that sounds a horn")]
        super().__init__(jobs, "Alarm command", rows, "Test the command", attempt)


class RemotePreferences(_Preferences):
    def __init__(self, jobs: Jobs) -> None:
        def attempt() -> str:
            if not (urls := settings.notify_urls()):
                raise ValueError("Type the URL for the messages first.")
            return send_trial(urls, "Pre-test check")

        self.urls, self.status = _saved_line("notify", settings.remember_secret), _saved_line("status")
        self.urls.setEchoMode(QLineEdit.EchoMode.PasswordEchoOnEdit)
        heartbeat = Choice(_HEARTBEATS.items(), settings.recall("heartbeat", ""))
        heartbeat.currentIndexChanged.connect(lambda: settings.remember("heartbeat", heartbeat.currentData()))
        rows = [
            FormRow("Send messages to", self.urls, _URL_HELP),
            FormRow("Status message interval", heartbeat, "Send the test's status after this long with no message"),
            FormRow("Port of the status web page", self.status, _STATUS_HELP),
        ]
        super().__init__(jobs, "Remote monitoring", rows, "Send a trial message", attempt)
