"""The connection to NI-DAQmx: the local driver, or a remote one through NI's gRPC server, with time-limited calls."""

import re
import threading
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from typing import Any

from .errors import DeviceError, as_device_errors

_OUR_TASK = re.compile(r"shakerlife-[0-9a-f]{32}")
_HIGHEST_PORT = 65535
_POLL = 0.1  # s between checks of a pending call
_GRACE = 2.0  # s that a call may still take once the user has asked to stop
_LAST_TRY = 0.5  # s that a call may take while stopping, if the previous call got no answer
_CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # a proxy in the environment would divert even loopback
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 250),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
]


def new_task_name() -> str:
    return f"shakerlife-{uuid.uuid4().hex}"


class Driver:
    """A connection to NI-DAQmx that has one task open at a time.

    If the connection breaks, a gRPC server keeps the device reserved until the task called `task_name` is cleared.
    """

    def __init__(self, server: str | None, time_limit: float = 10.0) -> None:
        self.server = server
        self._channel = None if server is None else _Channel(server, time_limit)
        self._task: Any = None
        self.task_name = new_task_name()
        self._uncleared = False

    def shorten_timeouts_on(self, stop: threading.Event) -> None:
        """Shorten the time limit of calls to the gRPC server once the event `stop` is set."""
        if self._channel:
            self._channel.stop = stop

    def system(self) -> Any:
        from nidaqmx.system import System

        return System.local() if self._channel is None else System.remote(self._options(""))

    def new_task(self) -> Any:
        self.close_task()
        self._uncleared = True
        self._task = self.attach(self.task_name)
        return self._task

    def new_watchdog_task(self, device: str, name: str, timeout: float) -> Any:
        """Create an NI watchdog task with a `timeout` in seconds. The caller must close it; `Driver.close` does not."""
        from nidaqmx.system.watchdog import WatchdogTask

        return WatchdogTask(device, name, timeout, self._options(name) if self._channel else None)  # pyright: ignore[reportArgumentType]

    def close_task(self) -> None:
        """Clear the open NI-DAQmx task. If the server cannot be reached, the next call tries again."""
        from nidaqmx.errors import DaqError

        task, self._task = self._task, None
        try:
            if task is not None:
                task.close()
            elif self._uncleared and self._channel:
                self.attach(self.task_name).close()
        except DaqError:
            pass  # When it clears a failed task, the driver raises that task's error again.
        self._uncleared = False

    def close(self) -> None:
        from nidaqmx.errors import Error

        try:
            with suppress(Error):  # If the server is gone, an earlier call has already raised that error.
                self.close_task()
        finally:
            if self._channel:
                self._channel.close()

    def attach(self, name: str) -> Any:
        """Return the NI-DAQmx task with this name on the gRPC server, or a new task if there is none."""
        from nidaqmx import Task

        return Task(name, grpc_options=self._options(name) if self._channel else None)

    def _options(self, name: str) -> Any:
        from nidaqmx import GrpcSessionOptions

        channel: Any = self._channel
        return GrpcSessionOptions(channel, name)


def clear_tasks(names: Iterable[str], server: str | None) -> None:
    """Clear the NI-DAQmx tasks that a killed run left on a gRPC server. The local driver needs no such cleanup."""
    from nidaqmx.errors import DaqError

    if server and (ours := list(filter(_OUR_TASK.fullmatch, names))):
        with as_device_errors(server), closing(Driver(server)) as driver:
            for name in ours:
                with suppress(DaqError):
                    driver.attach(name).close()


class _Channel:
    """A gRPC channel with a time limit on each call. NI's client would wait for a frozen server for ever."""

    def __init__(self, server: str, time_limit: float) -> None:
        import grpc

        address = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})", server)
        if not address or not 0 < int(address[1]) <= _HIGHEST_PORT:
            raise DeviceError(f"{server!r} is not a server's address", "Write HOST:PORT; NI's default port is 31763.")
        self.stop = threading.Event()
        self._channel = grpc.insecure_channel(f"dns:///{server}", _CHANNEL_OPTIONS)
        self._time_limit = time_limit
        self._unanswered = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)

    def unary_unary(self, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        method = self._channel.unary_unary(*args, **kwargs)
        return lambda request, metadata=None: self._wait(method.future(request, metadata=metadata))

    def _wait(self, call: Any) -> Any:
        import grpc
        from nidaqmx.errors import RpcError

        # Polls are counted, not timed, so that a pause of this process does not count as a server timeout.
        waited, limit = 0.0, self._time_limit
        try:
            while waited < limit:
                with suppress(grpc.FutureTimeoutError):
                    response = call.result(timeout=_POLL)
                    self._unanswered = False
                    return response
                waited += _POLL
                if self.stop.is_set():
                    limit = min(limit, waited + (_LAST_TRY if self._unanswered else _GRACE))
        finally:
            call.cancel()
        self._unanswered = True
        raise RpcError(grpc.StatusCode.DEADLINE_EXCEEDED, f"no answer in {waited:.0f} s")
