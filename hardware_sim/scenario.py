"""The description of a virtual test: specimen, sensors, excitation and faults, and the setup file that matches it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .crack import FAILURE_DROP, ParisCrack
from .excitation import Dwell, Excitation

STANDARD_GRAVITY = 9.80665
UNITS = {"g": STANDARD_GRAVITY, "m/s^2": 1.0, "MPa": 1.0, "um/m": 1e-6, "degC": 1.0}  # in m/s², MPa, m/m or °C
CHANNELS_PER_MODULE = 4
FULL_SCALE = 5.0  # V, of the NI 9234
_BRIDGE_MODULES = ("NI 9235", "NI 9237")
_QUARTER_BRIDGE = {"bridge": "quarter", "gauge_factor": 2.0, "gauge_resistance": 120.0}
OFF = -math.inf  # dB

SignalFault = Literal["level", "gain", "swap", "spike", "zero-shift", "fall-off", "crack", "fracture"]
DeviceFault = Literal["overflow", "timeout", "abort", "unplug", "reserved", "server"]

_VON_MISES = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))


@dataclass(frozen=True)
class Nonlinearity:
    """The change of a mode's natural frequency and damping with its vibration amplitude.

    At a peak acceleration of `amplitude` g, the frequency is multiplied by 1 + `shift` and the damping by `damping`.
    Both changes grow as the amplitude squared, and level off at twice the changes at `amplitude`. If `memory` is not
    zero, the squared amplitude is averaged over that many seconds.
    """

    amplitude: float
    shift: float
    damping: float = 1.0
    memory: float = 0.0

    def __post_init__(self) -> None:
        if not (self.amplitude > 0 and abs(self.shift) <= 0.2 and self.damping > 0.5 and self.memory >= 0):
            raise ValueError(f"{self}: give a positive amplitude, a shift within ±0.2 and a damping factor above 0.5.")


@dataclass(frozen=True)
class Mode:
    """A simulated mode with q̈ + 2ξω·q̇ + ω²·q = −Γ·a_base. `shape` is its mode shape at each response sensor.

    `band` is only copied to the generated setup file. A mode that is not `listed` vibrates, but is left out of that
    file. If the fixture holds several specimens, `specimen` names the one that has this mode.
    """

    name: str
    frequency: float
    damping: float
    shape: Mapping[str, float]
    participation: float = 1.0
    band: tuple[float, float] | None = None
    nonlinearity: Nonlinearity | None = None
    listed: bool = True
    specimen: str = ""


@dataclass(frozen=True)
class Sensor:
    """A simulated sensor. `sensitivity` is in mV per `unit`; `noise` (rms), `offset` and `drift` (peak) are in mV.

    A stress sensor is a gauge on `hotspot`; with a `modulus` in MPa it reads strain, in um/m. `teds` is the serial
    number in the sensor's TEDS chip. A temperature sensor is a type K thermocouple in the chamber's air, in degC.
    """

    name: str
    role: Literal["base", "response", "stress", "temperature"]
    sensitivity: float
    unit: str = "g"
    noise: float = 0.05
    offset: float = 3.0
    drift: float = 1.0
    hotspot: str | None = None
    teds: int | None = None
    modulus: float | None = None

    @property
    def unit_size(self) -> float:
        """The factor that converts the sensor's unit to m/s² or MPa, such as 9.81 for g."""
        return UNITS[self.unit] * (self.modulus or 1.0)

    def setup(self, source: str, module: str) -> dict[str, Any]:
        """Return the sensor's `[channels]` table for a setup file, for device channel `source` on an NI `module`."""
        table = {"role": self.role, "source": source, "unit": self.unit}
        if self.role == "temperature":
            return table | {"thermocouple": "K"}
        if not self.modulus:
            return table | {"sensitivity": self.sensitivity}
        wiring = _QUARTER_BRIDGE if module in _BRIDGE_MODULES else {"sensitivity": self.sensitivity}
        return table | {"role": "strain", "modulus": self.modulus} | wiring

    @property
    def range(self) -> float:
        """The value at which the channel clips, in the sensor's `unit`."""
        return 1000 * FULL_SCALE / self.sensitivity


