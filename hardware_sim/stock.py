"""The simulator's built-in specimens, each with its sensors and usual excitation."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .excitation import Narrowband, Random
from .scenario import STANDARD_GRAVITY, Hotspot, Mode, Scenario, Sensor

BASE = Sensor("base", "base", 100.0)
TIP = Sensor("tip", "response", 10.0, offset=-2.0)
THERMOCOUPLE = Sensor("air", "temperature", 0.041, "degC", noise=0.0, offset=0.0, drift=0.0)
STEADY, MODULATED = 0.0088, 0.0047  # PSD levels in g²/Hz that give `Y_SAMPLE` about ten minutes of life.

# Zorman, Slavič and Boltežar 2021, §5. The paper gives no modal stress: the value here keeps the tip sensor in range.
Y_SAMPLE = Scenario(
    name="",
    description="",
    modes=(Mode("bending", 775.0, 0.003, {"tip": 1.0}),),
    sensors=(BASE, TIP),
    hotspots=(Hotspot("notch", {"bending": (5.0e6, 1.0e6, 0.0, 0.75e6, 0.0, 0.0)}),),
    excitation=Random.flat(600.0, 850.0, STEADY),
)

TWO_MODES = Scenario(
    name="two-modes",
    title="Two modes",
    description="Modes at 400 and 800 Hz, with two response sensors and two hotspots",
    modes=(
        Mode("first", 400.0, 0.005, {"tip": 1.0, "middle": 0.4}, participation=1.2),
        Mode("second", 800.0, 0.004, {"tip": -0.7, "middle": 1.0}, participation=0.6),
    ),
    sensors=(BASE, TIP, Sensor("middle", "response", 10.0)),
    hotspots=(Hotspot("root", {"first": 1.4e6, "second": 0.6e6}), Hotspot("waist", {"first": 0.1e6, "second": 7.0e6})),
    excitation=Random.flat(250.0, 1100.0, 0.01),
)

# Li and Ince 2019: the schedule of Table 1, S = 1348·N^−0.17 from Table 3 and 2.070 MPa per g from Table 5.
LI_AND_INCE = Scenario(
    name="random-on-random",
    title="Random on random",
    description="Li and Ince's tracked-vehicle test of a 40 Hz bracket: three swept narrow bands on broadband random",
    modes=(Mode("bending", 40.0, 0.02, {"tip": 1.0}),),
    sensors=(BASE, replace(TIP, sensitivity=50.0)),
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

COUPON_NOISE = Random.flat(50.0, 350.0, 0.2)  # for about ten minutes of life
COUPON = Scenario(
    name="",
    description="",
    modes=(Mode("bending", 120.0, 0.01, {"tip": 1.0}),),
    sensors=(replace(BASE, sensitivity=50.0), TIP),
    hotspots=(Hotspot("notch", {"bending": round(5 * _STEEL * 2 * math.pi * 120.0, -3)}),),
    excitation=COUPON_NOISE,
    sample_rate=5120.0,
    softening=True,
)

STIFF_BRACKET = Scenario(
    name="stiff-bracket",
    title="Stiff bracket",
    description="A 300 Hz bracket under a truck vibration profile, whose energy is mostly below the resonance",
    modes=(Mode("bending", 300.0, 0.02, {"tip": 1.0}),),
    sensors=(replace(BASE, sensitivity=50.0), replace(TIP, sensitivity=50.0)),
    hotspots=(Hotspot("bend", {"bending": round(8 * _STEEL * 2 * math.pi * 300.0, -3)}),),
    excitation=Random(((10.0, 0.015), (40.0, 0.015), (500.0, 0.00015))),
    sample_rate=5120.0,
)


def on_one_table(sample: Scenario, scales: Mapping[str, tuple[float, float]]) -> Scenario:
    """Return a scenario with several copies of a specimen. `scales` multiplies each one's frequencies and stresses.

    A copy's sensors, modes and hotspots have its name in front, as in "s1_tip".
    """
    modes, sensors, hotspots = [], [sensor for sensor in sample.sensors if sensor.role == "base"], []
    for name, (tuning, loading) in scales.items():
        for mode in sample.modes:
            shape = {f"{name}_{sensor}": value for sensor, value in mode.shape.items()}
            frequency = round(tuning * mode.frequency, 3)
            modes.append(replace(mode, name=f"{name}_{mode.name}", frequency=frequency, shape=shape, specimen=name))
        sensors += [replace(each, name=f"{name}_{each.name}") for each in sample.sensors if each.role == "response"]
        for hotspot in sample.hotspots:
            stress = {f"{name}_{mode}": np.multiply(loading, each).round(3) for mode, each in hotspot.stress.items()}
            hotspots.append(replace(hotspot, name=f"{name}_{hotspot.name}", stress=stress))
    return replace(sample, modes=tuple(modes), sensors=tuple(sensors), hotspots=tuple(hotspots))


def cantilever(listed: int = 4, frequency: float = 40.0, damping: float = 0.01) -> Scenario:
    """Return a simulated test of an aluminium beam with six modes, under the US Navy's NAVMAT random vibration.

    The generated setup file describes only the lowest modes; `listed` is their number.
    """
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
        sensors=(BASE, TIP),
        hotspots=(Hotspot("root", stress),),
        excitation=Random(((20.0, 0.01), (80.0, 0.04), (350.0, 0.04), (2000.0, 0.007))),
        sample_rate=5120.0,
    )
