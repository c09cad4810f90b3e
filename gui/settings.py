"""The user's settings that the window saves from one start to the next, such as its layout and the recent files."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from ..monitor.remote.sending import urls_or_environment

_RECENT = 8  # Files listed on the start page.


def _store() -> QSettings:
    if path := os.environ.get("SHAKERLIFE_SETTINGS"):
        return QSettings(path, QSettings.Format.IniFormat)
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "Shakerlife", "window")


def recall(key: str, default: Any) -> Any:
    """Return a stored setting, or `default` if it is missing or of another type."""
    value = _store().value(key)
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    _store().setValue(key, value)


def remember_secret(key: str, value: str) -> None:
    """Store a secret setting, such as a password, and make the settings file unreadable to other users."""
    store = _store()
    store.setValue(key, store.value(key, ""))
    store.sync()
    with suppress(OSError):
        Path(store.fileName()).chmod(0o600)
    remember(key, value)


def forget(key: str) -> None:
    _store().remove(key)


def recent_files() -> list[Path]:
    return [Path(line) for line in recall("recent", "").split("\n") if line]


def add_recent(path: Path) -> None:
    paths = dict.fromkeys([path.absolute(), *recent_files()])
    remember("recent", "\n".join(map(str, list(paths)[:_RECENT])))


def alarm_command() -> str | None:
    return recall("on_alarm", "").strip() or None


def notify_urls() -> tuple[str, ...]:
    return urls_or_environment(recall("notify", "").split())