@dataclass(frozen=True)
class Hotspot:
    """A simulated hotspot: a point of the specimen at which stress and fatigue damage are computed.

    `stress` gives each mode's stress in MPa per metre of modal displacement: one number, or the six tensor components
    xx yy zz xy yz xz. `input` names the signal from which the analysis is to compute the stress: "response", "base" or
    a stress sensor's name. The simulator only copies `input` to the generated setup file.
    """

    name: str
    stress: Mapping[str, float | Sequence[float]]
    input: str = "response"

    def weights(self, modes: Sequence[Mode]) -> np.ndarray:
        """Return the hotspot's equivalent uniaxial stress for each mode, in MPa per metre of modal displacement.

        The strongest mode gets its von Mises stress. The other modes' stress tensors are projected on that mode's
        tensor.
        """
        given = [np.atleast_1d(self.stress.get(mode.name, 0.0)) for mode in modes]
        vectors = np.array([np.pad(vector, (0, 6 - vector.size)) for vector in given], dtype=float)
        products = vectors @ _VON_MISES @ vectors.T
        variances = [mode.participation**2 / (mode.damping * mode.frequency**3) for mode in modes]  # Miles's equation.
        strongest = np.argmax(products.diagonal() * variances)
        sign = np.sign(max(vectors[strongest], key=abs))
        return sign * products[strongest] / (math.sqrt(products[strongest, strongest]) or 1.0)


@dataclass(frozen=True)
class Fault:
    """A simulated fault that begins `time` s into the test, and lasts `duration` s.

    In the signal: "level" multiplies the excitation by `factor`, "gain" multiplies the output of the sensors named in
    `channels` by it, and "swap" exchanges the cables of two `channels`. "spike" adds `size`, in their unit, to one
    sample of `channels`, or for a finite `duration`; "zero-shift" adds `size`, which dies away with a time constant of
    `duration`.
    Permanent: "fall-off" leaves the accelerometers in `channels` hanging by their cables, and "fracture" leaves a stub
    with `factor` times the specimen's frequencies and no stress at the hotspots. "crack" multiplies the frequencies by
    `factor` at once. "fracture" and "crack" affect the named `specimen`, or by default all.
    In the virtual chassis: "overflow", "timeout" and "abort" end the running task; "unplug", "reserved" and "server"
    also keep a new one from starting while they last.
    """

    kind: SignalFault | DeviceFault
    time: float = 3.0
    duration: float = math.inf
    channels: tuple[str, ...] = ()
    factor: float = 1.0
    size: float = 0.0
    specimen: str = ""


@dataclass(frozen=True)
class Step:
    """A change of excitation level that starts at `time` s, and takes `ramp` s to reach the level `decibels`.

    Setting `decibels` to the constant `OFF` pauses the shaker.
    """

    time: float
    decibels: float
    ramp: float = 1.0

    @property
    def gain(self) -> float:
        return 10 ** (self.decibels / 20)


@dataclass(frozen=True)
class WarmUp:
    """The specimen's warm-up: its natural frequencies change by the fraction `shift`, with time constant `time` s."""

    shift: float
    time: float

    def __post_init__(self) -> None:
        if not (abs(self.shift) <= 0.2 and self.time > 0):
            raise ValueError(f"{self}: give a relative frequency shift within ±0.2 and a positive time constant.")


@dataclass(frozen=True)
class Chamber:
    """A climatic chamber. From `start` s on, its air cycles between `low` and `high` °C, as a sine of `period` s.

    The specimen follows the air with a time constant of `lag` s. Its frequencies change by the fraction `slope` per K.
    """

    low: float = -40.0
    high: float = 85.0
    period: float = 120.0
    start: float = 20.0
    lag: float = 3.0
    slope: float = -4e-4

    def temperature(self, time: ArrayLike, lag: float = 0.0) -> np.ndarray:
        """Return the temperature in °C of the air, or of a body that follows it with a time constant of `lag` s."""
        since, omega = np.maximum(np.subtract(time, self.start), 0.0), 2 * math.pi / self.period
        transient = np.exp(-since / lag) if lag else 0.0
        swing = (np.sin(omega * since) + omega * lag * (transient - np.cos(omega * since))) / (1 + (omega * lag) ** 2)
        return (self.high + self.low + (self.high - self.low) * swing) / 2

    def frequency_ratio(self, time: float) -> float:
        return 1 + self.slope * float(self.temperature(time, self.lag) - self.temperature(0.0))


