"""The results of a run at one moment. Lives and times are in seconds, stresses in MPa."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

from .events import Event
from .specification import AppliedTest

_LOWEST_STATIONARY_SCORE = -3.5  # The runs test's z. It is far in the tail, since the test is repeated all the time.


@dataclass(frozen=True)
class Estimate:
    """One method's life and damage. `life` is infinite with no damage, and None where the method has no answer yet.

    `interval` is the life's 90 % confidence interval, from sampling error alone; None with too little data. `precision`
    is that interval's half-width divided by the life. `time_to_converge` is the further test time needed for a
    precision of 10 %. `caveats` are reasons not to trust the result, such as a broken assumption.
    """

    life: float | None
    damage: float
    interval: tuple[float, float] | None = None
    precision: float | None = None
    time_to_converge: float | None = None
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Statistics:
    """A signal's rms about its mean, kurtosis, spectral bandwidth and stationarity.

    `bandwidth` is ε = √(1 − α₂²), where α₂ is the irregularity factor. `run_test` is the z score of a runs test for
    stationarity.
    """

    rms: float
    kurtosis: float | None
    bandwidth: float | None
    run_test: float | None

    @property
    def stationary(self) -> bool | None:
        return None if self.run_test is None else self.run_test > _LOWEST_STATIONARY_SCORE


@dataclass(frozen=True)
class Level:
    """A period of steady excitation. `base_rms` is in m/s²; None with no base channel."""

    start: float
    duration: float
    base_rms: float | None


@dataclass(frozen=True)
class LevelDamage:
    """A hotspot's damage at one excitation level. `amplitude` is the damage-equivalent constant stress amplitude."""

    rms: float
    damage: float
    life: float | None
    cycles: float
    amplitude: float | None


#: Why a life is provisional: it is scaled from an earlier level, has too little data, is from a sweep's first pass, or
#: follows a recent fall of the stress that may not last.
Provisional = Literal["scaled", "few_data", "first_pass", "stress_fell"]


@dataclass(frozen=True)
class CurrentLevel:
    """The fatigue life of a new specimen at the latest excitation level, with its confidence interval.

    It uses only that level's data, from the time `since` if the stress changed within the level. `cycles` is the life
    in cycles, and `life_by_db` the life at other levels, for a linear specimen. If the S-N curve has scatter,
    `reached_by_90` and `reached_by_10` are the lives that 90 % and 10 % of specimens reach.
    """

    life: float | None
    interval: tuple[float, float] | None = None
    precision: float | None = None
    time_to_converge: float | None = None
    provisional: bool = False
    cycles: float | None = None
    amplitude: float | None = None
    life_by_db: tuple[tuple[float, float], ...] = ()
    reached_by_90: float | None = None
    reached_by_10: float | None = None
    provisional_because: Provisional | None = None
    since: float | None = None

    def change_for(self, life: float) -> float | None:
        """Return the change of excitation level, in dB, that would give a fatigue life of `life` seconds.

        Returns None if that life is outside the range of the table `life_by_db`.
        """
        for (low, longer), (high, shorter) in pairwise(self.life_by_db):
            if math.isinf(longer) and shorter <= life:
                return high  # The endurance limit lies between the two.
            if shorter <= life <= longer and shorter < longer:
                return low + (high - low) * math.log(longer / life) / math.log(longer / shorter)
        return None


@dataclass(frozen=True)
class PerG:
    """A hotspot's von Mises stress in MPa for an acceleration of 1 g at the base.

    `steady` is the quasi-static stress, and `modes` has each mode's contribution to it. `resonant` is the stress
    amplitude under a sine at the worst resonance, which is at `frequency` Hz.
    """

    steady: float
    resonant: float
    frequency: float
    modes: dict[str, float]


