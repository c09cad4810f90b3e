"""The figures of a run at one moment. Lives and times are in seconds, stresses in MPa."""

from dataclasses import dataclass

from .events import Event


@dataclass(frozen=True)
class Estimate:
    """One method's answer. `life` is infinite with no damage, and None where the method has no answer yet.

    `interval` is the life's 90 % interval, from sampling error alone; None with too little data. `precision` is its
    half-width over the life, and `time_to_converge` the further test time that should bring that down to 10 %.
    `caveats` are reasons not to trust the figure, such as an assumption that the data breaks.
    """

    life: float | None
    damage: float
    interval: tuple[float, float] | None = None
    precision: float | None = None
    time_to_converge: float | None = None
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Statistics:
    """`rms` is about the mean, `bandwidth` is ε = √(1 − α₂²), and `run_test` a z score, negative for spells."""

    rms: float
    kurtosis: float | None
    bandwidth: float | None
    run_test: float | None

    @property
    def stationary(self) -> bool | None:
        # Far out in the tail, because the test is repeated throughout a run.
        return None if self.run_test is None else self.run_test > -3.5


@dataclass(frozen=True)
class HotspotResult:
    """`test_time` is the signal that was counted; `damage_used` and `remaining` follow the recommended estimate."""

    statistics: Statistics
    test_time: float
    estimates: dict[str, Estimate]
    recommended: str
    reason: str
    damage_used: float
    remaining: float | None
    clipped: bool
    missing_time: float = 0.0  #: Gaps and dead channels, whose damage is unknown.

    @property
    def best(self) -> Estimate:
        return self.estimates[self.recommended]


@dataclass(frozen=True)
class ModeResult:
    """As last identified, or None if never. `tracking` says whether the latest fit was good."""

    frequency: float | None
    damping: float | None
    initial_frequency: float | None
    tracking: bool


@dataclass(frozen=True)
class Failure:
    """A frequency drop: when it came, the test time until then, and each hotspot's rainflow life at that moment."""

    time: float
    mode: str
    observed_life: float
    predicted_life: dict[str, float]


@dataclass(frozen=True)
class Result:
    """`duration` is all the signal taken, gaps included. `base` is in m/s²."""

    duration: float
    sample_rate: float
    hotspots: dict[str, HotspotResult]
    modes: dict[str, ModeResult]
    base: Statistics | None
    events: tuple[Event, ...]
    failure: Failure | None

    @property
    def critical_hotspot(self) -> str | None:
        """The one that has used most of its life."""
        return max(self.hotspots, key=lambda name: self.hotspots[name].damage_used, default=None)
