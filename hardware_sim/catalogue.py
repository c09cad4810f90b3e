"""The scenarios that ship with the simulator."""

import math
from dataclasses import replace

from .excitation import Dwell, Mix, Narrowband, Notch, Random, Shocks, Sine, Sweep
from .modulation import CS, FR, SQ
from .scenario import OFF, STANDARD_GRAVITY, Fault, Hotspot, Mode, Nonlinearity, Scenario, Sensor, Step, WarmUp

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
    title="Two modes",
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
    title="Random on random",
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

# A mode's stress is about 1 to 10 times ρc times its velocity, so ρc·ω is the scale of a modal stress.
_STEEL, _ALUMINIUM = 40.0, 14.0  # ρc, in MPa per m/s

_COUPON_NOISE = Random.flat(50.0, 350.0, 0.2)  # for about ten minutes of life
_COUPON = Scenario(
    name="",
    description="",
    modes=(Mode("bending", 120.0, 0.01, {"tip": 1.0}),),
    sensors=(replace(_BASE, sensitivity=50.0), _TIP),
    hotspots=(Hotspot("notch", {"bending": round(5 * _STEEL * 2 * math.pi * 120.0, -3)}),),
    excitation=_COUPON_NOISE,
    sample_rate=5120.0,
    softening=True,
)
_RAMP_UP = (Step(0, -12), Step(20, -6), Step(40, -3), Step(60, 0))
_SPIKES = ((7.3, 420.0), (16.1, -380.0), (24.8, 400.0), (41.5, 440.0), (52.2, -410.0))  # s and g, within the range

_STIFF = Scenario(
    name="stiff-bracket",
    title="Stiff bracket",
    description="A 300 Hz bracket under a truck's profile, which lies mostly below its mode",
    modes=(Mode("bending", 300.0, 0.02, {"tip": 1.0}),),
    sensors=(replace(_BASE, sensitivity=50.0), replace(_TIP, sensitivity=50.0)),
    hotspots=(Hotspot("bend", {"bending": round(8 * _STEEL * 2 * math.pi * 300.0, -3)}),),
    excitation=Random(((10.0, 0.015), (40.0, 0.015), (500.0, 0.00015))),
    sample_rate=5120.0,
)


def _coupon(name: str, title: str, description: str, *faults: Fault, **changes: object) -> Scenario:
    return replace(_COUPON, name=name, title=title, description=description, faults=faults, **changes)


def _sample(name: str, title: str, description: str, *faults: Fault, **changes: object) -> Scenario:
    return replace(_Y_SAMPLE, name=name, title=title, description=description, faults=faults, **changes)


def _modulated(modulation: FR | CS | SQ) -> Random:
    return Random.flat(600.0, 850.0, _MODULATED, modulation)


def many_channels(count: int, sample_rate: float = 51200.0) -> Scenario:
    """The stationary test with `count` channels, four to a module: the base, the tip, and points between the two."""
    if count < 2:
        raise ValueError(f"A rig needs at least 2 channels, the base and the tip, not {count}.")
    points = {f"point{number}": 1 - 0.8 * number / count for number in range(1, count - 1)}
    return _sample(
        f"{count}-channels",
        f"{count} channels",
        f"The stationary test on {count} channels at {sample_rate:g} Hz",
        modes=(replace(_Y_SAMPLE.modes[0], shape={"tip": 1.0, **points}),),
        sensors=(_BASE, _TIP, *(replace(_TIP, name=name) for name in points)),
        sample_rate=sample_rate,
    )