@dataclass(frozen=True)
class HotspotResult:
    """A hotspot's results. `test_time` is the time counted while the shaker ran. Lives are by the recommended method.

    `damage_used` is the fraction of the life used so far, and `remaining` the seconds left at the current level.
    """

    statistics: Statistics
    test_time: float
    estimates: dict[str, Estimate]
    recommended: str
    reason: str
    damage_used: float
    remaining: float | None
    clipped: bool
    missing_time: float = 0.0  #: Seconds of gaps and dead channels, in which the damage is unknown.
    current_level: CurrentLevel = CurrentLevel(None)
    levels: tuple[LevelDamage, ...] = ()  #: The damage at each excitation level in `Result.levels`.
    cycles: float = 0.0  #: The number of rainflow cycles counted so far.
    failure_probability: float | None = None  #: The probability of failure by now, if the S-N scatter is given.
    stress_per_g: PerG | None = None
    biaxiality: float | None = None  #: Like `non_proportionality`, given only if the stress is a tensor.
    non_proportionality: float | None = None
    gauge_ratio: float | None = None  #: The stress from the model divided by the stress from the strain gauge.
    reconstructed: float = 0.0  #: The fraction of the response samples that were computed from the base instead.
    modelled_now: tuple[str, ...] = ()  #: The missing response channels that are now computed from the base.
    spike_damage: float = 0.0  #: The damage that the removed spikes would have added.
    inputs: tuple[str, ...] = ()  #: The hotspot's name, and the channels and modes that its stress depends on.

    @property
    def best(self) -> Estimate:
        return self.estimates[self.recommended]


@dataclass(frozen=True)
class RelativeDamage:
    """How the damage done at a test's excitation levels compares. It needs only an S-N slope, and no absolute stress.

    `equivalent_time` is the seconds at the current excitation level that would do all the damage so far. For each
    level, `shares` has its fraction of that damage, and `rates` its damage rate divided by the current level's.
    """

    slope: float
    equivalent_time: float | None
    shares: tuple[float, ...]
    rates: tuple[float | None, ...]


@dataclass(frozen=True)
class CountdownResult:
    """The predicted seconds until a crack has lowered a mode's natural frequency by the failure limit.

    The limit is `limits.frequency_drop`, and the excitation is assumed to stay at its current level. `interval` is the
    90 % confidence interval of the time.
    """

    mode: str
    remaining: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class ModeResult:
    """A mode's latest measured frequency (Hz) and damping ratio, or None if it has never been identified.

    `tracking` is true if the latest fit was good. `drop` is the relative fall in frequency, corrected for amplitude and
    temperature. `untracked` is the reason, if any, why the mode cannot be measured under this excitation.
    """

    frequency: float | None
    damping: float | None
    initial_frequency: float | None
    tracking: bool
    drop: float | None = None
    untracked: str | None = None
    compensated_frequency: float | None = None  #: Corrected to the initial temperature, if temperature is measured.


@dataclass(frozen=True)
class Excitation:
    """The kind of excitation. A sine or sweep has a drive `frequency` in Hz, and a peak base `amplitude` in m/s²."""

    kind: Literal["random", "sine", "sweep", "shock"]
    frequency: float | None = None
    amplitude: float | None = None


@dataclass(frozen=True)
class SensorResult:
    """A response sensor's gain and delay (s) relative to the base accelerometer, measured below the first mode."""

    gain_ratio: float
    delay: float


@dataclass(frozen=True)
class Failure:
    """A specimen's failure: when it happened, the observed life, and each hotspot's life as predicted by rainflow."""

    time: float
    mode: str
    observed_life: float
    predicted_life: dict[str, float]
    kind: str = "frequency_drop"  #: "frequency_drop", "resonance_lost", or "seen" if the operator marked it.
    confirmed: bool = False  #: Whether the operator confirmed the failure.
    cycles: dict[str, float] = field(default_factory=dict)  #: The cycles counted at each hotspot until the failure.
    damage: dict[str, float] = field(default_factory=dict)  #: Each hotspot's rainflow Miner sum at the failure.
    specimen: str = ""


