"""The simulator's built-in scenarios: ready-made tests, each with a specimen, an excitation and any faults."""

from dataclasses import replace

from .crack import ParisCrack
from .excitation import Dwell, Mix, Notch, Random, Shocks, Sine, Sweep
from .modulation import CS, FR, SQ
from .scenario import OFF, Chamber, Fault, Nonlinearity, Scenario, Step, WarmUp
from .stock import (
    BASE,
    COUPON,
    COUPON_NOISE,
    LI_AND_INCE,
    MODULATED,
    STEADY,
    STIFF_BRACKET,
    THERMOCOUPLE,
    TIP,
    TWO_MODES,
    Y_SAMPLE,
    cantilever,
    on_one_table,
)

# Far below the mode the tip moves with the base, which reveals a wiring or calibration mistake.
_BROADBAND = Random.flat(20.0, 1000.0, STEADY)
_RAMP_UP = (Step(0, -12), Step(20, -6), Step(40, -3), Step(60, 0))
_SPIKES = ((7.3, 420.0), (16.1, -380.0), (24.8, 400.0), (41.5, 440.0), (52.2, -410.0))  # Time (s) and size (g).
# The factors by which each coupon's frequency and stress are multiplied.
_SIX_COUPONS = ((1.0, 1.25), (1.022, 1.5), (0.984, 1.1), (1.05, 1.45), (1.011, 1.17), (1.033, 1.33))


def _coupon(name: str, title: str, description: str, *faults: Fault, **changes: object) -> Scenario:
    return replace(COUPON, name=name, title=title, description=description, faults=faults, **changes)


def _sample(name: str, title: str, description: str, *faults: Fault, **changes: object) -> Scenario:
    return replace(Y_SAMPLE, name=name, title=title, description=description, faults=faults, **changes)


def _modulated(modulation: FR | CS | SQ) -> Random:
    return Random.flat(600.0, 850.0, MODULATED, modulation)


def many_channels(count: int, sample_rate: float = 51200.0) -> Scenario:
    """Return a simulated random-vibration test with `count` accelerometers, from the specimen's base to its tip."""
    if count < 2:
        raise ValueError(f"A rig needs at least 2 channels, the base and the tip, not {count}.")
    points = {f"point{number}": 1 - 0.8 * number / count for number in range(1, count - 1)}
    return _sample(
        f"{count}-channels",
        f"{count} channels",
        f"The stationary test on {count} channels at {sample_rate:g} Hz",
        modes=(replace(Y_SAMPLE.modes[0], shape={"tip": 1.0, **points}),),
        sensors=(BASE, TIP, *(replace(TIP, name=name) for name in points)),
        sample_rate=sample_rate,
    )


def _by_name(*scenarios: Scenario) -> dict[str, Scenario]:
    return {scenario.name: scenario for scenario in scenarios}


