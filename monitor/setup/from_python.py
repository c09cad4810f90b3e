"""Converts the tables of a setup or a schedule from Python objects to TOML text."""

from collections.abc import Mapping
from math import exp, isclose
from os import PathLike, fspath
from typing import Any

import numpy as np

from ...analysis.fatigue.sn_curves import Piecewise, PowerLaw, SNCurve, ThreeParameter

Curve = SNCurve | Mapping[str, Any] | str  #: An S-N curve, the keys of `[sn_curve]`, or the name of a material.


def toml_text(tables: Mapping[str, Any]) -> str:
    """Return the tables as TOML. Values may be arrays, paths or S-N curves; keys that hold None are left out."""
    import tomlkit

    return tomlkit.dumps(_plain(tables, "the dict"))


def curve_table(curve: Curve) -> Mapping[str, Any]:
    """Return an S-N curve as the keys and values of a setup's `[sn_curve]` table."""
    match curve:
        case str():
            return {"material": curve}
        case Mapping():
            return curve
        case PowerLaw(k, constant):
            keys = {"k": k, "C": constant}
        case ThreeParameter(k, constant, limit, exponent):
            keys = {"k": k, "C": constant, "endurance_limit": limit, "limit_exponent": exponent}
        case Piecewise():
            keys = {"points": _points(curve), "endurance_limit": curve.corners[0] or None}
        case _:
            raise TypeError(
                f"An S-N curve cannot be a {type(curve).__name__}. Give a PowerLaw, Piecewise or ThreeParameter, "
                "a dict with the keys of [sn_curve], or the name of a material."
            )
    return keys | {"stress": "amplitude"}


def _points(curve: Piecewise) -> list[tuple[float, float]]:
    """Return a piecewise S-N curve as a table of (cycles, amplitude), with a point at each end of each segment."""
    points: list[tuple[float, float]] = []
    for segment, end in zip(curve.segments, [*curve.corners[1:], None], strict=True):
        at_a_million = segment.amplitude * (segment.cycles / 1e6) ** (1 / segment.k)
        high = end or max(1.1 * segment.start, at_a_million)
        for amplitude in (segment.start if points else min(high / 1.1, at_a_million), high):
            cycles = exp(-float(segment.log_damage(amplitude)))
            if not (points and isclose(cycles, points[-1][0], rel_tol=1e-9)):
                points.append((cycles, amplitude))
    return points


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, SNCurve):
        value = curve_table(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(each, str(name)) for name, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(each, key) for each in value]
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, str | int | float) or hasattr(value, "isoformat"):
        return value
    raise TypeError(f"'{key}' holds a {type(value).__name__}. Give a number, text, a list or a dict.")
