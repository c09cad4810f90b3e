"""Judges a test against its specification. The verdict is pass, fail or incomplete, with the reasons."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...analysis.results import Result
from ...analysis.specification import AppliedTest
from ..setup.stage import ReferenceSection
from ..setup.tables import AcceptanceSection, SetupFile
from . import wording
from .blocks import Grid

_MET = {True: "met", False: "not met", None: "not reached"}
_NO_SIGNAL = ("dead_channel", "open_sensor", "no_signal")
_CLIPPED = ("clipping", "overload")
_NEAR_END = 5.0  # s. If a sensor was dead this close to the end, the specimen's final state is unknown.


@dataclass(frozen=True)
class VerdictReason:
    """A reason why a test's `verdict` is fail or incomplete. An empty `specimen` means all specimens."""

    verdict: str
    text: str
    specimen: str = ""


def verdict_of(findings: Iterable[VerdictReason], specimen: str | None = None) -> str:
    """Return "pass", "fail" or "incomplete" for one specimen, or for all. Fail takes precedence over incomplete."""
    found = {each.verdict for each in findings if specimen is None or each.specimen in ("", specimen)}
    return next((verdict for verdict in ("fail", "incomplete") if verdict in found), "pass")


def reasons(findings: Iterable[VerdictReason]) -> list[str]:
    """Return the reasons for a fail or incomplete verdict as sentences, failures first."""
    ordered = sorted(findings, key=lambda each: each.verdict != "fail")
    return list(dict.fromkeys(f"{each.specimen}: {each.text}" if each.specimen else each.text for each in ordered))


def criteria(applied: AppliedTest, reference: ReferenceSection) -> Iterator[tuple[str, str, str, bool | None]]:
    """Yield each acceptance criterion's name, what was specified, what was measured, and whether it is met."""
    tolerance, shocks = f"±{reference.tolerance_db:g} dB", applied.shocks
    outside = f" on {wording.percent(1 - reference.share_outside)} of the spectral lines" * bool(
        reference.share_outside
    )
    damage = (
        f"each sine or swept band within {tolerance}, with a fatigue damage spectrum at most "
        f"{reference.tolerance_db:g} dB below the specified one"
    )
    for name, is_met in applied.criteria.items():
        title, measured = name.capitalize(), {True: "within", False: "outside", None: "not yet judged"}[is_met]
        if name == "shape" and reference.has_noise:
            specified = f"PSD within {tolerance}{outside}" + f", and {damage}" * bool(
                reference.sines or reference.bands
            )
        elif name == "shape":
            specified = damage
        elif name == "bandwidth":
            specified, measured = "a profile that ends below half the sample rate", "the sample rate is too low"
        elif name == "level":
            specified = f"rms within ±{reference.level_tolerance_db:g} dB"
            measured = {True: "within", False: "too high at times", None: "never within tolerance"}[is_met]
            measured += "" if applied.level_db is None else f", latest {wording.decibels(applied.level_db)}"
        elif name == "duration":
            specified = f"{wording.span(applied.duration)} at level" if applied.duration else "not given"
            measured = wording.span(applied.time_at_level)
        elif name == "kurtosis":
            specified = f"{reference.kurtosis:g} ±{wording.percent(reference.kurtosis_tolerance)}"
            measured = f"{applied.kurtosis:.2f}" if applied.kurtosis else measured
        elif name == "srs":
            assert shocks
            title = "Shock response spectrum"
            specified = f"each shock within {tolerance}{outside}, at Q = {reference.q:g}"
            measured = f"{shocks.in_tolerance} in tolerance, {shocks.outside} outside, {shocks.below} at a lower level"
        else:
            assert shocks
            specified, measured = str(shocks.specified or "not given"), str(shocks.in_tolerance)
        yield title, specified, measured, is_met


def criteria_grid(applied: AppliedTest, reference: ReferenceSection) -> Grid:
    rows = [(*words, _MET[is_met]) for *words, is_met in criteria(applied, reference)]
    styles = {index: "warning" for index, row in enumerate(rows) if row[-1] != _MET[True]}
    return Grid(["Criterion", "Specified", "Measured", "Result"], rows, (1, 2), styles)


def run_findings(
    result: Result, setup: SetupFile, acceptance: AcceptanceSection, was_surveyed: bool = False
) -> Iterator[VerdictReason]:
    """Yield the reasons why a run does not pass: a specimen failed, or the test was not run as specified.

    With `was_surveyed`, frequency shifts during the run are ignored, since they may depend on amplitude. The low-level
    resonance surveys before and after the run are compared instead.
    """
    if not (result.reference and setup.reference):
        yield VerdictReason("incomplete", "The setup specifies no test profile ([reference]), so the run cannot pass.")
    else:
        for title, specified, measured, is_met in criteria(result.reference, setup.reference):
            if not is_met:
                yield VerdictReason(
                    "incomplete", f"{title} {_MET[is_met]} (specified: {specified}; measured: {measured})."
                )
    bases = [name for name, channel in setup.channels.items() if channel.role == "base"]
    for name, specimen in result.specimens.items():
        label = name * (len(result.specimens) > 1)
        if failure := specimen.failure:
            mode = f" in the frequency of mode '{failure.mode}'" * (failure.kind == "frequency_drop")
            text = f"{wording.failure_words(failure).headline}{mode}, after {wording.span(failure.observed_life)}."
            yield VerdictReason("fail", text, label)
            continue
        for event in (event for event in result.events if event.channel in specimen.channels):
            if event.kind in _CLIPPED and event.channel in bases:
                yield VerdictReason(
                    "incomplete", f"Base sensor '{event.channel}' clipped; the test level is unknown.", label
                )
            at_end = event.time + event.duration > result.duration - _NEAR_END
            if event.kind in _NO_SIGNAL and at_end and not was_surveyed:
                yield VerdictReason(
                    "incomplete", f"Sensor '{event.channel}' gave no signal at the end of the run.", label
                )
        if specimen.stopped_counting is not None and not was_surveyed:
            yield VerdictReason("incomplete", "A sensor had come off by the end of the run.", label)
        for mode in () if was_surveyed else specimen.modes:
            if (found := result.modes.get(mode)) and abs(found.drop or 0) > acceptance.frequency_shift:
                change, limit = wording.frequency_change(found), wording.percent(acceptance.frequency_shift)
                yield VerdictReason(
                    "fail", f"The frequency of mode '{mode}' moved by {change}; the limit is {limit}.", label
                )
