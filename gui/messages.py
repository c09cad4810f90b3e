"""Messages are written for the terminal and for setup files. Here their keys, flags and commands become fields."""

import re
from typing import Any

from ..monitor.setup.parsing import Problem
from .vocabulary import TABLES, TERMS, Term, spelt_out

_TERMS = {key: term for table in reversed(TERMS.values()) for key, term in table.items()}
_COMMANDS = {
    "init": "the pre-test check",
    "devices": "“Find devices”",
    "demo": "the demo",
    "psd": "“Plan a test”",
    "predict": "“Plan a test”",
    "tailor": "“Tailored test”",
    "analyze": "“Open a file”",
    "campaign": "a campaign",
}
_FLAGS = {"setup": "a setup", "out": "“Results in”", "server": "“An NI gRPC device server”", "jobs": "“Processes”"}
#: The user's own words, which stay as they are: a name in single quotes, or a path.
_OWN = re.compile(r"""((?<!\w)'[^'\n]*'(?!\w)|(?<!\S)(?:[A-Za-z]:)?[/\\]\S+|[^\s\[]+\.[A-Za-z]\w{1,4}\b)""")


def _named(key: str) -> str:
    term = _TERMS.get(key)
    label = TABLES.get(key) or (term.label if term else spelt_out(key))
    return f"“{re.sub(r' [(].*| (of|at)$', '', label)}”"


def _chosen(match: re.Match[str]) -> str:
    key, value = match["key"], match["value"]
    choices = next((table[key].choices for table in TERMS.values() if value in table.get(key, Term("")).choices), {})
    return f"“{choices[value]}”" if choices else _named(key)


_REWRITES: tuple[tuple[str, Any], ...] = (
    (r"(damping(?: of| is)?) (0\.\d+)(?![\de]| ?%)", lambda match: f"{match[1]} {100 * float(match[2]):.3g} %"),
    (r"Give the ratio, such as 0\.02", "Give it, such as 2 %"),
    (r"^give either psd, as .*", "type or paste breakpoints, or choose a standard profile or a file"),
    (r"^a dwell has either frequency or mode.*", "fill in each of its fields"),
    (r"^its stress has no source.*", "fill in its stress"),
    (r"^the S-N curve is missing; give k and C.*", "fill it in, or choose a published material"),
    (r"^Input should be a valid integer.*", "it must be a whole number"),
    (r"^it is missing; add it.*", "it is needed"),
    (r"; write it without quotes or a unit, with a decimal point", "; type it with a decimal point and no unit"),
    (r",? (such )?as (\{|\[+([a-z_]+|\0\d+\0)\]).*?(?=;|$)", ""),
    (r" as \[+([^\]]*)\](, …\])?", r" as \1"),
    (r"`shakerlife (\w+)[^`]*`", lambda match: _COMMANDS.get(match[1], match[0])),
    (r'--decimal "," or --decimal "\.", or with \[acquisition\] decimal in the setup', "--decimal"),
    (r" as sample_rate under \[acquisition\] in the setup, or", ""),
    (r"(--[a-z-]+) or \[acquisition\] \w+", r"\1"),
    (r"(?<![\w-])--([a-z][a-z-]+)( [A-Z:]{2,}\b)?", lambda m: _FLAGS.get(m[1]) or _named(m[1].replace("-", "_"))),
    (r'\bwrite (?=\w+ = ")', "choose "),
    (r'\b(?P<key>[a-z_]+) = "(?P<value>[^"]*)"', _chosen),
    (r"(?:the key )?`([a-z_]+)`", lambda match: _named(match[1])),
    (r"`([^`]+)`", r"“\1”"),
    (r"(?<=\. )(the demo|the pre-test|a campaign)", lambda match: match[1].capitalize()),
    (r"\[+([a-z_]+)\]+( table)?", lambda match: _named(match[1]) if match[1] in TABLES else match[0]),
    (r"\b[a-z]+(?:_[a-z]+)+\b|\bk2\b", lambda match: _named(match[0]) if match[0] in _TERMS | TABLES else match[0]),
    (r'(such as )"([^"]*)"', r"\1\2"),
)


def plain(text: str) -> str:
    own = _OWN.findall(text)
    text = _OWN.sub("\0", text.replace("\0", ""))
    marks = iter(range(len(own)))
    text = re.sub("\0", lambda _: f"\0{next(marks)}\0", text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return re.sub("\0(\\d+)\0", lambda match: own[int(match[1])], text)


def sentence(text: str) -> str:
    text = plain(text)
    return text[:1].upper() + text[1:] if re.match(r"[a-z]{2}|a ", text) else text


def located(problem: Problem) -> str:
    """A problem with the way to its field, such as "Modes › bending › Damping: it is needed"."""
    place, text = problem
    words = []
    for before, step in zip(("", *place), place[:3], strict=False):
        if isinstance(step, int):
            words[-1:] = [f"{''.join(words[-1:])} {step + 1}"]
        else:
            words.append(step if before in ("channels", "modes", "hotspots") else _named(step).strip("“”"))
    return f"{' › '.join(words)}: {plain(text)}" if words else sentence(text)
