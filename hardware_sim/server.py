"""The part of NI's gRPC device protocol that analogue input needs, answered by the virtual chassis.

Run as a module, it is the child process of `virtual_chassis`.
"""

import itertools
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as ni
from nidaqmx.constants import AccelSensitivityUnits, AccelUnits, AcquisitionType, Coupling, ExcitationSource, FillMode

from .chassis import CHASSIS, INVALID_TASK, INVALID_VALUE, TIMEOUT, UNSUPPORTED, Channel, Chassis, Refusal, Task
from .scenario import FULL_SCALE

_SERVICE = ni.DESCRIPTOR.services_by_name["NiDAQmx"]
_DRIVER_VERSION = {ni.SYSTEM_ATTRIBUTE_NIDAQ_MAJOR_VERSION: 24}
_FIRST_SERIAL = 0x01D00000


class Calls:
    """One method for each remote call, under its name in the protocol. Each returns the fields of the response."""

    def __init__(self, chassis: Chassis) -> None:
        self._chassis = chassis
        self._numbers = itertools.count()
        self._lock = threading.Condition()

    def handler(self) -> grpc.GenericRpcHandler:
        methods = {name: self._method(name) for name in dir(self) if name in _SERVICE.methods_by_name}
        return grpc.method_handlers_generic_handler(_SERVICE.full_name, methods)

    def _method(self, name: str) -> grpc.RpcMethodHandler:
        call: Callable[[Any], Any] = getattr(self, name)
        response = getattr(ni, f"{name}Response")

        def answer(request: Any, context: grpc.ServicerContext) -> bytes | None:
            with self._lock:
                self._chassis.strike()
                if self._chassis.suffers("server"):
                    context.abort(grpc.StatusCode.UNAVAILABLE, "The server is gone.")
                try:
                    fields = call(request) or {}
                except Refusal as refusal:
                    read = (("ni-samps-per-chan-read", "0"),) if name == "ReadAnalogF64" else ()
                    context.set_trailing_metadata((("ni-error", str(refusal.code)), *read))
                    return context.abort(grpc.StatusCode.UNKNOWN, str(refusal))
            samples = _packed(fields.pop("read_array")) if "read_array" in fields else b""
            return response(**fields).SerializeToString() + samples

        return grpc.unary_unary_rpc_method_handler(answer, getattr(ni, f"{name}Request").FromString)

    def _task(self, request: Any) -> Task:
        if request.task.name not in self._chassis.tasks:
            raise Refusal(INVALID_TASK, "The task does not exist.")
        return self._chassis.tasks[request.task.name]

    def _channels(self, request: Any) -> list[Channel]:
        return [channel for channel in self._task(request).channels if request.channel in ("", channel.source)]

    def GetSystemInfoAttributeUInt32(self, request: Any) -> dict:
        return {"value": _DRIVER_VERSION.get(request.attribute_raw, 0)}

    def GetSystemInfoAttributeString(self, request: Any) -> dict:
        return _attribute(request, {ni.SYSTEM_ATTRIBUTE_DEV_NAMES: ", ".join(self._chassis.devices())})

    def _describe(self, request: Any) -> dict:
        name = self._chassis.device(request.device_name)
        return _attribute(
            request,
            {
                ni.DEVICE_ATTRIBUTE_PRODUCT_TYPE: "cDAQ-9178" if name == CHASSIS else "NI 9234",
                ni.DEVICE_ATTRIBUTE_AI_PHYSICAL_CHANS: ", ".join(self._chassis.sources(name)),
                ni.DEVICE_ATTRIBUTE_SERIAL_NUM: _FIRST_SERIAL + self._chassis.devices().index(name),
                ni.DEVICE_ATTRIBUTE_IS_SIMULATED: True,
                ni.DEVICE_ATTRIBUTE_AI_VOLTAGE_RNGS: [] if name == CHASSIS else [-FULL_SCALE, FULL_SCALE],
            },
        )

    GetDeviceAttributeString = GetDeviceAttributeUInt32 = _describe
    GetDeviceAttributeBool = GetDeviceAttributeDoubleArray = _describe

    def CreateTask(self, request: Any) -> dict:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self._chassis.tasks
        self._chassis.tasks.setdefault(name, Task())
        return {"task": {"name": name}, "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Any) -> dict:
        channels = ", ".join(channel.source for channel in self._task(request).channels)
        return _attribute(request, {ni.TASK_ATTRIBUTE_NAME: request.task.name, ni.TASK_ATTRIBUTE_CHANNELS: channels})

    def CreateAIAccelChan(self, request: Any) -> None:
        units = (request.units_raw, request.sensitivity_units_raw)
        if units != (AccelUnits.G.value, AccelSensitivityUnits.MILLIVOLTS_PER_G.value) or request.sensitivity <= 0:
            raise Refusal(INVALID_VALUE, "The virtual chassis measures in g, with a positive sensitivity in mV/g.")
        powered = request.current_excit_source_raw == ExcitationSource.INTERNAL.value
        self._add(request, 1000 / request.sensitivity, request.current_excit_val * powered)

    def CreateAIVoltageChan(self, request: Any) -> None:
        self._add(request, 1.0, 0.0)

    def _add(self, request: Any, units_per_volt: float, current: float) -> None:
        limit = max(-request.min_val, request.max_val)
        self._chassis.add_channel(self._task(request), request.physical_channel, units_per_volt, limit, current)

    def SetChanAttributeInt32(self, request: Any) -> None:
        _attribute(request, {ni.CHANNEL_ATTRIBUTE_AI_COUPLING: None})
        for channel in self._channels(request):
            channel.ac_coupled = request.value_raw == Coupling.AC.value

    def SetChanAttributeDouble(self, request: Any) -> None:
        _attribute(request, {ni.CHANNEL_ATTRIBUTE_AI_EXCIT_VAL: None})
        for channel in self._channels(request):
            channel.current = request.value

    def CfgSampClkTiming(self, request: Any) -> None:
        if request.sample_mode_raw != AcquisitionType.CONTINUOUS.value:
            raise Refusal(INVALID_VALUE, "The virtual chassis only acquires continuously.")
        self._task(request).rate = request.rate

    def GetTimingAttributeDouble(self, request: Any) -> dict:
        rate = self._chassis.verify(self._task(request))
        return _attribute(request, {ni.TIMING_ATTRIBUTE_SAMP_CLK_RATE: rate})

    def SetBufferAttributeUInt32(self, request: Any) -> None:
        _attribute(request, {ni.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE: None})
        self._task(request).buffer = request.value

    def StartTask(self, request: Any) -> None:
        self._chassis.start(self._task(request))

    def StopTask(self, request: Any) -> None:
        self._chassis.stop(self._task(request))

    def ClearTask(self, request: Any) -> None:
        self.StopTask(request)
        del self._chassis.tasks[request.task.name]

    def GetReadAttributeUInt32(self, request: Any) -> dict:
        task = self._task(request)
        if request.attribute_raw == ni.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN:
            return {"value": self._chassis.available(task)}
        return _attribute(request, {ni.READ_ATTRIBUTE_NUM_CHANS: len(task.channels)})

    def ReadAnalogF64(self, request: Any) -> dict:
        task, wanted = self._task(request), request.num_samps_per_chan
        deadline = time.monotonic() + request.timeout
        parts = [np.empty((len(task.channels), 0))]
        while wanted > 0:
            if frames := min(wanted, self._chassis.available(task)):
                parts.append(self._chassis.read(task, frames))
                wanted -= frames
            elif request.timeout >= 0 and time.monotonic() > deadline:
                raise Refusal(TIMEOUT, "The samples asked for have not been acquired yet.")
            else:
                self._lock.wait(0.005)
                self._chassis.strike()
        samples = np.hstack(parts)
        by_channel = request.fill_mode_raw == FillMode.GROUP_BY_CHANNEL.value
        return {"read_array": samples if by_channel else samples.T, "samps_per_chan_read": samples.shape[1]}


def _attribute(request: Any, values: dict[Any, Any]) -> dict:
    if request.attribute_raw not in values:
        raise Refusal(UNSUPPORTED, f"The virtual chassis does not have property {request.attribute_raw:#x}.")
    return {"value": values[request.attribute_raw]}


def _packed(samples: np.ndarray) -> bytes:
    """The `read_array` field on the wire. Protobuf would convert the numbers one by one, many times slower."""
    payload = samples.astype("<f8", copy=False).tobytes()
    header, length = [ni.ReadAnalogF64Response.READ_ARRAY_FIELD_NUMBER << 3 | 2], len(payload)
    while length >= 0x80:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + payload


def main() -> None:
    """Serve the scenario on standard input until that closes, which it also does when the parent is killed."""
    calls = Calls(Chassis(*pickle.load(sys.stdin.buffer)))
    server = grpc.server(ThreadPoolExecutor(4), [calls.handler()], options=[("grpc.so_reuseport", 0)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        print(port, os.getpid(), flush=True)
        sys.stdin.buffer.read()
    finally:
        os._exit(0)  # a read that waits without a time limit must not keep the process alive


if __name__ == "__main__":
    main()
