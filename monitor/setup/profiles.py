"""Random-vibration profiles that standards publish."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    """A standard's PSD as breakpoints of Hz and g²/Hz, with its stated `rms` in g and `duration` in s per axis."""

    title: str
    source: str
    psd: tuple[tuple[float, float], ...]
    rms: float
    duration: float | None = None


_GEVS = "GSFC-STD-7000A, Table 2.4-3"
_TRUCK = "MIL-STD-810H, Method 514.8, Table 514.8C-I"

PROFILES = {
    "navmat": Profile("NAVMAT screening", "NAVMAT P-9492", ((20, 0.01), (80, 0.04), (350, 0.04), (2000, 0.007)), 6.0),
    "gevs-qualification": Profile(
        "NASA GEVS qualification, up to 22.7 kg",
        _GEVS,
        ((20, 0.026), (50, 0.16), (800, 0.16), (2000, 0.026)),
        14.1,
        120,
    ),
    "gevs-acceptance": Profile(
        "NASA GEVS acceptance, up to 22.7 kg", _GEVS, ((20, 0.013), (50, 0.08), (800, 0.08), (2000, 0.013)), 10.0
    ),
    "810h-minimum-integrity": Profile(
        "MIL-STD-810H minimum integrity",
        "MIL-STD-810H, Method 514.8, Figure 514.8E-1",
        ((20, 0.04), (1000, 0.04), (2000, 0.01)),
        7.7,
        3600,
    ),
    "810h-common-carrier": Profile(
        "MIL-STD-810H common carrier, any orientation",
        "MIL-STD-810H, Method 514.8, Table 514.8C-II",
        ((5, 0.015), (40, 0.015), (120, 0.002025), (121, 0.003), (200, 0.003), (240, 0.0015), (266, 0.000475))
        + ((500, 0.00015),),
        1.17,
        3600,
    ),
    "810h-common-carrier-vertical": Profile(
        "MIL-STD-810H common carrier, vertical", _TRUCK, ((5, 0.015), (40, 0.015), (500, 0.00015)), 1.08, 3600
    ),
    "810h-common-carrier-transverse": Profile(
        "MIL-STD-810H common carrier, transverse",
        _TRUCK,
        ((5, 0.00013), (10, 0.00013), (20, 0.00065), (30, 0.00065), (78, 0.00002), (79, 0.00019), (120, 0.00019))
        + ((500, 0.00001),),
        0.21,
        3600,
    ),
    "810h-common-carrier-longitudinal": Profile(
        "MIL-STD-810H common carrier, longitudinal",
        _TRUCK,
        ((5, 0.0065), (20, 0.0065), (120, 0.0002), (121, 0.003), (200, 0.003), (240, 0.0015), (340, 0.00003))
        + ((500, 0.00015),),
        0.76,
        3600,
    ),
}
