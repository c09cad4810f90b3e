"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

_LONGEST = 1e10  # s. A longer duration, over 300 years, is a typing mistake.
_SLOWEST = 1e-3  # The lowest speed, as a multiple of real time.


def with_flags(message: str, context: typer.Context) -> str:
    """Rewrite a message for the command line: replace each `argument` name by its option, such as --out."""
    for parameter in context.command.params:
        message = message.replace(f"`{parameter.name}`", parameter.opts[0])
    return message


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("the value must be a number above zero")
    if value is not None and not 1e-30 <= value <= 1e30:
        raise typer.BadParameter(f"{value:g} is unreasonably large or small; check its exponent")
    return value


def seconds(value: float | None) -> float | None:
    if value is not None and _LONGEST < value < math.inf:
        raise typer.BadParameter(f"{value:g} s is more than 300 years; give at most {_LONGEST:g}")
    return positive(value)


def positive_numbers(text: str, separator: str) -> list[float]:
    """Parse a list such as "20,50". Return [] unless every item is a finite number above zero."""
    try:
        numbers = [float(part) for part in text.split(separator)]
    except ValueError:
        return []
    return numbers if all(0 < number < math.inf for number in numbers) else []


def _speed(value: float) -> float:
    if 0 < value < _SLOWEST:
        raise typer.BadParameter(f"the lowest speed is {_SLOWEST:g} times real time")
    return math.inf if value > 1e30 else positive(value) or value


def _time_or_zero(value: float) -> float:
    return value and (seconds(value) or value)


def _decimal(value: str | None) -> str | None:
    if value not in (None, ".", ","):
        raise typer.BadParameter('the decimal mark must be "." or ","')
    return value


File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a measurement file.", show_default=False)]
SetupFile = Annotated[Path | None, typer.Option("--setup", metavar="FILE", help="The test's setup file (TOML).")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and open no window.")]
Headless = Annotated[bool, typer.Option("--headless", help="Run in the terminal, and open no window.")]
Duration = Annotated[float | None, typer.Option(metavar="S", callback=seconds, help="Seconds of signal to analyse.")]
Start = Annotated[
    float, typer.Option(metavar="S", callback=_time_or_zero, help="Begin this many seconds into the file.")
]
Record = Annotated[Path | None, typer.Option(metavar="FILE", help="Record the signals to this new file.")]
Speed = Annotated[
    float,
    typer.Option(metavar="X", callback=_speed, help="Playback speed as a multiple of real time; inf for no limit."),
]
Scenario = Annotated[str, typer.Option(metavar="NAME", help="The simulated test to run; 'list' shows them all.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Random-number seed of the simulated vibration.")]
Server = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Use this NI gRPC device server instead of the local driver.")
]
SampleRate = Annotated[
    float | None,
    typer.Option(metavar="HZ", callback=positive, help="Sample rate, if the file has none or a wrong one."),
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", callback=_decimal, help="A text file's decimal mark, if it is ambiguous.")
]
Estimates = Annotated[
    list[str] | None,
    typer.Option(
        "--estimate", metavar="METHOD", help="Also compute the life by this spectral method; may be repeated."
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="OUT.html", help="Write a self-contained report; a PDF if the name ends in .pdf.")
]
Export = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="A folder for the results as CSV tables, or OUT.xlsx for one workbook."),
]
OnAlarm = Annotated[
    str | None, typer.Option(metavar="COMMAND", help="Run this command on each alarm, with the event as JSON on stdin.")
]
Continues = Annotated[
    Path | None,
    typer.Option("--continue", metavar="FILE", help="Continue the stopped test that was recorded in this file."),
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL", help="Send alarms to this Apprise URL (email, chat); repeatable. Default: $SHAKERLIFE_NOTIFY."
    ),
]
NotifyPause = Annotated[
    float, typer.Option(metavar="S", callback=_time_or_zero, help="Minimum seconds between notifications.")
]
Heartbeat = Annotated[
    float | None, typer.Option(metavar="HOURS", callback=positive, help="Hours between messages on the test's status.")
]
Status = Annotated[
    str | None, typer.Option(metavar="[HOST:]PORT", help="Show the test's status on a web page at this address.")
]
