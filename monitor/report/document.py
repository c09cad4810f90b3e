"""Converts a run's result to the document that `--json` prints."""

import math
from dataclasses import asdict, replace
from typing import Any

from ...analysis.results import HotspotResult, Result, Statistics


def strict(value: Any) -> Any:
    """Return a copy of nested data with each infinity or NaN replaced by None, since JSON cannot hold them."""
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _statistics(statistics: Statistics) -> dict[str, Any]:
    return asdict(statistics) | {"stationary": statistics.stationary}


def _hotspot(hotspot: HotspotResult) -> dict[str, Any]:
    fields = asdict(hotspot)
    del fields["statistics"]
    for estimate in fields["estimates"].values():
        estimate["trusted"] = not estimate["caveats"] and estimate["life"] is not None
    return _statistics(hotspot.statistics) | fields


def result_document(result: Result) -> dict[str, Any]:
    """Return a run's result as JSON values. `at_failure` holds the results up to the moment of failure."""
    fields = asdict(replace(result, hotspots={}, views={}, at_failure=None))
    del fields["views"]
    fields["hotspots"] = {name: _hotspot(hotspot) for name, hotspot in result.hotspots.items()}
    fields["base"] = result.base and _statistics(result.base)
    if result.at_failure:
        until_failure = result_document(result.at_failure)
        fields["at_failure"] = {key: until_failure[key] for key in ("test_time", "levels", "hotspots")}
    return strict(fields)
