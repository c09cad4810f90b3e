"""Translates NI-DAQmx's errors into a cause and a remedy in a test engineer's words."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

OVERFLOWS = (-200279, -200361)
TIMEOUT = -200284
UNKNOWN_CHANNEL, UNKNOWN_DEVICE = -200170, -200220
RESERVED = (-50103, -200022, -200587)
NO_WATCHDOG = -200662
WATCHDOG_EXPIRED = (-201478, -201434, -200712, -200678)
_NO_SUCH_PROPERTY = (-200452, -200197)

# By NI's error codes: the cause and the remedy.
_MEANINGS = {
    (-200279,): (
        "The computer did not read the samples in time and the driver's buffer overflowed",
        "Close other programs, or lower the sample rate or the number of channels.",
    ),
    (-200361,): (
        "The device's own buffer overflowed because its samples did not reach the computer in time",
        "Connect the device without a USB hub, turn off USB power saving, or lower the sample rate.",
    ),
    (TIMEOUT,): ("The device stopped delivering samples", "Check the device's cable and power."),
    (-200045, -201003, -88705, UNKNOWN_DEVICE): (
        "The device was unplugged or cannot be reached",
        "Check the device's cable and power; `shakerlife devices` lists what is connected.",
    ),
    (-88709, -50405): (
        "The transfer was aborted, as when the device is unplugged or reset or the computer sleeps",
        "Check the device's cable and power, and turn off sleep and USB power saving.",
    ),
    (-201388,): (
        "The network chassis is not reserved for this computer",
        "In NI MAX, select the chassis and choose Reserve Chassis.",
    ),
    (-201390, -201389): (
        "The connection to the network chassis was lost",
        "Check the chassis's network cable and power, then reserve or reset it in NI MAX.",
    ),
    WATCHDOG_EXPIRED: (
        "The device's watchdog expired, which stops the device until it is reset",
        "If Shakerlife cannot reset the device, reset it in NI MAX.",
    ),
    (-201477,): ("Another program is using the chassis", "Close other NI software, such as NI MAX or LabVIEW."),
    RESERVED: (
        "The device is reserved by another program",
        "Close that program (an NI MAX test panel, LabVIEW, another run), or reset the device in NI MAX. "
        "If a crashed run still reserves the device, continue that run's recording to release the device.",
    ),
}


class DeviceError(ValueError):
    """An NI device refused a request or failed. It has a `summary`, `advice`, and NI's error `code` if there is one."""

    def __init__(self, summary: str, advice: str = "", code: int | None = None) -> None:
        super().__init__(summary, advice, code)
        self.summary, self.advice, self.code = summary, advice, code
        self.cause = f"{summary}." if code is None else f"{summary} (NI error {code})."

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".strip()


def query_or(query: Callable[[], T], unknown: T, only_if_unsupported: bool = False) -> T:
    """Return the result of a query to a device, or `unknown` if the device lacks the property or is reconnecting."""
    from nidaqmx.errors import DaqError, RpcError

    try:
        return query()
    except RpcError as error:
        if error.rpc_code.name not in ("UNIMPLEMENTED", "INVALID_ARGUMENT"):  # An older server lacks the query.
            raise
        return unknown
    except DaqError as error:
        if only_if_unsupported and error.error_code not in _NO_SUCH_PROPERTY:
            raise
        return unknown


@contextmanager
def as_device_errors(server: str | None) -> Iterator[None]:
    """Convert each exception of the `nidaqmx` package to a `DeviceError` with a cause and a remedy."""
    from nidaqmx import errors

    try:
        yield
    except errors.DaqError as error:
        for codes, (cause, advice) in _MEANINGS.items():
            if error.error_code in codes:
                raise DeviceError(cause, advice, error.error_code) from error
        words = " ".join(str(error).partition("Task Name:")[0].partition("Status Code:")[0].split()).rstrip(".")
        raise DeviceError(
            f"NI-DAQmx refused: {words}",
            "Compare the setup's channels and sample rate with the module's data sheet.",
            error.error_code,
        ) from error
    except errors.RpcError as error:
        raise DeviceError(
            f"The NI gRPC device server at {server} does not answer correctly "
            f"(gRPC {error.rpc_code.name}: {error.description.rstrip('.')})",
            "Check that the server is running, and check its address, its port and the network.",
        ) from error
    except errors.DaqNotFoundError as error:
        raise DeviceError(
            "The NI-DAQmx driver is not installed",
            "Install NI-DAQmx from ni.com/downloads, or run `python -m nidaqmx installdriver`. "
            "`shakerlife demo` needs no driver.",
        ) from error
    except errors.DaqNotSupportedError as error:
        raise DeviceError(
            "NI-DAQmx is not available for this operating system",
            "Install NI-DAQmx and NI's gRPC device server on a Windows or Linux PC, and use `--server HOST:PORT`. "
            "`shakerlife demo` needs no driver.",
        ) from error
    except errors.Error as error:
        raise DeviceError(f"NI-DAQmx failed: {str(error).rstrip('.')}", "Update the NI-DAQmx driver.") from error
