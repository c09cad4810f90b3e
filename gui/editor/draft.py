"""The TOML text of a setup that is being edited. It changes one key at a time, so comments and layout are kept."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from ...analysis.fatigue.sn_curves import SNCurve
from ...analysis.stress.per_g import modal_stress_per_g
from ...monitor.report import wording
from ...monitor.setup import Setup, SetupError, building, parse_setup
from ...monitor.setup.device import live_problems
from ...monitor.setup.parsing import Problem
from ...monitor.setup.references import analysis_problems
from ...monitor.setup.sn_curve import SNCurveSection
from .values import Values

Keys = tuple[str, ...]

#: Where the names of channels, modes and hotspots appear: first as the keys of a table, then as values.
_USES = {
    "channels": (
        ("modes.*.shape", "limits.acceleration_peak", "limits.acceleration_rms"),
        ("hotspots.*.channel", "hotspots.*.gauge", "specimens.*.base", "specimens.*.channels"),
    ),
    "modes": (("hotspots.*.stress", "hotspots.*.stress_per_g"), ("hotspots.*.mode", "specimens.*.modes")),
    "hotspots": ((), ("specimens.*.hotspots",)),
}
#: The keys that name files, relative to the setup's folder.
_FILES = ("test.photos", "test.logo", "hotspots.*.frf", "reference.file")
NAMED_TABLES = ("channels", "modes", "hotspots", "specimens")


class Draft(Values):
    """A setup that is being edited, as TOML `text` and as values. `document` is None if the text is not valid TOML."""

    def __init__(self, text: str) -> None:
        self._comments: dict[Keys, tuple[str, str]] = {}
        self.replace(text)

    def replace(self, text: str) -> None:
        self.text = text
        try:
            self.document: Any = tomlkit.parse(text)
            self.tables = self.document.unwrap()
        except (TOMLKitError, RecursionError):
            self.document, self.tables = None, {}

    def channels(self, *roles: str) -> list[str]:
        return [name for name in self.names("channels") if str(self.get(("channels", name, "role"))).lower() in roles]

    def set(self, keys: Any, value: Any) -> None:
        """Set the TOML key at the path `keys`; a None value removes it. A key that is added back keeps its comment."""
        if value is None and self.get(keys) is None:
            return
        if value is None and self._empties_its_table(keys):
            keys = keys[:-1]
        before, meant = self.text, Values(self.document.unwrap())
        meant.set(keys, value)
        try:
            self._edit(keys, value)
            self.replace(tomlkit.dumps(self.document))
        except (TOMLKitError, ValueError):
            self.document = None
        if self.document is None or _without_empty(self.tables) != _without_empty(meant.tables):
            # tomlkit can misplace a table among dotted keys. Then write the text again, with its comments first.
            comments = re.findall(r"(?:^|[ \t])(#[^\r\n]*)", before, re.MULTILINE)
            self.replace("\n".join([*comments, tomlkit.dumps(meant.tables)]))

    def add(self, kind: str, stem: str, values: dict[str, Any]) -> None:
        taken = self.names(kind)
        self.set((kind, next(name for n in count(len(taken) + 1) if (name := f"{stem}{n}") not in taken)), values)

    def rename(self, kind: str, old: str, new: str | None) -> None:
        """Rename a channel, mode or hotspot wherever the setup uses it, or remove it if `new` is None."""
        if new in self.names(kind):
            raise ValueError(f"The name '{new}' is already in use. Choose another name.")
        if new and kind == "channels" and self.get((kind, old, "source")) is None:
            self.set((kind, old, "source"), old)  # The default `source` is the name, so keep the old name there.
        self._rename_key((kind,), old, new)
        tables, values = _USES.get(kind, ((), ()))
        for keys in self._matching(tables):
            self._rename_key(keys, old, new)
        for keys in self._matching(values):
            if (value := self.get(keys)) == old:
                self.set(keys, new)
            elif isinstance(value, list) and old in value:
                self.set(keys, [new if name == old else name for name in value if new or name != old])
        sines = self.get(("reference", "sines"))
        if new and kind == "modes" and isinstance(sines, list):
            renamed = [s | {"mode": new} if isinstance(s, dict) and s.get("mode") == old else s for s in sines]
            if renamed != sines:
                self.set(("reference", "sines"), renamed)

    def check(self, folder: Path | None, live: bool) -> tuple[Setup | None, list[Problem]]:
        """Return the parsed setup (None if invalid) and its errors. If `live`, missing DAQ settings are errors too."""
        try:
            setup = parse_setup(self.text, folder=folder)
        except SetupError as error:
            return None, error.problems
        problems = [*analysis_problems(setup.tables), *(live_problems(setup.tables) if live else ())]
        return None if problems else setup, problems

    def stresses_per_g(self) -> dict[str, str]:
        """Return each hotspot's stress per g of base acceleration as text, or {} if a mode or hotspot is invalid."""
        try:
            setup = parse_setup(self.toml("channels", "modes", "hotspots"))
        except SetupError:
            return {}
        modes = building.modes(setup)
        return {
            name: wording.stress_per_g(modal_stress_per_g(hotspot.stress or {}, modes, hotspot.concentration))
            for name, hotspot in setup.tables.hotspots.items()
        }

    def sn_curves(self) -> dict[str, SNCurve]:
        """Return the setup's S-N curves, keyed by legend label. Curves that are invalid or incomplete are left out."""
        places, curves = {"All hotspots": ("sn_curve",)}, {}
        places |= {f"Hotspot {name}": ("hotspots", name, "sn_curve") for name in self.names("hotspots")}
        for name, keys in places.items():
            with suppress(ValueError):
                curves[name] = SNCurveSection.model_validate(self.get(keys)).curve()
        return curves

    def _matching(self, patterns: Sequence[str]) -> list[Keys]:
        """Expand wildcard patterns to paths of setup keys: `modes.*.damping` gives one path for each mode."""
        paths = [tuple(pattern.split(".")) for pattern in patterns]
        return [
            (keys[0], name, *keys[2:]) for keys in paths for name in (self.names(keys[0]) if "*" in keys else keys[1:2])
        ]

    def _empties_its_table(self, keys: Keys) -> bool:
        """Whether this key is the last one in a TOML table that must not be left empty."""
        is_named, has_comments = keys[0] in NAMED_TABLES, "#" in getattr(self.document[keys[0]], "as_string", str)()
        in_top_table = len(keys) == 2 and not is_named and not has_comments
        in_inner_table = len(keys) > 2 + is_named and keys[-2] != "sn_curve"
        return (in_top_table or in_inner_table) and len(self.names(*keys[:-1])) == 1

    def _edit(self, keys: Keys, value: Any) -> None:
        table = self.document
        for depth, key in enumerate(keys[:-1]):
            if not isinstance(table.get(key), dict):
                table[key] = tomlkit.inline_table() if depth > 1 else tomlkit.table(key in NAMED_TABLES and not depth)
            table = table[key]
        if value is None:
            if (trivia := getattr(table[keys[-1]], "trivia", None)) and trivia.comment:
                self._comments[keys] = trivia.comment_ws, trivia.comment
            del table[keys[-1]]
            return
        table[keys[-1]] = value
        if isinstance(item := table[keys[-1]], Table):
            item.add(tomlkit.nl())
        elif keys in self._comments and hasattr(item, "trivia"):
            item.trivia.comment_ws, item.trivia.comment = self._comments.pop(keys)

    def _rename_key(self, keys: Keys, old: str, new: str | None) -> None:
        if old not in self.names(*keys):
            return
        if new is None:
            self.set((*keys, old), None)
            return
        # tomlkit cannot rename a key, but it writes each one from the text that it was read from.
        for key in _keys_at(self.document, (*keys, old)):
            key._original = key._original.replace(key._original.strip(), tomlkit.key(new).as_string())
        _forget_headers(self.document)
        self.replace(tomlkit.dumps(self.document))


