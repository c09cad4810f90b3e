"""Answers NI-DAQmx's remote (gRPC) calls for the simulated chassis: inputs, a digital output and a watchdog."""

import itertools
import threading
import time
from typing import Any

import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as ni
from nidaqmx.constants import (
    AccelSensitivityUnits,
    AccelUnits,
    AcquisitionType,
    CJCSource,
    Coupling,
    DigitalWidthUnits,
    ExcitationSource,
    FillMode,
    Level,
    TemperatureUnits,
    UsageTypeAI,
    WDTTaskAction,
)

from .chassis import (
    CHASSIS,
    INVALID_TASK,
    INVALID_VALUE,
    TIMEOUT,
    UNSUPPORTED,
    WHILE_RUNNING,
    Chassis,
    DriverError,
    Gauge,
    SimulatedTask,
    TaskChannel,
)
from .modules import SimulatedModule
from .scenario import UNITS
from .stock import THERMOCOUPLE

_DRIVER_VERSION = {ni.SYSTEM_ATTRIBUTE_NIDAQ_MAJOR_VERSION: 24}
_FIRST_SERIAL = 0x01D00000
_TYPES = {
    "voltage": UsageTypeAI.VOLTAGE,
    "acceleration": UsageTypeAI.ACCELERATION_ACCELEROMETER_CURRENT_INPUT,
    "strain": UsageTypeAI.STRAIN_STRAIN_GAGE,
    "thermocouple": UsageTypeAI.TEMPERATURE_THERMOCOUPLE,
}
_FROM_CELSIUS = {
    TemperatureUnits.DEG_C.value: (1.0, 0.0),
    TemperatureUnits.DEG_F.value: (1.8, 32.0),
    TemperatureUnits.K.value: (1.0, 273.15),
}
_COUPLING_BITS = {"AC": 1, "DC": 2}


