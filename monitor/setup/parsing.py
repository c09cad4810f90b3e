"""Parses TOML text into a validated pydantic model, and reports each mistake with its key and a remedy."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from .section import Invalid, Place, closest, keys_at, nearest

M = TypeVar("M", bound=BaseModel)

MISSING = "it is missing"  #: The problem of a key that the file lacks. The full message starts with the key's name.
NEEDED = "a value is required"  #: What a form shows beside an empty field that is required.
_DEEPEST = 32  # Levels of nesting. A real setup has at most five.
_LONGEST_KEY = _LONGEST_QUOTE = 200  # Characters, so that a message stays readable.
_TOO_DEEP = f"tables or lists are nested more than {_DEEPEST} levels deep; check the dots in keys, and the brackets"
_QUOTED_OR_COMMENT = re.compile(
    r'''"""(?:\\[\s\S]|[^\\])*?(?:"""|\Z)|"(?:\\.|[^"\\\n])*+"?|'{3}[\s\S]*?(?:'{3}|\Z)|'[^'\n]*'?|#.*'''
)
#: For each type of pydantic error: the problem, the remedy, and the message for a form.
_WORDING = {
    "float_type": (
        "{input} is not a number",
        "write it without quotes or a unit, with a decimal point",
        "{input} is not a number; type it with a decimal point and no unit",
    ),
    "finite_number": ("the value must be a finite number",),
    "greater_than": ("{input} must be above zero",),
    "greater_than_equal": ("{input} is too low", "the minimum is {ge:g}"),
    "less_than_equal": ("{input} is too high", "the maximum is {le:g}"),
    "string_type": ("{input} must be text", "put the text in quotes"),
    "bool_type": ("{input} must be true or false, without quotes",),
    "dict_type": ("{input} must be a table of names and values, such as {{ name = 1.0 }}",),
    "model_type": ("{input} must be a table with a name of its own, such as [channels.base], and keys under it",),
    "tuple_type": ("{input} must be a list in square brackets",),
} | dict.fromkeys(("int_type", "int_parsing", "int_from_float"), ("{input} must be a whole number",))
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "under",
    "less_than_equal": "at most",
}


class Problem(NamedTuple):
    """One mistake in a setup: the path to the `key`, the `problem` and the `remedy`.

    `in_form` is an alternative message without TOML syntax, for the window's forms. Keys, options and commands are
    written in backticks, so that the window can replace them with its own labels.
    """

    key: Place
    problem: str
    remedy: str = ""
    in_form: str = ""

    @property
    def text(self) -> str:
        return "; ".join(filter(None, [self.problem, self.remedy]))

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.key))}: {self.text}" if self.key else self.text

    @classmethod
    def of(cls, key: Place, error: Exception) -> "Problem":
        return cls(key, *error.args) if isinstance(error, Invalid) else cls(key, str(error))


class SetupError(ValueError):
    """The setup or schedule `name` is wrong. Each of its `problems` has the `key`, the `problem` and the `remedy`."""

    def __init__(self, name: str, problems: Sequence[Problem]) -> None:
        self.name, self.problems = name, list(problems)
        super().__init__("\n".join(f"{name}{',' if each.key else ':'} {each}" for each in self.problems))

    def __reduce__(self) -> tuple[Any, ...]:
        return SetupError, (self.name, self.problems)


def parse_toml(text: str, name: str, model: type[M]) -> M:
    """Parse TOML text into `model`. Raises `SetupError`, whose messages start with `name`, usually the file's name."""
    try:
        _check_dotted_keys(text)
        data = tomllib.loads(text)
        _check_tables(data, _DEEPEST)
    except RecursionError:
        raise SetupError(name, [Problem((), _TOO_DEEP)]) from None
    except tomllib.TOMLDecodeError as error:
        raise SetupError(name, [Problem((), _syntax_problem(text, str(error)))]) from None
    except Invalid as error:
        raise SetupError(name, [Problem.of((), error)]) from None
    except ValueError:  # Python refuses to parse an integer of thousands of digits.
        raise SetupError(name, [Problem((), "a whole number has too many digits", "shorten the number")]) from None
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise SetupError(name, list(_problems(error, model))) from None


def _check_dotted_keys(text: str) -> None:
    """Refuse deeply nested TOML keys (a.b.c...), since tomllib's time and memory grow with the depth squared."""
    if any(part.count(".") > _DEEPEST for part in re.split(r"[=,\n]", _QUOTED_OR_COMMENT.sub("", text))):
        raise RecursionError


def _check_tables(value: Any, levels: int) -> None:
    if levels < 0:
        raise RecursionError
    if isinstance(value, dict) and (key := next((key for key in value if len(key) > _LONGEST_KEY), None)):
        raise Invalid(f"a name is {len(key):,} characters long, and the maximum is {_LONGEST_KEY}", "shorten it")
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_tables(inner, levels - 1)


def _syntax_problem(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    lines = text.split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()[:120]
    hint = 'Each line must be a heading such as [modes.first], or a setting such as unit = "g".'
    if re.search("[“”„‘’]", line):
        hint = 'Use plain quotes ("), not the curly ones of a word processor.'
    elif re.search(r"=[^\[]*\d,\d", line):
        hint = "Write numbers with a decimal point and no thousands separator."
    elif "\\" in line:
        hint = "Write a path with forward slashes, or in single quotes."
    elif "overwrite" in error or "twice" in error:
        hint = "This key or table is given twice; keep one."
    return f"this is not valid TOML: {error[:_LONGEST_QUOTE]}: {line!r}. {hint}"


def _problems(error: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    details = error.errors()
    unknown = [detail["loc"] for detail in details if detail["type"] == "extra_forbidden"]
    misspelt = {(*place[:-1], closest(str(place[-1]), keys_at(model, place[:-1]))) for place in unknown}
    for detail in details:
        place, kind, context = detail["loc"], detail["type"], detail.get("ctx", {})
        table = keys_at(model, place[:-1])
        key = table.get(str(place[-1])) if place else None
        if kind == "extra_forbidden":
            yield Problem(place, "there is no such key", nearest(str(place[-1]), table))
        elif kind == "missing" and not key:
            yield Problem(place[:-1], "the list is too short")
        elif kind == "missing" and key:
            if place not in misspelt:
                about = key.description + f" [{key.unit}]" * bool(key.unit)
                yield Problem(place, MISSING, f"add it ({about})" if about else "add it", NEEDED)
        elif kind in _BOUNDS and key and key.unit == "fraction":
            yield _fraction_problem(place, float(detail["input"]), _BOUNDS[kind], *context.values())
        elif kind == "literal_error":
            yield Problem(place, f"{_brief(detail['input'])} is not a valid choice", f"write {context['expected']}")
        elif kind in _WORDING:
            values = {"input": _brief(detail["input"])} | context
            yield Problem(place, *(text.format(**values) for text in _WORDING[kind]))
        elif isinstance(cause := context.get("error"), Exception):
            yield Problem.of(place, cause)
        else:
            yield Problem(place, detail["msg"])


def _fraction_problem(place: Place, value: float, relation: str, bound: float) -> Problem:
    """Return the `Problem` for a fraction that is out of range. If it is too high, suggest dividing it by 100."""
    rule = f"the value must be {relation} {100 * bound:g} %"
    remedy = f"for {value:g} % write {value / 100:g}" if value > bound else ""
    return Problem(place, f"{value:g} means {100 * value:g} %, but {rule}", remedy, rule)


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + " …"
