"""The commands `compare` and `qualify`, which give a pass or fail for resonance surveys or a qualification test."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .output import echo, print_result

if TYPE_CHECKING:
    from ..monitor.report.presentable import Presentable


def _check_report_path(report: Path | None) -> None:
    from ..recordings.new_file import check_writable

    if report:
        check_writable(report)


def _write_and_print(result: "Presentable", json: bool, report: Path | None) -> None:
    if report:
        from ..monitor.report import write_report

        write_report(result, report)
    print_result(result, json)


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The resonance survey before the test.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The resonance survey after the test.")],
    setup: options.SetupFile = None,
    json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Compare the resonance surveys before and after a test, and report pass or fail."""
    from ..monitor.qualification import comparing

    _check_report_path(report)
    _write_and_print(comparing.compare(before, after, setup), json, report)


def qualify(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A TOML file that names each axis's setup and files.")],
    json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Judge a qualification test from each axis's resonance surveys and test runs: pass, fail or incomplete."""
    from ..monitor.qualification import qualifying

    _check_report_path(report)
    _write_and_print(qualifying.qualify(plan), json, report)


def demo(folder: Path | None, speed: float, in_window: bool, json: bool, report: Path | None) -> None:
    """Run a simulated qualification test, in the window or the terminal. Without `folder`, no file is kept."""
    from ..monitor.qualification.demo import record_all, write_demo
    from ..monitor.qualification.plan import load_plan

    _check_report_path(report)
    with tempfile.TemporaryDirectory(prefix="shakerlife-") as scratch:
        plan = write_demo(folder or Path(scratch))
        if in_window:
            from .window import open_window

            open_window(None, lambda window: window.open_plan(plan, speed))
        else:
            record_all(load_plan(plan))
        qualify(plan, json, report)
    if folder:
        echo(f"The qualification plan and its files are in {folder}.", err=True)