class Calls:
    """Answers NI-DAQmx's gRPC calls. Each method has the name of one call, and returns the fields of its response."""

    def __init__(self, chassis: Chassis) -> None:
        self.chassis = chassis
        self.lock = threading.Condition()  #: Held during each call.
        self._numbers = itertools.count()

    def _task(self, request: Any) -> SimulatedTask:
        if request.task.name not in self.chassis.tasks:
            raise DriverError(INVALID_TASK, "The task does not exist.")
        return self.chassis.tasks[request.task.name]

    def _channels(self, request: Any) -> list[TaskChannel]:
        return [channel for channel in self._task(request).channels if request.channel in ("", channel.source)]

    def GetSystemInfoAttributeUInt32(self, request: Any) -> dict:
        return {"value": _DRIVER_VERSION.get(request.attribute_raw, 0)}

    def GetSystemInfoAttributeString(self, request: Any) -> dict:
        return _attribute(request, {ni.SYSTEM_ATTRIBUTE_DEV_NAMES: ", ".join(self.chassis.devices())})

    def _describe(self, request: Any) -> dict:
        name = self.chassis.device(request.device_name)
        module = SimulatedModule(self.chassis.product, couplings=()) if name == CHASSIS else self.chassis.modules[name]
        span = [-module.range, module.range]
        return _attribute(
            request,
            {
                ni.DEVICE_ATTRIBUTE_PRODUCT_TYPE: module.product,
                ni.DEVICE_ATTRIBUTE_COMPACT_DAQ_CHASSIS_DEV_NAME: "" if name == CHASSIS else CHASSIS,
                ni.DEVICE_ATTRIBUTE_AI_PHYSICAL_CHANS: ", ".join(self.chassis.sources(name)),
                ni.DEVICE_ATTRIBUTE_DO_LINES: ", ".join(self.chassis.lines(name)),
                ni.DEVICE_ATTRIBUTE_SERIAL_NUM: _FIRST_SERIAL + self.chassis.devices().index(name),
                ni.DEVICE_ATTRIBUTE_IS_SIMULATED: True,
                ni.DEVICE_ATTRIBUTE_AI_SUPPORTED_MEAS_TYPES: [_TYPES[each].value for each in module.types],
                ni.DEVICE_ATTRIBUTE_AI_VOLTAGE_RNGS: span * ("voltage" in module.types),
                ni.DEVICE_ATTRIBUTE_AI_BRIDGE_RNGS: span * ("strain" in module.types),
                ni.DEVICE_ATTRIBUTE_AI_COUPLINGS: sum(_COUPLING_BITS[each] for each in module.couplings),
                ni.DEVICE_ATTRIBUTE_AI_CURRENT_INT_EXCIT_DISCRETE_VALS: module.currents,
                ni.DEVICE_ATTRIBUTE_AI_VOLTAGE_INT_EXCIT_DISCRETE_VALS: module.excitations,
            },
        )

    GetDeviceAttributeString = GetDeviceAttributeUInt32 = _describe
    GetDeviceAttributeBool = GetDeviceAttributeDoubleArray = _describe

    def GetDeviceAttributeInt32(self, request: Any) -> dict:
        return {"value_raw": self._describe(request)["value"]}

    GetDeviceAttributeInt32Array = GetDeviceAttributeInt32

    def ConfigureTEDS(self, request: Any) -> None:
        self.chassis.teds(request.physical_channel)

    def GetPhysicalChanAttributeUInt32(self, request: Any) -> dict:
        serial = self.chassis.teds(request.physical_channel).teds
        return _attribute(request, {ni.PHYSICALCHANNEL_ATTRIBUTE_PHYSICAL_CHAN_TEDS_SERIAL_NUM: serial})

    def CreateTask(self, request: Any) -> dict:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self.chassis.tasks
        self.chassis.tasks.setdefault(name, SimulatedTask())
        return {"task": {"name": name}, "new_session_initialized": new}

    def CreateWatchdogTimerTaskEx(self, request: Any) -> dict:
        watchdog = self.chassis.new_watchdog(request.device_name, request.timeout)
        created = self.CreateTask(request)
        self.chassis.tasks[created["task"]["name"]].watchdog = watchdog
        return created

    def CfgWatchdogDOExpirStates(self, request: Any) -> None:
        watchdog, line = self._task(request).watchdog, SimulatedTask()
        if not watchdog or list(request.expir_state_array) not in ([Level.LOW.value], [Level.HIGH.value]):
            raise DriverError(INVALID_VALUE, "The virtual chassis's watchdog sets one line at a time, high or low.")
        self.chassis.add_line(line, request.channel_names)
        watchdog.levels[line.line or ""] = request.expir_state_array[0] == Level.HIGH.value

    def ControlWatchdogTask(self, request: Any) -> None:
        if request.action_raw != WDTTaskAction.RESET_TIMER.value:
            raise DriverError(INVALID_VALUE, "An expired watchdog can be cleared only by resetting the chassis.")
        self.chassis.reset_timer(self._task(request))

    def ResetDevice(self, request: Any) -> None:
        if self.chassis.device(request.device_name) != CHASSIS:
            raise DriverError(INVALID_VALUE, "A single module cannot be reset. Reset the whole virtual chassis.")
        self.chassis.reset()

    def GetTaskAttributeString(self, request: Any) -> dict:
        channels = ", ".join(channel.source for channel in self._task(request).channels)
        return _attribute(request, {ni.TASK_ATTRIBUTE_NAME: request.task.name, ni.TASK_ATTRIBUTE_CHANNELS: channels})

    def CreateAIAccelChan(self, request: Any) -> None:
        units = (request.units_raw, request.sensitivity_units_raw)
        if units != (AccelUnits.G.value, AccelSensitivityUnits.MILLIVOLTS_PER_G.value) or request.sensitivity <= 0:
            raise DriverError(INVALID_VALUE, "The virtual chassis measures in g, with a positive sensitivity in mV/g.")
        self._add(request, "acceleration", 1000 / request.sensitivity, _current(request))

    def CreateTEDSAIAccelChan(self, request: Any) -> None:
        sensor = self.chassis.teds(request.physical_channel)
        if sensor.role == "stress":
            raise DriverError(INVALID_VALUE, "The TEDS sensor on this channel is not an accelerometer.")
        per_g = sensor.sensitivity * UNITS["g"] / UNITS[sensor.unit]
        self._add(request, "acceleration", 1000 / per_g, _current(request))

    def CreateAIVoltageChan(self, request: Any) -> None:
        self._add(request, "voltage", 1.0)

    def CreateAIStrainGageChan(self, request: Any) -> None:
        self._add(request, "strain", 4 / request.gage_factor).gauge = Gauge(
            request.strain_config_raw,
            request.gage_factor,
            request.nominal_gage_resistance,
            request.voltage_excit_val,
            request.lead_wire_resistance,
        )

    def CreateAIThrmcplChan(self, request: Any) -> None:
        if request.cjc_source_raw != CJCSource.BUILT_IN.value or request.units_raw not in _FROM_CELSIUS:
            raise DriverError(
                INVALID_VALUE, "The virtual chassis measures °C, °F or K, with its built-in cold junction."
            )
        factor, zero = _FROM_CELSIUS[request.units_raw]
        self._add(request, "thermocouple", factor * 1000 / THERMOCOUPLE.sensitivity).zero = zero

    def _add(self, request: Any, kind: str, units_per_volt: float, current: float = 0.0) -> TaskChannel:
        limit, task = max(-request.min_val, request.max_val), self._task(request)
        return self.chassis.add_channel(task, request.physical_channel, units_per_volt, limit, current, kind)

    def CreateDOChan(self, request: Any) -> None:
        self.chassis.add_line(self._task(request), request.lines)

    def WriteDigitalLines(self, request: Any) -> dict:
        self.chassis.write(self._task(request), any(request.write_array[-1:]))
        return {"samps_per_chan_written": 1}

    def ReadDigitalLines(self, request: Any) -> dict:
        """Return whether a digital output is high or low, as the simulated device reads it back."""
        level = bytes([self.chassis.is_high(self._task(request))])
        return {"read_array": level, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def GetChanAttributeDouble(self, request: Any) -> dict:
        channel = self._channels(request)[0]
        values = {ni.CHANNEL_ATTRIBUTE_AI_ACCEL_SENSITIVITY: 1000 / channel.units_per_volt}
        if channel.module.divisors:
            values[ni.CHANNEL_ATTRIBUTE_AI_FILTER_DELAY] = channel.module.delay / self.chassis.verify(
                self._task(request)
            )
        return _attribute(request, values)

    def GetChanAttributeInt32(self, request: Any) -> dict:
        values = {
            ni.CHANNEL_ATTRIBUTE_AI_ACCEL_SENSITIVITY_UNITS: AccelSensitivityUnits.MILLIVOLTS_PER_G,
            ni.CHANNEL_ATTRIBUTE_AI_FILTER_DELAY_UNITS: DigitalWidthUnits.SECONDS,
        }
        return {"value_raw": _attribute(request, values)["value"].value}

    def SetChanAttributeInt32(self, request: Any) -> None:
        settings = {
            ni.CHANNEL_ATTRIBUTE_AI_COUPLING: ("ac_coupled", request.value_raw == Coupling.AC.value),
            ni.CHANNEL_ATTRIBUTE_AI_EXCIT_SRC: ("powered", request.value_raw == ExcitationSource.INTERNAL.value),
        }
        for channel in self._channels(request):
            setattr(channel, *_attribute(request, settings)["value"])

    def SetChanAttributeDouble(self, request: Any) -> None:
        _attribute(request, {ni.CHANNEL_ATTRIBUTE_AI_EXCIT_VAL: None})
        for channel in self._channels(request):
            channel.current = request.value

    def SetChanAttributeBool(self, request: Any) -> None:
        if self.chassis.runs(self._task(request)):
            raise DriverError(WHILE_RUNNING, "The property cannot be set while the task is running.")
        for channel in self._channels(request):
            _attribute(request, {ni.CHANNEL_ATTRIBUTE_AI_BRIDGE_SHUNT_CAL_ENABLE: None} if channel.gauge else {})
            assert channel.gauge
            channel.gauge.shunted = request.value

    def CfgSampClkTiming(self, request: Any) -> None:
        if request.sample_mode_raw != AcquisitionType.CONTINUOUS.value:
            raise DriverError(INVALID_VALUE, "The virtual chassis only acquires continuously.")
        self._task(request).rate = request.rate

    def GetTimingAttributeDouble(self, request: Any) -> dict:
        rate = self.chassis.verify(self._task(request))
        return _attribute(request, {ni.TIMING_ATTRIBUTE_SAMP_CLK_RATE: rate})

    def SetBufferAttributeUInt32(self, request: Any) -> None:
        _attribute(request, {ni.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE: None})
        self._task(request).buffer = request.value

    def StartTask(self, request: Any) -> None:
        self.chassis.start(self._task(request))

    def StopTask(self, request: Any) -> None:
        self.chassis.stop(self._task(request))

    def ClearTask(self, request: Any) -> None:
        self.StopTask(request)
        del self.chassis.tasks[request.task.name]

    def GetReadAttributeUInt32(self, request: Any) -> dict:
        task = self._task(request)
        if request.attribute_raw == ni.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN:
            return {"value": self.chassis.available(task)}
        return _attribute(request, {ni.READ_ATTRIBUTE_NUM_CHANS: len(task.channels)})

    def GetReadAttributeBool(self, request: Any) -> dict:
        _attribute(request, {ni.READ_ATTRIBUTE_OPEN_CURRENT_LOOP_CHANS_EXIST: None})
        return {"value": bool(self.chassis.open_sensors(self._task(request)))}

    def GetReadAttributeString(self, request: Any) -> dict:
        _attribute(request, {ni.READ_ATTRIBUTE_OPEN_CURRENT_LOOP_CHANS: None})
        return {"value": ", ".join(self.chassis.open_sensors(self._task(request)))}

    def ReadAnalogF64(self, request: Any) -> dict:
        task, wanted = self._task(request), request.num_samps_per_chan
        deadline = time.monotonic() + request.timeout
        parts = [np.empty((len(task.channels), 0))]
        while wanted > 0:
            if frames := min(wanted, self.chassis.available(task)):
                parts.append(self.chassis.read(task, frames))
                wanted -= frames
            elif request.timeout >= 0 and time.monotonic() > deadline:
                raise DriverError(TIMEOUT, "The samples asked for have not been acquired yet.")
            else:
                self.lock.wait(0.005)
                self.chassis.start_due_faults()
        samples = np.hstack(parts)
        by_channel = request.fill_mode_raw == FillMode.GROUP_BY_CHANNEL.value
        return {"read_array": samples if by_channel else samples.T, "samps_per_chan_read": samples.shape[1]}


def _current(request: Any) -> float:
    return request.current_excit_val * (request.current_excit_source_raw == ExcitationSource.INTERNAL.value)


def _attribute(request: Any, values: dict[Any, Any]) -> dict:
    if request.attribute_raw not in values:
        raise DriverError(UNSUPPORTED, f"The virtual chassis does not have property {request.attribute_raw:#x}.")
    return {"value": values[request.attribute_raw]}
