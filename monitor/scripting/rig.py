"""Python functions that prepare a test: `init` writes a setup file, and `check_devices` tries it on NI hardware."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...recordings.new_file import new_file, refuse_existing
from ..setup.loading import SetupSource, load_setup
from .arguments import File, as_names, as_path, as_setup, check_positive


@dataclass(frozen=True, repr=False)
class NewSetup:
    """A setup file that has just been written, with `notes` on it. Pass this object wherever a path is expected."""

    path: Path
    notes: tuple[str, ...]

    @classmethod
    def write(cls, path: Path, text: str, notes: Iterable[str]) -> "NewSetup":
        with new_file(path, "x", encoding="utf-8") as file:
            file.write(text)
        return cls(path, tuple(notes))

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return "\n".join([f"Wrote {self.path}.", *self.notes])


def init(
    out: File = "setup.toml",
    measured: File | None = None,
    setup: SetupSource | None = None,
    *,
    server: str | None = None,
    sample_rate: float | None = None,
    decimal: str | None = None,
) -> NewSetup:
    """Write a commented setup file, for the NI devices found or for a measurement, as the command `init` does.

    Args:
        out: The new setup file. It is never overwritten.
        measured: A recording or measurement, from which the channels, frequencies and damping ratios are taken.
        setup: With `measured`: a setup that says what its channels are.
        server: Without `measured`: an NI gRPC device server, as "HOST:PORT"; by default the local driver.
        sample_rate: In Hz, for a file that gives none or a wrong one.
        decimal: The decimal mark of a text file in which it is ambiguous.

    Returns:
        The file's `path`, and `notes` on what is left to fill in. Other functions take it as their `setup`.

    Examples:
        >>> survey = shakerlife.simulate("survey.h5", duration=5, scenario="stationary")  # a mode at 775 Hz
        >>> written = shakerlife.init("measured.toml", survey)
        >>> round(shakerlife.load_setup(written).tables.modes["bending"].frequency)
        775
    """
    from ..runs.starting_setup import setup_for_device, setup_from_file

    check_positive(sample_rate=sample_rate)
    refuse_existing(path := as_path("out", out))
    if measured is None:
        return NewSetup.write(path, *setup_for_device(server))
    loaded = as_setup(setup)
    return NewSetup.write(path, *setup_from_file(as_path("measured", measured), loaded, sample_rate, decimal))


def check_devices(
    setup: SetupSource, server: str | None = None, *, try_stop_output: bool = False, notify: str | Iterable[str] = ()
) -> dict[str, Any]:
    """Try a setup on the NI devices for one second, as the command `devices --check` does.

    Args:
        setup: The path of a setup file, a dict with its tables, or a loaded setup.
        server: An NI gRPC device server, as "HOST:PORT"; by default the local driver.
        try_stop_output: Whether to test the digital output that stops the shaker: high for 2 s, and then low.
        notify: Apprise URLs to send a trial message to; by default those in SHAKERLIFE_NOTIFY.

    Returns:
        The command's JSON document: the actual `sample_rate` in Hz, and the settings and levels of the `channels`,
        each in its own unit. If the device refuses the setup, `refusal` says why.

    Examples:
        >>> from shakerlife.hardware_sim import SCENARIOS, virtual_chassis
        >>> _ = Path("rig.toml").write_text(SCENARIOS["sine"].setup_text(), "utf-8")
        >>> with virtual_chassis(SCENARIOS["sine"], speed=20) as chassis:
        ...     shakerlife.check_devices("rig.toml", chassis.address)["sample_rate"]
        25600.0
    """
    from ..remote.sending import send_trial, urls_or_environment
    from ..runs.device_trial import try_setup
    from ..runs.hardware import Hardware

    loaded = load_setup(setup)
    if urls := urls_or_environment(as_names("notify", notify)):  # Sent first, so that it needs no NI device.
        print(send_trial(urls, Path(loaded.name).name), file=sys.stderr)
    trial = try_setup(loaded, server)
    if try_stop_output and not trial["refusal"]:
        trial["stop_output"] = Hardware(server).try_stop_output(loaded)
    return trial