ROOM = Chamber(22.0, 22.0)


@dataclass(frozen=True)
class Scenario:
    """A virtual test. The S-N curve is N·S^k = C in MPa of amplitude; `level` multiplies the excitation's amplitude.

    The steps of `schedule` are in dB relative to `level`. With `from_rest`, the shaker is off until time zero.
    `stop_line` is the digital line to the controller's abort input. `modules` names the product in each slot (by
    default an NI 9234), and `chassis` names the chassis model; some, such as the cDAQ-9178, have no watchdog.
    """

    name: str
    description: str
    modes: tuple[Mode, ...]
    sensors: tuple[Sensor, ...]
    hotspots: tuple[Hotspot, ...]
    excitation: Excitation
    sample_rate: float = 25600.0
    k: float = 5.9
    C: float = 4.04e18
    softening: bool = False
    faults: tuple[Fault, ...] = ()
    level: float = 1.0
    schedule: tuple[Step, ...] = ()
    from_rest: bool = False
    warm_up: WarmUp | None = None
    stop_line: str | None = None
    title: str = ""  # a few plain words, for a menu
    modules: tuple[str, ...] = ()
    chassis: str = "cDAQ-9189"
    chamber: Chamber | None = None
    crack: ParisCrack | None = None  #: The crack growth law if `softening`; by default, cubic in the damage.
    scatter: float = 0.0  #: The standard deviation of the specimens' log10 life about the S-N curve.

    @property
    def sockets(self) -> list[tuple[int, int]]:
        """Each sensor's chassis slot and input number. A module has four inputs; thermocouples use separate modules."""
        sockets, slot, number = [], 0, 0
        for index, sensor in enumerate(self.sensors):
            other_kind = index and (sensor.role == "temperature") != (self.sensors[index - 1].role == "temperature")
            if other_kind or number == CHANNELS_PER_MODULE:
                slot, number = slot + 1, 0
            sockets.append((slot, number))
            number += 1
        return sockets

    @property
    def sources(self) -> list[str]:
        """The name of the data-acquisition (DAQ) input channel that each sensor is plugged into."""
        return [f"cDAQ1Mod{slot + 1}/ai{number}" for slot, number in self.sockets]

    def by_specimen(self) -> dict[str, "Scenario"]:
        """Return a separate scenario for each specimen, with only that specimen's modes, hotspots and faults."""
        parts = {}
        for name in dict.fromkeys(mode.specimen for mode in self.modes):
            modes = tuple(mode for mode in self.modes if mode.specimen == name)
            hotspots = tuple(each for each in self.hotspots if set(each.stress) <= {mode.name for mode in modes})
            faults = tuple(fault for fault in self.faults if fault.specimen in ("", name))
            parts[name] = replace(self, modes=modes, hotspots=hotspots, faults=faults)
        return parts

    def check(self) -> None:
        """Raise `ValueError` if the scenario's parts do not fit together, such as a fault on an unknown sensor."""
        sensors, modes = [s.name for s in self.sensors], [m.name for m in self.modes]
        gauged = [s.hotspot for s in self.sensors if s.role == "stress"]
        for what, used, known in (
            ("unit", [s.unit for s in self.sensors], list(UNITS)),
            ("fault", [f.kind for f in self.faults], [*get_args(SignalFault), *get_args(DeviceFault)]),
            ("sensor", [name for fault in self.faults for name in fault.channels], sensors),
            ("mode", [name for hotspot in self.hotspots for name in hotspot.stress], modes),
            ("specimen", [f.specimen for f in self.faults if f.specimen], list(self.by_specimen())),
            ("hotspot", gauged, [h.name for h in self.hotspots]),
        ):
            for name in used:
                if name not in known:
                    raise ValueError(f"Scenario {self.name}: there is no {what} {name!r}; use {', '.join(known)}.")
        if not self.modes or not all(mode.frequency > 0 and 0 < mode.damping < 1 for mode in self.modes):
            raise ValueError(f"Scenario {self.name}: give modes with a positive frequency and damping between 0 and 1.")
        parts = self.by_specimen()
        shared = sum(len(part.hotspots) for part in parts.values()) != len(self.hotspots)
        if len(parts) > 1 and ("" in parts or shared or isinstance(self.excitation, Dwell)):
            raise ValueError(f"Scenario {self.name}: several specimens need names, their own hotspots, and no dwell.")
        for step, following in pairwise((Step(0, 0, 0), *self.schedule)):
            if not (following.time >= step.time + step.ramp and following.ramp >= 0 and following.decibels < math.inf):
                raise ValueError(
                    f"Scenario {self.name}: {following} needs a level, a ramp of 0 s or more, and a time of at least "
                    f"{step.time + step.ramp:g} s, so that no ramps overlap."
                )
        for sensor in self.sensors:
            if (sensor.unit == "um/m") != bool(sensor.modulus) or (sensor.modulus and sensor.role != "stress"):
                raise ValueError(
                    f"Scenario {self.name}: strain gauge {sensor.name} needs role 'stress', unit um/m and a modulus."
                )
        gauges = {s.name for s in self.sensors if s.role == "stress"}
        for fault in self.faults:
            if fault.kind == "fracture" and not (fault.factor > 1 and fault.time >= 0):
                raise ValueError(f"Scenario {self.name}: a fracture needs a frequency factor above 1 and time >= 0.")
            if fault.kind == "crack" and not 0 < fault.factor < 1:
                raise ValueError(f"Scenario {self.name}: a crack needs a frequency factor between 0 and 1.")
            if fault.kind in ("spike", "zero-shift") and not (fault.size and fault.channels and fault.duration > 0):
                raise ValueError(f"Scenario {self.name}: a {fault.kind} needs channels, a size and a duration above 0.")
            if fault.kind == "fall-off" and (not fault.channels or gauges & set(fault.channels)):
                raise ValueError(f"Scenario {self.name}: a fall-off fault must list accelerometers in `channels`.")

    def setup_text(self) -> str:
        """Return the text of the setup file that matches this scenario exactly, with channels in sample order."""
        import tomlkit

        def inline(values: Mapping[str, Any]) -> Any:
            table = tomlkit.inline_table()
            table.update({key: np.asarray(value).tolist() for key, value in values.items()})
            return table

        modules = dict(enumerate(self.modules))
        listed = [mode for mode in self.modes if mode.listed]
        unlisted = {mode.name for mode in self.modes if not mode.listed}
        responses = [sensor.name for sensor in self.sensors if sensor.role == "response"]
        setup: dict[str, Any] = {
            "acquisition": {"sample_rate": self.sample_rate},
            "channels": {
                sensor.name: sensor.setup(source, modules.get(slot, "NI 9234"))
                for sensor, source, (slot, _) in zip(self.sensors, self.sources, self.sockets, strict=True)
            },
            "modes": {
                mode.name: {"frequency": mode.frequency, "damping": mode.damping, "participation": mode.participation}
                | ({"shape": inline({name: mode.shape.get(name, 0.0) for name in responses})} if responses else {})
                | ({"band": list(mode.band)} if mode.band else {})
                for mode in listed
            },
            "hotspots": {
                hotspot.name: {
                    "input": hotspot.input,
                    "stress": inline({name: value for name, value in hotspot.stress.items() if name not in unlisted}),
                }
                if hotspot.input in ("response", "base")
                else {"channel": hotspot.input}
                for hotspot in self.hotspots
            },
            "sn_curve": {"k": self.k, "C": self.C, "stress": "amplitude"},
        }
        for name, part in self.by_specimen().items() if self.modes[0].specimen else ():
            modes, hotspots = [mode.name for mode in part.modes if mode.listed], [each.name for each in part.hotspots]
            setup.setdefault("specimens", {})[name] = {"modes": modes, "hotspots": hotspots}
            for mode in (mode for mode in part.modes if mode.listed):
                setup["modes"][mode.name]["shape"] = inline(mode.shape)
        if self.softening:
            setup["limits"] = {"frequency_drop": self.crack.failure_drop if self.crack else FAILURE_DROP}
        if self.stop_line:
            setup["stop_output"] = {"line": self.stop_line}
        return tomlkit.dumps(setup)
