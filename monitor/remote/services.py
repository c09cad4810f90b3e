"""Starts and closes a live run's remote monitoring: its email or chat notifications, and its status web page."""

import time
from dataclasses import dataclass, field

from ..runs.live_run import LiveRun
from .messages import Messenger
from .plots import RemotePlots
from .sending import MessageService
from .status import StatusPage

_LAST_MESSAGE = 20.0  # s that closing waits for the last message


@dataclass(frozen=True)
class RemoteOptions:
    """Options for remote monitoring: Apprise URLs to `notify`, and the `status` page's address, "[HOST:]PORT".

    Messages are at least `pause` seconds apart. A status message is sent after `heartbeat` hours without any message.
    """

    notify: tuple[str, ...] = field(default=(), repr=False)
    pause: float = 60.0
    heartbeat: float | None = None
    status: str | None = None


class RemoteServices:
    """A live run's notifications and status web page. Create this before the run starts, and close it afterwards.

    An invalid option raises ValueError.
    """

    def __init__(self, run: LiveRun, options: RemoteOptions) -> None:
        if options.heartbeat and not options.notify:
            raise ValueError("The heartbeat (a regular status message) has no recipient. Give one with `--notify URL`.")
        services, plots = [MessageService(url) for url in options.notify], RemotePlots(run)
        self._page = StatusPage(run, plots, options.status) if options.status else None
        run.notify += options.notify
        run.status_link = self._page.link if self._page else run.status_link
        self._run, heartbeat = run, options.heartbeat and 3600 * options.heartbeat
        self._messengers = [Messenger(run, service, plots, options.pause, heartbeat) for service in services]
        for messenger in self._messengers:
            messenger.start()

    def close_page(self) -> None:
        if self._page:
            self._page.close()
        self._page = None

    def close(self) -> list[str]:
        """Close the status page and wait for the last messages. Return a warning for each service that failed."""
        deadline = time.monotonic() + _LAST_MESSAGE * self._run.wait(0)
        if self._page:
            self._page.wait_for_browsers()
        self.close_page()
        for messenger in self._messengers:
            messenger.join(max(deadline - time.monotonic(), 0))
        failed = (each for each in self._messengers if each.has_failed or (each.is_alive() and self._run.wait(0)))
        return [f"The last message could not be sent by {each.service.name}." for each in failed]
