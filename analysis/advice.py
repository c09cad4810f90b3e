"""Which estimate to trust: each one's assumptions, held against what the data shows."""

import math
from dataclasses import dataclass

from .results import Statistics
from .short_time import DAMPINGS, SLOPES

_NARROW = 0.97  # α₁ above which a stress counts as narrowband: one mode, damped up to about 0.05.
FEWEST_SAMPLES_PER_CYCLE = 10
#: Events that put every estimate in doubt.
FAULTS = {
    "clipping": "it rests on clipped data, so the true life is shorter",
    "swapped": "base and response are probably swapped",
    "incoherent": "the response does not follow the base",
    "sensitivity": "a sensitivity is probably wrong",
    "modal_gain": "a sensitivity, a unit or the mode's shape is probably wrong",
    "polarity": "a sensor's polarity is probably wrong",
    "outside_band": "it leaves out motion outside the mode's band",
    "unseen_ends": "much of the vibration came too near an end of the signal to be counted",
    "mode_at_band_edge": "the mode lies at the edge of its band",
    "model_mismatch": "the specimen disagrees with the model that this stress comes from",
}


@dataclass(frozen=True)
class Evidence:
    """What is known of one hotspot's stress. `independent_samples` is the test time over its correlation time."""

    statistics: Statistics
    independent_samples: float
    alpha1: float
    slope: float
    one_slope: bool
    damping: float | None
    samples_per_cycle: float  #: Infinite where true peaks are counted.
    multiaxial: bool
    corrects_cycles: bool  #: Whether rainflow applies a mean-stress correction or a gate.
    faults: tuple[str, ...]  #: The kinds, among `FAULTS`, of events in what the stress rests on.

    @property
    def narrow(self) -> bool:
        return self.alpha1 >= _NARROW

    @property
    def undersampled(self) -> bool:
        return self.samples_per_cycle < FEWEST_SAMPLES_PER_CYCLE

    @property
    def broken_assumption(self) -> str:
        return "stationary" if self.statistics.stationary is False else "Gaussian"

    def not_gaussian(self) -> str | None:
        """Why one PSD does not describe the whole record, if it does not."""
        kurtosis = self.statistics.kurtosis or 3.0
        allowance = max(0.2, 3 * math.sqrt(12 / max(self.independent_samples, 1)))
        if self.statistics.stationary is False or kurtosis > 3 + min(allowance, 2):
            return (
                f"the stress is not {self.broken_assumption} (kurtosis {kurtosis:.1f}), "
                "so a life from the whole record's PSD can be several times too long"
            )
        if kurtosis < 3 - min(allowance, 1):
            return f"the stress is closer to a sine than to noise (kurtosis {kurtosis:.1f}), so this life is too short"
        return None


def caveats(name: str, evidence: Evidence, lives: dict[str, float | None]) -> tuple[str, ...]:
    """The reasons not to trust estimate `name`."""
    found = [FAULTS[kind] for kind in evidence.faults]
    if name == "rainflow":
        if evidence.undersampled:
            found.append(f"at {evidence.samples_per_cycle:.1f} samples a cycle, peaks are missed and life is too long")
    else:
        found += _assumptions(name, evidence)
        life, counted = lives[name], lives["rainflow"]
        if not found and life and counted and life > 1.5 * counted:
            found.append("it is over 1.5 times the rainflow life, so it misses something in this load")
    if evidence.multiaxial and name in ("rainflow", "envelope", "short_time_narrowband"):
        found.append("the modes stress this place in different directions, so the signed history is approximate")
    return tuple(found)


def _assumptions(name: str, evidence: Evidence) -> list[str]:
    found = []
    if name in ("narrowband", "short_time_narrowband", "envelope") and not evidence.narrow:
        found.append(f"it assumes a narrow band, and this stress is wide (α₁ = {evidence.alpha1:.2f})")
    not_gaussian = evidence.not_gaussian()
    short_time, sine = name.startswith("short_time"), (evidence.statistics.kurtosis or 3) < 2
    if not_gaussian and name != "envelope" and (sine or not short_time):
        found.append(not_gaussian)
    if name == "short_time_narrowband" and (outside := correction_out_of_range(evidence)):
        found.append(outside)
    if evidence.corrects_cycles:
        found.append("it leaves out the mean-stress correction and gate that rainflow applies")
    return found


def correction_out_of_range(evidence: Evidence) -> str | None:
    if evidence.damping is None:
        return None
    if not evidence.one_slope:
        return f"its correction needs one S-N slope, and uses the curve's local k = {evidence.slope:.1f}"
    if SLOPES[0] <= evidence.slope <= SLOPES[1] and DAMPINGS[0] <= round(evidence.damping, 4) <= DAMPINGS[1]:
        return None
    return (
        f"its correction was fitted for k from 3 to 13 and damping from 0.001 to 0.051, and k = {evidence.slope:g} "
        f"with damping {evidence.damping:.2g} is outside that range"
    )


def recommend(evidence: Evidence, lives: dict[str, float | None]) -> tuple[str, str]:
    """An estimate's name and the reason. Rainflow gives way only to a method that finds damage it cannot see."""
    counted = lives["rainflow"]

    def finds_more(name: str) -> bool:
        life = lives[name]
        return bool(life and counted and life < counted and not _assumptions(name, evidence))

    if evidence.undersampled:
        missed = f"At {evidence.samples_per_cycle:.1f} samples a cycle rainflow misses peaks"
        if finds_more("envelope"):
            return "envelope", f"{missed}, while the envelope of this narrow band does not."
        if finds_more("dirlik"):
            return "dirlik", f"{missed}, while the PSD of this stationary Gaussian stress does not."
    if evidence.multiaxial and finds_more("dirlik"):
        return "dirlik", "The modes stress this place in different directions, which the EVMS PSD allows for exactly."
    if evidence.not_gaussian():
        return (
            "rainflow",
            f"The stress is not {evidence.broken_assumption}, and rainflow counts every cycle as it comes.",
        )
    return "rainflow", "Rainflow counts every cycle and assumes nothing about the load."
