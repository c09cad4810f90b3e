"""Python functions that monitor a live test, on real hardware or the simulator. Each returns when the test ends."""

import sys
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ...analysis.results import Result
from ...hardware_sim import Scenario
from ..remote.sending import urls_or_environment
from ..remote.services import RemoteOptions, RemoteServices
from ..runs.demo import DemoRun
from ..runs.follow_run import FollowRun
from ..runs.live_run import LiveRun, new_recording_name
from ..runs.run import Run, State
from ..setup.loading import SetupSource, load_setup
from .arguments import File, as_names, as_path, as_setup, check_positive, check_type
from .run_result import RunResult

_POLL_INTERVAL = 0.25  # s


def monitor_live(
    setup: SetupSource,
    record: File | None = None,
    *,
    server: str | None = None,
    follow: File | None = None,
    duration: float | None = None,
    continues: File | None = None,
    estimates: str | Iterable[str] = (),
    on_alarm: str | None = None,
    notify: str | Iterable[str] = (),
    notify_pause: float = 60.0,
    heartbeat: float | None = None,
    status: str | int | None = None,
    until: Callable[[Result], object] | None = None,
    show: Callable[[Run], object] | None = None,
) -> RunResult:
    """Monitor and record a test, as the command `monitor` does.

    On Ctrl-C, the recording is closed before KeyboardInterrupt is raised, so `analyze` can still give the results.

    Args:
        setup: The path of a setup file, a dict with its tables, or a loaded setup.
        record: The new recording; by default named after the setup and the time. It is never overwritten.
        server: An NI gRPC device server, as "HOST:PORT"; by default the local driver.
        follow: Another program's growing file or folder, to take the samples from in place of a device.
        duration: Seconds of signal after which the test ends.
        continues: The recording of a stopped test, whose damage carries over.
        estimates: Spectral methods to add to the usual estimates.
        on_alarm: A command line that is run on each alarm, with the event as JSON on its input.
        notify: Apprise URLs to send messages to; by default those in SHAKERLIFE_NOTIFY.
        notify_pause: The least time between messages, in seconds.
        heartbeat: Hours without a message after which the test's state is sent.
        status: Where to serve a read-only status page, as "[HOST:]PORT".
        until: A function that gets the results so far, four times a second. The test ends when it returns true.
        show: Your own user interface, instead of `until`: a function that starts the run and returns when it ends.

    Returns:
        A `RunResult`, with lives in seconds and stresses in MPa.

    Raises:
        OSError: If a fault cuts the test short. The recording holds the test until then.

    Examples:
        >>> from shakerlife.hardware_sim import SCENARIOS, virtual_chassis
        >>> _ = Path("rig.toml").write_text(SCENARIOS["sine"].setup_text(), "utf-8")
        >>> with virtual_chassis(SCENARIOS["sine"], speed=20) as chassis:
        ...     shakerlife.monitor_live("rig.toml", "test.h5", server=chassis.address, duration=2).duration
        2.0
    """
    check_positive(duration=duration)
    loaded = load_setup(setup).with_estimates(as_names("estimates", estimates))
    path = new_recording_name(Path(loaded.name).stem) if record is None else as_path("record", record)
    given: dict[str, Any] = {"server": server, "duration": duration, "on_alarm": on_alarm}
    given["continues"] = continues and as_path("continues", continues)
    run = FollowRun(loaded, path, as_path("follow", follow), **given) if follow else LiveRun(loaded, path, **given)
    return _complete(run, until, show, notify, notify_pause, heartbeat, status)


def demo(
    scenario: Scenario | str = "bursts",
    seed: int = 0,
    *,
    speed: float = 1.0,
    setup: SetupSource | None = None,
    record: File | None = None,
    duration: float | None = None,
    continues: File | None = None,
    estimates: str | Iterable[str] = (),
    on_alarm: str | None = None,
    **watching: Any,
) -> RunResult:
    """Start the virtual rig and monitor it, as the command `demo` does. No hardware or driver is needed.

    Args:
        scenario: The name of a scenario, or a `shakerlife.hardware_sim.Scenario`.
        seed: The seed of the random excitation.
        speed: The simulation's speed as a multiple of real time; `math.inf` runs it as fast as possible.
        setup: A setup to use instead of the scenario's: a path, a dict or a loaded setup.
        record: A new recording to keep. By default none is kept.
        duration: Seconds of signal after which the test ends; by default it ends when the specimen fails.
        continues: The recording of a stopped demo, whose damage carries over.
        estimates: Spectral methods to add to the usual estimates.
        on_alarm: A command line that is run on each alarm, with the event as JSON on its input.
        watching: `until`, `show`, `notify`, `notify_pause`, `heartbeat` and `status`, as for `monitor_live`.

    Returns:
        A `RunResult`, with lives in seconds and stresses in MPa.

    Examples:
        >>> result = shakerlife.demo("stationary", speed=20, until=lambda so_far: so_far.duration > 3)
        >>> result.duration > 3 and 770 < result.modes["bending"].frequency < 780  # the specimen has 775 Hz
        True
    """
    check_type(Scenario | str, "a scenario or its name", scenario=scenario)
    check_type(Integral, "a whole number", seed=seed)
    check_type(Real, "a number", speed=speed)
    check_positive(duration=duration, seed=seed or None, speed=None if speed == float("inf") else speed)
    run = DemoRun(
        scenario,
        seed,
        speed,
        setup=as_setup(setup),
        record=None if record is None else as_path("record", record),
        estimates=as_names("estimates", estimates),
        duration=duration,
        continues=continues and as_path("continues", continues),
        on_alarm=on_alarm,
    )
    return _complete(run, **watching)


def _complete(
    run: LiveRun,
    until: Callable[[Result], object] | None = None,
    show: Callable[[Run], object] | None = None,
    notify: str | Iterable[str] = (),
    notify_pause: float = 60.0,
    heartbeat: float | None = None,
    status: str | int | None = None,
) -> RunResult:
    """Run a live test to its end, with its messages and status page, and return the results."""
    check_positive(notify_pause=notify_pause or None, heartbeat=heartbeat)
    urls, address = urls_or_environment(as_names("notify", notify)), None if status is None else str(status)
    services = RemoteServices(run, RemoteOptions(urls, notify_pause, heartbeat, address))
    try:
        if run.status_link:
            print(f"Status page: {run.status_link}", file=sys.stderr)
        if show:
            show(run)
        else:
            run.start()
            while not run.wait(_POLL_INTERVAL):
                if until and (so_far := run.snapshot.result) and until(so_far):
                    break
    finally:
        run.close()
        for problem in services.close():
            print(f"Warning: {problem}", file=sys.stderr)
    if run.snapshot.state is not State.FINISHED:
        raise (ValueError if run.snapshot.state is State.REFUSED else OSError)(run.snapshot.message)
    return RunResult.of_run(run)
