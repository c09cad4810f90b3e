"""Simulates a vibration test rig and its faults: the shaker, the specimen, the sensors and an NI cDAQ chassis."""

from .catalogue import CLEAN_SCENARIOS, SCENARIOS, many_channels
from .crack import ParisCrack
from .excitation import Dwell, Mix, Narrowband, Notch, Random, Shocks, Sine, Sweep
from .launch import virtual_chassis
from .modulation import CS, FR, SQ
from .rig import Frames, Rig
from .scenario import OFF, Chamber, Fault, Hotspot, Mode, Nonlinearity, Scenario, Sensor, Step, WarmUp
from .stock import cantilever, on_one_table

__all__ = [
    "CLEAN_SCENARIOS",
    "CS",
    "FR",
    "OFF",
    "SCENARIOS",
    "SQ",
    "Chamber",
    "Dwell",
    "Fault",
    "Frames",
    "Hotspot",
    "Mix",
    "Mode",
    "Narrowband",
    "Nonlinearity",
    "Notch",
    "ParisCrack",
    "Random",
    "Rig",
    "Scenario",
    "Sensor",
    "Shocks",
    "Sine",
    "Step",
    "Sweep",
    "WarmUp",
    "cantilever",
    "many_channels",
    "on_one_table",
    "virtual_chassis",
]