@dataclass(frozen=True)
class SpecimenResult:
    """One specimen's outcome, and the names of its modes, hotspots and channels (base accelerometer included)."""

    failure: Failure | None
    stopped_counting: float | None  #: The time (s) at which the results were frozen, as after a lost resonance.
    test_time: float
    modes: tuple[str, ...]
    hotspots: tuple[str, ...]
    channels: tuple[str, ...]
    serial: str = ""
    notes: str = ""
    countdown: CountdownResult | None = None  #: The shortest time to failure of any mode; None after a failure.
    initiation_time: float | None = None  #: The test time until a growing crack first showed in the frequency.

    @property
    def names(self) -> set[str]:
        return {*self.channels, *self.modes, *self.hotspots}


@dataclass(frozen=True)
class Result:
    """The results of a test. `duration` is the whole length of the signal, gaps included. `base` is in m/s².

    With several specimens, `failure`, `countdown` and `stopped_counting` are those of the earliest specimen. `views`
    holds the data for the requested plots and tables, keyed by hotspot or specimen and then by plot or table.
    """

    duration: float
    sample_rate: float
    hotspots: dict[str, HotspotResult]
    modes: dict[str, ModeResult]
    base: Statistics | None
    events: tuple[Event, ...]
    failure: Failure | None
    levels: tuple[Level, ...] = ()
    shaker: str | None = None  #: The shaker's state now: "level", "ramp" or "off"; None with no base channel.
    test_time: float = 0.0  #: Seconds for which the shaker was running, by the measured signals.
    stopped_counting: float | None = None  #: The time (s) at which the results were frozen, as after a lost resonance.
    relative_damage: dict[str, RelativeDamage] = field(default_factory=dict)  #: For hotspots with no absolute life.
    reference: AppliedTest | None = None  #: The applied test, compared with the setup's reference.
    excitation: Excitation | None = None  #: The most recent excitation.
    sensors: dict[str, SensorResult] = field(default_factory=dict)
    log: tuple[Event, ...] = ()  #: Starts, stops and acknowledgements.
    specimens: dict[str, SpecimenResult] = field(default_factory=dict)
    countdown: CountdownResult | None = None
    views: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False, compare=False)
    at_failure: "Result | None" = field(default=None, repr=False, compare=False)  #: Set only if views were requested.

    def until_failure(self) -> "Result":
        """Return the results without the damage and time after each specimen's failure. No event is removed."""
        if not (cut := self.at_failure):
            return self
        stops = {
            name: replace(cut.specimens[name], stopped_counting=each.stopped_counting)
            for name, each in self.specimens.items()
        }
        return replace(cut, events=self.events, log=self.log, specimens=stops, stopped_counting=self.stopped_counting)

    @property
    def subjects(self) -> list[str]:
        """The names for which plots and tables can be made: each hotspot, and each specimen with no hotspot."""
        bare = (name for name, each in self.specimens.items() if not self.hotspots.keys() & set(each.hotspots))
        return [*self.hotspots, *bare]

    def of_specimen(self, name: str) -> "Result":
        """Return the result as it would be with only the specimen `name` on the shaker."""
        specimen = self.specimens[name]
        own = {name, *specimen.names}
        others = set(self.specimens).union(*(each.names for each in self.specimens.values())) - own
        by_name = ("hotspots", "modes", "sensors", "relative_damage", "views")
        return replace(
            self,
            events=tuple(event for event in self.events if event.channel not in others),
            failure=specimen.failure,
            countdown=specimen.countdown,
            test_time=specimen.test_time,
            stopped_counting=specimen.stopped_counting,
            specimens={name: specimen},
            **{part: {key: value for key, value in getattr(self, part).items() if key in own} for part in by_name},
        )

    def about(self, subject: str) -> "Result":
        """Return the results of the specimen that `subject` belongs to: a specimen, response, mode or hotspot.

        For a name that several specimens share, such as a common base accelerometer, it returns the whole result.
        """
        owners = [name for name, each in self.specimens.items() if subject == name or subject in each.names]
        return self.of_specimen(owners[0]) if len(owners) == 1 < len(self.specimens) else self

    @property
    def critical_hotspot(self) -> str | None:
        """The name of the hotspot that has used the most of its life."""
        return max(self.hotspots, key=lambda name: self.hotspots[name].damage_used, default=None)
