"""What the window remembers between starts."""

import os
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

_RECENT = 8


def _store() -> QSettings:
    if path := os.environ.get("SHAKERLIFE_SETTINGS"):
        return QSettings(path, QSettings.Format.IniFormat)
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "Shakerlife", "window")


def recall(key: str, default: Any) -> Any:
    """The stored value, unless it is missing or of another type than `default`."""
    value = _store().value(key)
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    _store().setValue(key, value)


def forget(key: str) -> None:
    _store().remove(key)


def recent_files() -> list[Path]:
    return [Path(line) for line in recall("recent", "").split("\n") if line]


def add_recent(path: Path) -> None:
    paths = dict.fromkeys([path.absolute(), *recent_files()])
    remember("recent", "\n".join(map(str, list(paths)[:_RECENT])))


def alarm_command() -> str | None:
    return recall("on_alarm", "").strip() or None


def keep_alarm_command(command: str) -> None:
    remember("on_alarm", command)
