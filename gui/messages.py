"""Adapts error messages and notes for the window, where the user sees labels instead of keys and commands.

A message puts backticks around each key, option or command that it names. The window shows its own label in that
place, and leaves all other text as it is.
"""

from collections.abc import Mapping
from functools import cache

from ..monitor.setup.parsing import Problem
from ..monitor.setup.section import KeyInfo, Section, keys_at
from ..monitor.setup.stage import SineSection
from ..monitor.setup.tables import SetupFile

KeyTable = Mapping[str, KeyInfo]

#: The window's name for each command and option that is not a key of a setup.
_NAMES = {
    "shakerlife init": "the pre-test check",
    "shakerlife devices": "“Find devices”",
    "shakerlife demo": "the demo",
    "shakerlife psd": "“Plan a test”",
    "shakerlife predict": "“Plan a test”",
    "shakerlife tailor": "“Tailored test”",
    "shakerlife analyze": "“Open a file”",
    "shakerlife campaign": "a campaign",
    "--setup": "a setup",
    "--out": "“Results folder”",
    "--server": "“NI hardware on another computer (gRPC)”",
    "--jobs": "“Parallel processes”",
    "[[stages]]": "a stage",
}


def plain(text: str, table: KeyTable | None = None) -> str:
    """Return a message with each backticked setup key, option or command replaced by its label in the window."""
    parts = text.split("`")
    if len(parts) % 2 == 0:  # A backtick without a partner is part of the user's own text, such as a file name.
        return text
    return "".join(_label(part, table or {}) if index % 2 else part for index, part in enumerate(parts))


def sentence(problem: Problem, table: KeyTable | None = None) -> str:
    """Return an input error and its remedy as a sentence, to show next to the input field."""
    text = plain(problem.in_form or problem.text, table)
    is_symbol = text[1:2] == " " and not text.startswith("a ")  # A symbol, such as the slope k, keeps its case.
    return text if is_symbol else text[:1].upper() + text[1:]


def located(problem: Problem, model: type[Section] = SetupFile) -> str:
    """Return an input error with its place in the editor, such as "Modes › bending › Damping: a value is required"."""
    words, path = [], problem.key
    for depth, step in enumerate(path):
        if isinstance(step, str):
            words.append(key.label if (key := keys_at(model, path[:depth]).get(step)) else step)
        elif words and isinstance(path[depth - 1], str):  # Only the outermost list's index is shown.
            words[-1] += f" {step + 1}"
    table = keys_at(model, path) or keys_at(model, path[:-1])
    return (
        f"{' › '.join(words)}: {plain(problem.in_form or problem.text, table)}" if words else sentence(problem, table)
    )


def _label(code: str, table: KeyTable) -> str:
    """Return the window's label for a command, an option, a setup key, or a setting such as `role = "base"`."""
    first, second, *_ = *code.split(), "", ""
    if name := _NAMES.get(first) or _NAMES.get(f"{first} {second}"):
        return name
    name, value = first.strip("-[]").replace("-", "_").rpartition(".")[2], code.partition(" = ")[2].strip('"')
    keys = [each[name] for each in (table, *_setup_tables()) if name in each]
    choices = [key.choices[value] for key in keys if value in key.choices]
    if value and keys and not choices:
        return f"“{keys[0].label}: {value}”"
    return f"“{choices[0] if choices else keys[0].label if keys else code}”"


@cache
def _setup_tables() -> list[KeyTable]:
    places = [place for name in SetupFile.model_fields for place in ((name,), (name, "NAME"))]
    return [keys_at(SetupFile), *(keys_at(SetupFile, place) for place in places), keys_at(SineSection)]
