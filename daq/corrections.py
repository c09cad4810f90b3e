"""Corrects samples before they are recorded, for a bridge's zero offset and for the modules' unequal filter delays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .granting import DeviceWarning, Granted
from .task import InputTask

_SHUNT_TOLERANCE = 0.03  # The relative error of a shunt calibration above which the operator is warned.
_MOST_IMBALANCE = 0.5  # A reading at rest above this share of a bridge's range suggests a wiring fault.
_LEAST_RANGE = 0.01  # The least share of a bridge's range that is assumed to remain after zeroing.


def with_delays(task: InputTask, granted: Sequence[Granted], findings: list[DeviceWarning]) -> list[Granted]:
    """Return the channels, each with the delay of its NI module's anti-alias filter filled in.

    The delay is taken from the first source that gives one: the setup, the driver, or the module's data sheet.
    """
    mixed, result, unknown = len({each.module.device.product for each in granted}) > 1, [], {}
    for each, reported in zip(granted, task.filter_delays(), strict=True):
        known = [delay for delay in (each.input.filter_delay, reported, each.module.filter_delay) if delay is not None]
        if not known and mixed and each.module.has_anti_alias_filter:
            unknown[each.module.device.product] = None
        result.append(replace(each, input=replace(each.input, filter_delay=known[0] if known else 0.0)))
    if unknown:
        message = (
            f"The filter delay of the {' and '.join(unknown)} is not known, so the modules' signals may be out of "
            "phase, which changes the stress. Give each channel its `filter_delay`, the data sheet's input delay, "
            "or 0 on a device that removes the delay itself."
        )
        findings.append(DeviceWarning("device_setting", message))
        return [replace(each, input=replace(each.input, filter_delay=0.0)) for each in result]
    return result


def with_bridges_checked(task: InputTask, granted: Sequence[Granted], findings: list[DeviceWarning]) -> list[Granted]:
    """Measure each strain bridge's zero offset, check its shunt calibration, and return the updated channels.

    Any warnings are appended to `findings`.
    """
    bridges = {index: each.input.bridge for index, each in enumerate(granted) if each.input.bridge}
    shunted = [index for index, bridge in bridges.items() if bridge.shunt]
    if not shunted and not any(bridge.zero for bridge in bridges.values()):
        return list(granted)
    resting, result = task.means(), list(granted)
    steps = task.means(shunted) - resting if shunted else 0 * resting
    for index, bridge in bridges.items():
        each, name = granted[index], granted[index].input.name
        ratio = abs(float(steps[index])) / bridge.shunt_strain if bridge.shunt_strain else None
        zero = float(resting[index]) if bridge.zero else 0.0
        remaining = max(each.range - abs(zero), _LEAST_RANGE * each.range)
        result[index] = replace(each, zero=zero, shunt_ratio=ratio, range=remaining)
        if abs(resting[index]) > _MOST_IMBALANCE * each.range:
            message = (
                f"The bridge of '{name}' is out of balance by {abs(resting[index]) / each.range:.0%} of its range. "
                "Check the gauge's wires, and that `bridge` and `gauge_resistance` in the setup match the gauge."
            )
            findings.append(DeviceWarning("device_setting", message, name))
        if ratio is not None and abs(ratio - 1) > _SHUNT_TOLERANCE:
            message = (
                f"Shunt calibration of '{name}' reads {ratio:.3g} times the expected value, so strain may be wrong. "
                "Check the shunt's wires, and `gauge_resistance`, `lead_resistance` and `shunt` in the setup."
            )
            findings.append(DeviceWarning("shunt_check", message, name))
    return result


class Corrector:
    """Subtracts each strain bridge's zero offset, and aligns channels with different filter delays in time."""

    def __init__(self, granted: Sequence[Granted]) -> None:
        delays = np.array([each.input.filter_delay or 0.0 for each in granted])
        self._lags = np.round(delays.max() - delays).astype(int)
        self._zeros = np.array([each.zero for each in granted], np.float32)
        self.longest = int(self._lags.max())  #: The number of incomplete frames at the start.
        self._held = np.zeros((self.longest, len(granted)), np.float32)

    def correct(self, block: np.ndarray) -> np.ndarray:
        """Correct a block of frames × channels in place, and return it."""
        if self._zeros.any():
            block -= self._zeros
        if self.longest:
            rows = np.concatenate([self._held, block])
            self._held = rows[len(block) :].copy()
            for column, lag in enumerate(self._lags):
                block[:, column] = rows[self.longest - lag : len(rows) - lag, column]
        return block
