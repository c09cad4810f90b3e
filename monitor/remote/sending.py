"""Sends a message by email, chat or push notification, through Apprise.

A service's URL holds a password or a token, so it must never appear in an error or a log.
"""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

VARIABLE = "SHAKERLIFE_NOTIFY"  #: The environment variable that holds notification URLs, separated by spaces.
_TYPES = {"alarm": "failure", "warning": "warning", "note": "info"}  # Apprise's name for each level of event.


def urls_or_environment(urls: Iterable[str] | None) -> tuple[str, ...]:
    return tuple(urls or os.environ.get(VARIABLE, "").split())


class MessageService:
    """A mail server, chat channel or other service, given by its Apprise `url`. `name` is safe to display."""

    def __init__(self, url: str) -> None:
        import apprise

        logging.getLogger("apprise").disabled = True  # Apprise would log parts of the URL.
        asset = apprise.AppriseAsset(app_id="Shakerlife", async_mode=False)  # Apprise's threads would delay the exit.
        self._apprise: Any = apprise.Apprise()
        with suppress(Exception):  # A plugin's own error may quote the URL.
            self._apprise.add(apprise.Apprise.instantiate(url.strip(), asset))
        if not len(self._apprise):
            raise ValueError(
                "Apprise does not accept a notification URL. The URL is not shown, because it may hold a secret. "
                "Write it like ntfys://ntfy.sh/TOPIC or mailtos://USER:PASSWORD@example.com; "
                "the manual's page on unattended tests has more."
            )
        self.name = str(self._apprise[0].service_name)

    def send(self, title: str, body: str, level: str = "note", pictures: Mapping[str, bytes] | None = None) -> bool:
        """Send a message, with PNG `pictures` by file name if the service takes them. Return whether it was sent."""
        from apprise.attachment.memory import AttachMemory

        message = {"title": " ".join(title.split()), "body": body, "body_format": "text", "notify_type": _TYPES[level]}
        files = [AttachMemory(content=png, name=name, mimetype="image/png") for name, png in (pictures or {}).items()]
        # A server may refuse attachments although its kind of service takes them.
        for attached in [files, None] if files and self._apprise[0].attachment_support else [None]:
            with suppress(Exception):
                if self._apprise.notify(**message, attach=attached):
                    return True
        return False


def send_trial(urls: Iterable[str], test: str) -> str:
    """Send a trial message to each notification URL, and return a confirmation. Raises ValueError on a failure."""
    services = [MessageService(url) for url in urls]
    title, body = f"{test}: trial message", "This is a trial message from Shakerlife. Alarms will be sent to you here."
    if failed := [service.name for service in services if not service.send(title, body)]:
        raise ValueError(f"The trial message could not be sent by {', '.join(failed)}. Check the URL and the network.")
    return f"A trial message was sent by {', '.join(service.name for service in services)}. Check that it has arrived."
