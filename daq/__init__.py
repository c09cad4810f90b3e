"""Acquisition through NI-DAQmx. The `nidaqmx` and `grpc` packages load on first use."""

from .acquisition import Acquisition, Gap
from .devices import Device, list_devices
from .errors import DeviceError
from .inputs import Input

__all__ = ["Acquisition", "Device", "DeviceError", "Gap", "Input", "list_devices"]