def cantilever(listed: int = 4, frequency: float = 40.0, damping: float = 0.01) -> Scenario:
    """A uniform aluminium beam under the NAVMAT profile. It has six modes, and the setup lists the first `listed`."""
    if not 1 <= listed <= 6:
        raise ValueError(f"The cantilever's setup can list 1 to 6 modes, not {listed}.")
    roots = (1.87510407, 4.69409113, 7.85475744, 10.99554073, 14.13716839, 17.27875953)  # of cos x · cosh x = −1
    modes = tuple(
        Mode(
            f"mode{number}",
            frequency * (root / roots[0]) ** 2,
            damping,
            {"tip": 2.0 if number % 2 else -2.0},
            participation=2 * (math.cosh(root) + math.cos(root)) / (math.sinh(root) + math.sin(root)) / root,
            listed=number <= listed,
        )
        for number, root in enumerate(roots, 1)
    )
    # In each mode of a rectangular beam, the root's stress is √3·ρc times the tip's velocity.
    stress = {mode.name: math.sqrt(3) * _ALUMINIUM * 2 * 2 * math.pi * mode.frequency for mode in modes}
    return Scenario(
        name="cantilever",
        title="Many-mode cantilever",
        description=f"A uniform beam under the NAVMAT profile; the setup lists {listed} of its six modes",
        modes=modes,
        sensors=(_BASE, _TIP),
        hotspots=(Hotspot("root", stress),),
        excitation=Random(((20.0, 0.01), (80.0, 0.04), (350.0, 0.04), (2000.0, 0.007))),
        sample_rate=5120.0,
    )


def _by_name(*scenarios: Scenario) -> dict[str, Scenario]:
    return {scenario.name: scenario for scenario in scenarios}