# Scenarios with no fault in the rig, the sensors or the setup. A specimen that softens still cracks in the end.
CLEAN_SCENARIOS = _by_name(
    _sample(
        "bursts",
        "Random bursts",
        "A Y-shaped specimen (Zorman et al.) under random bursts of kurtosis 7; it cracks in about ten minutes",
        excitation=_modulated(CS(2.0)),
        softening=True,
        crack=ParisCrack(initiation=0.5),
    ),
    _sample(
        "stationary",
        "Steady random noise",
        "A Y-shaped specimen (Zorman et al.) under steady noise; it cracks in about ten minutes",
        softening=True,
    ),
    _sample(
        "fr",
        "Bursts with a random envelope",
        "Random vibration whose amplitude varies randomly at 1 to 2 Hz; kurtosis 7",
        excitation=_modulated(FR(1.0, 2.0)),
    ),
    _sample(
        "cs",
        "Bursts with a spline envelope",
        "Random vibration whose amplitude follows a random spline; kurtosis 7",
        excitation=_modulated(CS(4096 / 2100)),
    ),
    _sample(
        "sq",
        "Repeating bursts",
        "Random vibration whose amplitude follows a repeating spline; kurtosis 7",
        excitation=_modulated(SQ(50)),
    ),
    _sample("sine", "Fixed sine", "A sine dwell at the resonance", excitation=Sine(775.0, 0.47)),
    _sample(
        "sweep",
        "Sine sweep",
        "A sine swept from 600 to 850 Hz and back each minute",
        excitation=Sweep(600, 850, 1.0, 30),
    ),
    TWO_MODES,
    LI_AND_INCE,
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
        sensors=(COUPON.sensors[0], replace(TIP, sensitivity=5.0)),
    ),
    _coupon(
        "abort",
        "Abort and restart",
        "The controller aborts at 30 s, and starts again at 60 s through −6 dB",
        schedule=(Step(30, OFF, 0.2), Step(60, -6), Step(75, 0)),
    ),
    _coupon(
        "dwell",
        "Resonance dwell to failure",
        "A sine that follows the coupon's resonance down as it cracks, in about three minutes",
        excitation=Dwell(120.0, 2.0),
        stop_line="cDAQ1Mod8/port0/line0",
        schedule=(Step(0, 0, 3.0),),
        from_rest=True,
    ),
    _coupon(
        "soft-clamp",
        "Softening clamp",
        "A ramp to full level, where the clamp lowers the coupon's frequency by 2.5 % and doubles its damping",
        modes=(replace(COUPON.modes[0], nonlinearity=Nonlinearity(42.0, -0.025, 2.0, memory=2.0)),),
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
        "chamber",
        "Climatic chamber",
        "The air cycles from −40 to 85 °C, which shifts the coupon's frequency by more than the failure limit",
        sensors=(*COUPON.sensors, THERMOCOUPLE),
        chamber=Chamber(),
    ),
    _coupon(
        "scatter",
        "Specimen of unknown strength",
        "A coupon whose true life is random: up to about three times shorter or longer than its S-N curve says",
        crack=ParisCrack(),
        scatter=0.25,
    ),
    _coupon(
        "sine-on-random",
        "Sines on random",
        "A rotor's four sine tones on broadband random noise",
        excitation=Mix(
            (
                Random(((10.0, 0.01), (100.0, 0.1), (300.0, 0.1), (500.0, 0.01))),
                *(Sine(20.4 * n, g) for n, g in enumerate((1.7, 2.5, 1.5, 1.5), 1)),
            )
        ),
        softening=False,
    ),
    replace(
        on_one_table(COUPON, {f"s{number}": scales for number, scales in enumerate(_SIX_COUPONS, 1)}),
        name="table",
        title="Six specimens on one table",
        description="Six coupons with different notches on one fixture; they crack in turn, within about six minutes",
    ),
    cantilever(),
    STIFF_BRACKET,
    replace(
        STIFF_BRACKET,
        name="shocks",
        title="Repeated shocks",
        description="A 300 Hz bracket under a half-sine of 40 g and 11 ms each second",
        excitation=Shocks(40.0, 0.011),
    ),
)
SCENARIOS: dict[str, Scenario] = CLEAN_SCENARIOS | _by_name(
    _sample("overflow", "Buffer overflow", "The device's buffer overflows at 3 s", Fault("overflow")),
    _sample("timeout", "Samples stop coming", "The device stops delivering samples at 3 s", Fault("timeout")),
    _sample("unplug", "Chassis unplugged", "The chassis is unplugged permanently at 3 s", Fault("unplug")),
    _sample(
        "short-outage",
        "Chassis briefly unplugged",
        "The chassis is unplugged at 3 s, for 1 s",
        Fault("unplug", duration=1.0),
    ),
    _sample("reserved", "Device in use", "Another program has reserved the NI device", Fault("reserved", time=0.0)),
    _sample(
        "coerced-rate",
        "Unavailable sample rate",
        "The setup asks for 8000 Hz, a sample rate that the NI 9234 does not support",
        sample_rate=8000.0,
    ),
    _sample("lost-server", "Device server lost", "The device server stops permanently at 3 s", Fault("server")),
    _sample(
        "clipping",
        "Clipping sensor",
        "The shaker goes to full level at 3 s, and the tip sensor exceeds its input range",
        Fault("level", factor=4.0),
        sensors=(BASE, replace(TIP, sensitivity=60.0)),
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
        "Sudden fracture",
        "The coupon breaks at 40 s, and the shaker keeps running",
        Fault("fracture", 40.0, factor=9.0),
    ),
    _coupon(
        "sensor-off", "Sensor falls off", "The tip sensor falls off at 40 s", Fault("fall-off", 40.0, channels=("tip",))
    ),
    _coupon(
        "spikes",
        "Cable spikes",
        "The tip sensor's cable causes five spikes in the first minute",
        *(Fault("spike", time, channels=("tip",), size=size) for time, size in _SPIKES),
        level=0.25,
    ),
    _coupon(
        "zero-shift",
        "Zero shift",
        "At 20 s the tip sensor's offset jumps by five times the signal's rms, and then recovers",
        Fault("zero-shift", 20.0, 0.1, ("tip",), size=55.0),
        level=0.25,
    ),
    _coupon(
        "notch",
        "Notch at the resonance",
        "The base's PSD has a 3 dB notch at the resonance",
        excitation=replace(COUPON_NOISE, notches=(Notch(120.0, 10.0, 3.0),)),
    ),
    replace(cantilever(1), name="unlisted-mode", title="Modes missing from the setup"),
)
