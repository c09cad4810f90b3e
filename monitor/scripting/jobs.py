"""Python functions that simulate a recording or a qualification test, analyse many tests, and write a report."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from .. import report
from ..report.presentable import Presentable
from ..setup.loading import SetupSource
from .arguments import File, as_names, as_path, as_setup, check_positive

if TYPE_CHECKING:
    from ...hardware_sim import Scenario
    from ..campaign import Campaign
    from ..qualification.qualifying import Qualification


def simulate(
    path: File,
    duration: float,
    scenario: "Scenario | str" = "bursts",
    seed: int = 0,
    *,
    progress: Callable[[float], None] = lambda _: None,
) -> Path:
    """Simulate a test as fast as possible and write its recording, as the command `simulate` does.

    Args:
        path: The new recording. A file that exists is never overwritten.
        duration: Seconds of signal.
        scenario: The name of a scenario, or a `shakerlife.hardware_sim.Scenario`.
        seed: The seed of the random excitation.
        progress: A function that is called with the seconds written so far.

    Returns:
        The path of the recording, which holds its setup.

    Examples:
        >>> recording = shakerlife.simulate("simulated.h5", duration=2, scenario="stationary")
        >>> shakerlife.analyze(recording).duration
        2.0
    """
    from ..runs import demo

    check_positive(duration=duration, seed=seed or None)
    for written in demo.simulate(as_path("path", path), scenario, duration, seed):
        progress(written)
    return Path(path)


def demo_qualification(folder: File) -> "Qualification":
    """Simulate a three-axis qualification test and judge it pass or fail, as `demo --scenario qualification` does.

    Args:
        folder: A new or empty folder, for the plan, its setups and its nine recordings.

    Returns:
        The result of `qualify` for the plan, which is `plan.toml` in the folder.

    Examples:
        >>> shakerlife.demo_qualification("bracket").verdict
        'pass'
    """
    from ..qualification import demo, plan, qualifying

    path = demo.write_demo(as_path("folder", folder))
    demo.record_all(plan.load_plan(path))
    return qualifying.qualify(path)


def campaign(
    source: File,
    setup: SetupSource | None = None,
    *,
    out: File | None = None,
    fit_sn: bool = False,
    fit_from: str | None = None,
    fit_group: str | None = None,
    hotspot: str | None = None,
    estimates: str | Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    decimal: str | None = None,
    progress: Callable[[int, int, str], None] = lambda *_: None,
    command: str = "",
) -> "Campaign":
    """Analyse many tests, compare predicted with observed lives and fit an S-N curve, as the command `campaign` does.

    The files are analysed in other processes, so a script must call this under `if __name__ == "__main__":`.

    Args:
        source: A folder of tests; a table of files and lives in seconds; or a table of amplitudes and cycles.
        setup: The setup for files that hold none: a path, a dict or a loaded setup.
        out: The folder for the results; by default beside `source`.
        fit_sn: Whether to fit an S-N curve to the observed lives.
        fit_from: The life estimate to base the S-N fit on; by default rainflow.
        fit_group: Fit the S-N curve to this group of tests only.
        hotspot: The hotspot to compare; by default each test's most damaged one.
        estimates: Spectral methods to add to the usual estimates.
        jobs: The number of processes; by default one for each core.
        scheduler: The address of a Dask cluster to run on.
        decimal: The decimal mark of text files in which it is ambiguous.
        progress: A function that is called with the number of files done, their total, and the latest message.
        command: A command line for the report to quote.

    Returns:
        A result with `tests` and `sn_fit`, the table "campaign", and the plots "sn_curve", "weibull" and one for
        each estimate.
        A test that could not be analysed has an `error`, and a fit that was refused an `sn_fit_error`.

    Examples:
        >>> rows = "amplitude (MPa),life (cycles)", "100,1.1e7", "100,0.9e7", "200,3.4e5", "200,2.9e5", "400,1e4"
        >>> _ = Path("coupons.csv").write_text("\\n".join(rows))
        >>> round(shakerlife.campaign("coupons.csv").sn_fit.k, 1)
        5.0
    """
    from ..campaign.running import Settings, default_folder, run_campaign

    check_positive(jobs=jobs)
    listed = as_path("source", source)
    settings = Settings(
        setup=as_setup(setup),
        estimates=as_names("estimates", estimates),
        hotspot=hotspot,
        fit=fit_from or ("rainflow" if fit_sn or fit_group else None),
        fit_group=fit_group,
        decimal=decimal,
        jobs=jobs,
        scheduler=scheduler,
        command=command,
    )
    return run_campaign(listed, as_path("out", out) if out else default_folder(listed), settings, progress)


def write_report(result: Presentable, path: File) -> None:
    """Write a self-contained report of any result, as the option `--report` does.

    Args:
        result: What `analyze`, `predict`, `campaign` or another of these functions returned.
        path: The new file: a PDF if the name ends in .pdf, and otherwise a web page. It is never overwritten.

    Examples:
        >>> stress = np.random.default_rng(0).normal(0, 50, 20_000)
        >>> result = shakerlife.analyze(stress, sample_rate=2000, curve="steel_1020")
        >>> shakerlife.write_report(result, "report.html")
    """
    if not isinstance(result, Presentable):
        raise TypeError(f"A report needs the result of `analyze` or a similar function, not a {type(result).__name__}.")
    report.write_report(result, as_path("path", path))
