"""Recommends a method of estimating fatigue life, by checking each method's assumptions against the stress."""

from .estimates import Estimator
from .evidence import Evidence

_MOST_OVER_RAINFLOW = 1.5  # A life over this many times rainflow's is beyond the usual error of a spectral method.


def _assumptions(estimator: Estimator, evidence: Evidence) -> list[str]:
    if evidence.turning_points and not estimator.counts_cycles:
        return ["the history is only peaks and valleys, which have no spectrum or envelope"]
    found = [reason for reason in estimator.broken_assumptions(evidence) if reason]
    if evidence.corrects_cycles and not estimator.counts_cycles:
        found.append("this method omits the gate, or the correction for measured mean stress, that rainflow applies")
    return found


def caveats(estimator: Estimator, evidence: Evidence, lives: dict[str, float | None]) -> tuple[str, ...]:
    """Return the reasons not to trust one method's fatigue life. `lives` has the life by every method."""
    found = [*evidence.faults, *_assumptions(estimator, evidence)]
    life, counted = lives[estimator.name], lives["rainflow"]
    if not found and not estimator.extrapolates and life and counted and life > _MOST_OVER_RAINFLOW * counted:
        found.append(f"this life is over {_MOST_OVER_RAINFLOW} times the rainflow life, so the method misses damage")
    if evidence.non_proportional and estimator.counts_projection:
        found.append(
            f"the load is non-proportional ({evidence.non_proportionality:.2f}), so the life depends on the multiaxial "
            "criterion; this method counts the worst projection of the stress, while Dirlik's uses the von Mises PSD"
        )
    return tuple(found)


def recommend(estimators: dict[str, Estimator], evidence: Evidence, lives: dict[str, float | None]) -> tuple[str, str]:
    """Return the recommended method of life estimation, and why: rainflow, unless the sampling misses peaks."""
    counted = lives["rainflow"]

    def finds_more(name: str) -> bool:
        life = lives.get(name)
        return bool(life and counted and life < counted and not _assumptions(estimators[name], evidence))

    if evidence.turning_points:
        return "rainflow", "The stress history holds only peaks and valleys, which rainflow counts exactly."
    if evidence.undersampled:
        missed = f"With only {evidence.samples_per_cycle:.1f} samples per cycle, rainflow counting misses peaks"
        if finds_more("envelope"):
            return "envelope", f"{missed}. The envelope method finds them, since the stress is narrowband."
        if finds_more("dirlik"):
            return "dirlik", f"{missed}. Dirlik's method applies, since the stress is stationary and Gaussian."
    if evidence.not_gaussian():
        return (
            "rainflow",
            f"The stress is not {evidence.broken_assumption}, so rainflow counting is safer than a PSD method.",
        )
    return "rainflow", "Rainflow counts every cycle and assumes nothing about the load."
