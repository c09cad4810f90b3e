"""A virtual rig: excitation, specimen, sensors, an NI 9234 chassis behind NI's gRPC protocol, and their faults."""

from .catalogue import SCENARIOS, many_channels
from .excitation import Narrowband, Random, Sine, Sweep
from .launch import virtual_chassis
from .modulation import CS, FR, SQ
from .rig import Frames, Rig
from .scenario import Fault, Hotspot, Mode, Scenario, Sensor

__all__ = [
    "CS",
    "FR",
    "SCENARIOS",
    "SQ",
    "Fault",
    "Frames",
    "Hotspot",
    "Mode",
    "Narrowband",
    "Random",
    "Rig",
    "Scenario",
    "Sensor",
    "Sine",
    "Sweep",
    "many_channels",
    "virtual_chassis",
]
