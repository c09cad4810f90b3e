"""Guesses from units and names which channels are the base and response accelerometers and the strain gauge."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...recordings import Channel
from ...recordings.units import Unit, parse_unit

_BASE_NAMES = re.compile("base|table|ground|shaker|fixture|control|input|ref", re.IGNORECASE)
_MOST_RESPONSES = 31
_FAST_ENOUGH = 5000  # Hz; a gauge at this sample rate covers the usual band of a vibration test, up to 2000 Hz


@dataclass(frozen=True)
class Roles:
    """The names of a file's channels for the base accelerometer, the response sensors and the strain gauge.

    `units` overrides the units that the file gives.
    """

    base: str | None = None
    responses: tuple[str, ...] = ()
    gauge: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    def unit(self, channel: Channel, *quantities: str) -> tuple[str, Unit] | None:
        """Return a channel's unit (text and `Unit`) if it measures one of `quantities`, such as stress; else None."""
        text = self.units.get(channel.name) or channel.waveform_unit()
        unit = parse_unit(text)
        return (text, unit) if text and unit and unit.quantity in quantities else None


def guess_roles(channels: Sequence[Channel]) -> Roles:
    def measuring(*quantities: str) -> list[Channel]:
        return [channel for channel in channels if Roles().unit(channel, *quantities)]

    gauges = [channel for channel in measuring("stress", "strain") if "pressure" not in channel.name.lower()]
    accelerometers = measuring("acceleration")
    if len(accelerometers) < 2:
        named = [channel for channel in channels if "acc" in channel.name.lower() and channel not in gauges]
        accelerometers = named if named[1:] else accelerometers
    # A gauge that is logged slowly shows only the static strain, and would give far too long a life.
    needed = min(max((channel.sample_rate or 0 for channel in accelerometers), default=0) / 2, _FAST_ENOUGH)
    gauges = [channel for channel in gauges if (channel.sample_rate or needed) >= needed]
    gauges.sort(key=lambda channel: -(channel.sample_rate or 0))
    length = max(channel.samples for channel in channels)
    longest = [channel for channel in channels if channel.samples == length]
    if len(accelerometers) < 2 and not gauges and 2 in (len(channels), len(longest)):
        accelerometers = longest if len(longest) == 2 else list(channels)
    gauge = gauges[0] if gauges else None if accelerometers else longest[0]
    base = next((channel for channel in accelerometers if _BASE_NAMES.search(channel.name)), None)
    most = _MOST_RESPONSES if base else 1  # Without a name that identifies the base, guess only one response.
    base = base or (accelerometers[0] if accelerometers[1:] else None)
    responses = [channel for channel in accelerometers if channel is not base]
    responses = _in_same_run(base, responses) if base else responses

    # All channels of a run must have the same sample rate.
    rate = (gauge or base or responses[0]).sample_rate
    return Roles(
        base.name if base and base.sample_rate == rate else None,
        tuple(channel.name for channel in responses if channel.sample_rate == rate)[:most],
        gauge and gauge.name,
    )


def _in_same_run(base: Channel, responses: list[Channel]) -> list[Channel]:
    """If a file holds several runs, keep only the response channels from the same run as the base channel.

    Several runs are recognised by a base channel name that repeats, as in `run 1/base` and `run 2/base`.
    """
    group, _, name = base.name.rpartition("/")
    beside = [channel for channel in responses if channel.name.rpartition("/")[0] == group]
    is_repeated = _BASE_NAMES.search(name) and any(each.name.rpartition("/")[2] == name for each in responses)
    return beside if is_repeated and beside else responses
