"""The scenarios that ship with the simulator."""

import math
from dataclasses import replace

from .excitation import Narrowband, Random, Sine, Sweep
from .modulation import CS, FR, SQ
from .scenario import STANDARD_GRAVITY, Fault, Hotspot, Mode, Scenario, Sensor

_BASE = Sensor("base", "base", 100.0)
_TIP = Sensor("tip", "response", 10.0, offset=-2.0)
_STEADY, _MODULATED = 0.0088, 0.0047  # g²/Hz, for about ten minutes of life

# Zorman, Slavič and Boltežar 2021, §5. The paper gives no modal stress: this one keeps the tip well within its range.
_Y_SAMPLE = Scenario(
    name="",
    description="",
    modes=(Mode("bending", 775.0, 0.003, {"tip": 1.0}),),
    sensors=(_BASE, _TIP),
    hotspots=(Hotspot("notch", {"bending": (5.0e6, 1.0e6, 0.0, 0.75e6, 0.0, 0.0)}),),
    excitation=Random.flat(600.0, 850.0, _STEADY),
)
# Far below the mode the tip moves with the base, which is what shows up a wiring or calibration mistake.
_BROADBAND = Random.flat(20.0, 1000.0, _STEADY)

_TWO_MODES = Scenario(
    name="two-modes",
    description="Modes at 400 and 800 Hz, with two response sensors and two hotspots",
    modes=(
        Mode("first", 400.0, 0.005, {"tip": 1.0, "middle": 0.4}, participation=1.2),
        Mode("second", 800.0, 0.004, {"tip": -0.7, "middle": 1.0}, participation=0.6),
    ),
    sensors=(_BASE, _TIP, Sensor("middle", "response", 10.0)),
    hotspots=(Hotspot("root", {"first": 1.4e6, "second": 0.6e6}), Hotspot("waist", {"first": 0.1e6, "second": 7.0e6})),
    excitation=Random.flat(250.0, 1100.0, 0.01),
)

# Li and Ince 2019: the schedule of Table 1, S = 1348·N^−0.17 from Table 3 and 2.070 MPa per g from Table 5.
_BRACKET = Scenario(
    name="random-on-random",
    description="Li and Ince's tracked-vehicle schedule, three swept bands on a wide one, on their 40 Hz bracket",
    modes=(Mode("bending", 40.0, 0.02, {"tip": 1.0}),),
    sensors=(_BASE, replace(_TIP, sensitivity=50.0)),
    hotspots=(Hotspot("bend", {"bending": 2.070 * (2 * math.pi * 40.0) ** 2 / STANDARD_GRAVITY}),),
    excitation=Random(
        ((5.0, 0.001), (20.0, 0.01), (510.0, 0.01), (2000.0, 0.001)),
        narrowbands=tuple(Narrowband(20.0 * n, 170.0 * n, 5.0 * n, 0.15, 1.0 * n) for n in (1, 2, 3)),
    ),
    sample_rate=5120.0,
    k=1 / 0.17,
    C=1348.0 ** (1 / 0.17),
)


def _sample(name: str, description: str, *faults: Fault, **changes: object) -> Scenario:
    return replace(_Y_SAMPLE, name=name, description=description, faults=faults, **changes)


def _modulated(modulation: FR | CS | SQ) -> Random:
    return Random.flat(600.0, 850.0, _MODULATED, modulation)


def many_channels(count: int, sample_rate: float = 51200.0) -> Scenario:
    """The stationary test with `count` channels, four to a module: the base, the tip, and points between the two."""
    if count < 2:
        raise ValueError(f"A rig needs at least 2 channels, the base and the tip, not {count}.")
    points = {f"point{number}": 1 - 0.8 * number / count for number in range(1, count - 1)}
    return _sample(
        f"{count}-channels",
        f"The stationary test on {count} channels at {sample_rate:g} Hz",
        modes=(replace(_Y_SAMPLE.modes[0], shape={"tip": 1.0, **points}),),
        sensors=(_BASE, _TIP, *(replace(_TIP, name=name) for name in points)),
        sample_rate=sample_rate,
    )


SCENARIOS: dict[str, Scenario] = {
    scenario.name: scenario
    for scenario in (
        _sample(
            "bursts",
            "Zorman's Y-shaped sample under random bursts of kurtosis 7; it cracks in about ten minutes",
            excitation=_modulated(CS(2.0)),
            softening=True,
        ),
        _sample("stationary", "The same sample under steady noise; it cracks in about ten minutes", softening=True),
        _sample("fr", "Noise modulated by noise of 1 to 2 Hz, kurtosis 7", excitation=_modulated(FR(1.0, 2.0))),
        _sample("cs", "Noise modulated by a random spline, kurtosis 7", excitation=_modulated(CS(4096 / 2100))),
        _sample("sq", "Noise modulated by a repeating spline, kurtosis 7", excitation=_modulated(SQ(50))),
        _sample("sine", "A sine dwell at the resonance", excitation=Sine(775.0, 0.47)),
        _sample("sweep", "A sine swept from 600 to 850 Hz and back each minute", excitation=Sweep(600, 850, 1.0, 30)),
        _TWO_MODES,
        _BRACKET,
        many_channels(16),
        _sample("overflow", "The device's buffer overflows at 3 s", Fault("overflow")),
        _sample("timeout", "The device stops delivering samples at 3 s", Fault("timeout")),
        _sample("unplug", "The chassis is unplugged for good at 3 s", Fault("unplug")),
        _sample("short-outage", "The chassis is unplugged at 3 s, for 1 s", Fault("unplug", duration=1.0)),
        _sample("reserved", "Another program holds the device", Fault("reserved", time=0.0)),
        _sample("coerced-rate", "The setup asks for 8000 Hz, which the NI 9234 does not have", sample_rate=8000.0),
        _sample("lost-server", "The device server goes away for good at 3 s", Fault("server")),
        _sample(
            "clipping",
            "The shaker goes to full level at 3 s, which is too much for the tip sensor",
            Fault("level", factor=4.0),
            sensors=(_BASE, replace(_TIP, sensitivity=60.0)),
            level=0.25,
        ),
        _sample("dead-channel", "The tip sensor's cable breaks at 3 s", Fault("gain", channels=("tip",), factor=0.0)),
        _sample(
            "swapped",
            "The base and tip cables are exchanged at 3 s",
            Fault("swap", channels=("base", "tip")),
            excitation=_BROADBAND,
        ),
        _sample(
            "wrong-sensitivity",
            "From 3 s the tip sensor gives half the voltage that the setup says",
            Fault("gain", channels=("tip",), factor=0.5),
            excitation=_BROADBAND,
        ),
        _sample(
            "polarity",
            "From 3 s the tip sensor is upside down",
            Fault("gain", channels=("tip",), factor=-1.0),
            excitation=_BROADBAND,
        ),
        _sample("shaker-off", "The shaker is switched off at 3 s", Fault("level", factor=0.0)),
    )
}