def with_paths_moved(text: str, old: Path, new: Path) -> str:
    """Return a setup's text with its relative file paths corrected for a move from the folder `old` to `new`."""

    def moved(name: Any) -> Any:
        with suppress(OSError):  # The text may be too long for a file's name.
            if isinstance(name, str) and not Path(name).is_absolute() and (file := old / name).is_file():
                with suppress(ValueError):  # There is no relative path to another drive.
                    return Path(os.path.relpath(file.resolve(), new.resolve())).as_posix()
                return file.resolve().as_posix()
        return name

    draft = Draft(text)
    for keys in draft._matching(_FILES) if old.resolve() != new.resolve() else ():
        value = draft.get(keys)
        if (changed := list(map(moved, value)) if isinstance(value, list) else moved(value)) != value:
            draft.set(keys, changed)
    return draft.text


def _without_empty(tables: dict[str, Any]) -> dict[str, Any]:
    return {key: table for key, table in tables.items() if table != {}}


def _keys_at(container: Any, keys: Keys) -> list[Any]:
    """Return tomlkit's objects for the last key in the nested path `keys`.

    There are several such objects if the TOML file defines that table in several places.
    """
    found = []
    for key, item in container.body:
        if key is None or key.key != keys[0]:
            continue
        if len(keys) == 1:
            found.append(key)
        elif isinstance(item, Table | InlineTable):
            found += _keys_at(item.value, keys[1:])
    return found


def _forget_headers(container: Any) -> None:
    for _, item in container.body:
        if hasattr(item, "invalidate_display_name"):
            item.invalidate_display_name()