# Nothing is wrong with the rig, the sensors or the setup. A specimen that softens still cracks in the end.
CLEAN_SCENARIOS = _by_name(
    _sample(
        "bursts",
        "Random bursts",
        "Zorman's Y-shaped sample under random bursts of kurtosis 7; it cracks in about ten minutes",
        excitation=_modulated(CS(2.0)),
        softening=True,
    ),
    _sample(
        "stationary",
        "Steady random noise",
        "The same sample under steady noise; it cracks in about ten minutes",
        softening=True,
    ),
    _sample(
        "fr",
        "Noise-modulated noise",
        "Noise modulated by noise of 1 to 2 Hz, kurtosis 7",
        excitation=_modulated(FR(1.0, 2.0)),
    ),
    _sample(
        "cs",
        "Spline-modulated noise",
        "Noise modulated by a random spline, kurtosis 7",
        excitation=_modulated(CS(4096 / 2100)),
    ),
    _sample(
        "sq", "Repeating bursts", "Noise modulated by a repeating spline, kurtosis 7", excitation=_modulated(SQ(50))
    ),
    _sample("sine", "Fixed sine", "A sine dwell at the resonance", excitation=Sine(775.0, 0.47)),
    _sample(
        "sweep",
        "Sine sweep",
        "A sine swept from 600 to 850 Hz and back each minute",
        excitation=Sweep(600, 850, 1.0, 30),
    ),
    _TWO_MODES,
    _BRACKET,
    many_channels(16),
    _coupon(
        "ramp-up",
        "Ramp to full level",
        "A steel coupon, from rest through −12, −6 and −3 dB to full level at 60 s",
        schedule=_RAMP_UP,
        from_rest=True,
    ),
    _coupon(
        "step-stress",
        "Step-stress test",
        "The level rises by 2 dB each minute, from −4 to +4 dB, and the coupon cracks",
        schedule=tuple(Step(60 * number, 2 * number - 4) for number in range(5)),
        sensors=(_COUPON.sensors[0], replace(_TIP, sensitivity=5.0)),
    ),
    _coupon(
        "abort",
        "Abort and restart",
        "The controller aborts at 30 s, and starts again at 60 s through −6 dB",
        schedule=(Step(30, OFF, 0.2), Step(60, -6), Step(75, 0)),
    ),
    _coupon(
        "dwell",
        "Dwell to a crack",
        "A sine that follows the coupon's resonance down as it cracks, in about three minutes",
        excitation=Dwell(120.0, 2.0),
        schedule=(Step(0, 0, 3.0),),
        from_rest=True,
    ),
    _coupon(
        "soft-clamp",
        "Softening clamp",
        "The ramp-up in a clamp that makes the coupon 2.5 % softer, and twice as damped, at full level",
        modes=(replace(_COUPON.modes[0], nonlinearity=Nonlinearity(42.0, -0.025, 2.0, memory=2.0)),),
        schedule=_RAMP_UP,
        from_rest=True,
    ),
    _coupon(
        "warm-up",
        "Warming specimen",
        "The coupon loses 1 % of its frequency as it warms, in the first minute",
        warm_up=WarmUp(-0.01, 20.0),
    ),
    _coupon(
        "sine-on-random",
        "Sines on random",
        "A rotor's four tones on a random floor",
        excitation=Mix(
            (
                Random(((10.0, 0.01), (100.0, 0.1), (300.0, 0.1), (500.0, 0.01))),
                *(Sine(20.4 * n, g) for n, g in enumerate((1.7, 2.5, 1.5, 1.5), 1)),
            )
        ),
        softening=False,
    ),
    cantilever(),
    _STIFF,
    replace(
        _STIFF,
        name="shocks",
        title="Repeated shocks",
        description="The same bracket under a half-sine of 40 g and 11 ms each second",
        excitation=Shocks(40.0, 0.011),
    ),
)
SCENARIOS: dict[str, Scenario] = CLEAN_SCENARIOS | _by_name(
    _sample("overflow", "Buffer overflow", "The device's buffer overflows at 3 s", Fault("overflow")),
    _sample("timeout", "Samples stop coming", "The device stops delivering samples at 3 s", Fault("timeout")),
    _sample("unplug", "Chassis unplugged", "The chassis is unplugged for good at 3 s", Fault("unplug")),
    _sample("short-outage", "Short outage", "The chassis is unplugged at 3 s, for 1 s", Fault("unplug", duration=1.0)),
    _sample("reserved", "Device in use", "Another program holds the device", Fault("reserved", time=0.0)),
    _sample(
        "coerced-rate",
        "Unavailable sample rate",
        "The setup asks for 8000 Hz, which the NI 9234 does not have",
        sample_rate=8000.0,
    ),
    _sample("lost-server", "Device server lost", "The device server goes away for good at 3 s", Fault("server")),
    _sample(
        "clipping",
        "Clipping sensor",
        "The shaker goes to full level at 3 s, which is too much for the tip sensor",
        Fault("level", factor=4.0),
        sensors=(_BASE, replace(_TIP, sensitivity=60.0)),
        level=0.25,
    ),
    _sample(
        "dead-channel",
        "Broken sensor cable",
        "The tip sensor's cable breaks at 3 s",
        Fault("gain", channels=("tip",), factor=0.0),
    ),
    _sample(
        "swapped",
        "Swapped cables",
        "The base and tip cables are exchanged at 3 s",
        Fault("swap", channels=("base", "tip")),
        excitation=_BROADBAND,
    ),
    _sample(
        "wrong-sensitivity",
        "Wrong sensitivity",
        "From 3 s the tip sensor gives half the voltage that the setup says",
        Fault("gain", channels=("tip",), factor=0.5),
        excitation=_BROADBAND,
    ),
    _sample(
        "polarity",
        "Sensor upside down",
        "From 3 s the tip sensor is upside down",
        Fault("gain", channels=("tip",), factor=-1.0),
        excitation=_BROADBAND,
    ),
    _sample("shaker-off", "Shaker switched off", "The shaker is switched off at 3 s", Fault("level", factor=0.0)),
    _coupon(
        "fracture",
        "Specimen snaps",
        "The coupon snaps at 40 s, and the shaker goes on",
        Fault("fracture", 40.0, factor=9.0),
    ),
    _coupon(
        "sensor-off", "Sensor falls off", "The tip sensor falls off at 40 s", Fault("fall-off", 40.0, channels=("tip",))
    ),
    _coupon(
        "spikes",
        "Cable spikes",
        "The tip's cable gives five spikes in the first minute",
        *(Fault("spike", time, channels=("tip",), size=size) for time, size in _SPIKES),
        level=0.25,
    ),
    _coupon(
        "zero-shift",
        "Zero shift",
        "The tip's zero jumps by five times its rms at 20 s, and recovers",
        Fault("zero-shift", 20.0, 0.1, ("tip",), size=55.0),
        level=0.25,
    ),
    _coupon(
        "notch",
        "Notch at the resonance",
        "The base has a 3 dB notch at the resonance",
        excitation=replace(_COUPON_NOISE, notches=(Notch(120.0, 10.0, 3.0),)),
    ),
    replace(cantilever(1), name="unlisted-mode", title="Modes left out"),
)
