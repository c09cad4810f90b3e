"""Converts a setup's channels to the input settings for acquisition on an NI device."""

from collections.abc import Iterator

from ...analysis.model import GRAVITY
from ...daq import Bridge, Input
from ...recordings.units import celsius_from
from .channels import ChannelSection, unit_factor
from .loading import Setup
from .parsing import MISSING, Problem
from .tables import SetupFile


def live_problems(setup: SetupFile) -> Iterator[Problem]:
    """Yield a `Problem` for each setup key that is missing but needed to acquire from an NI device."""
    if not setup.acquisition.sample_rate:
        yield Problem(("acquisition", "sample_rate"), MISSING, "a live run needs the rate in Hz, such as 25600")
    if setup.acquisition.override_sample_rate:
        yield Problem(("acquisition", "override_sample_rate"), "this key is only for files", "remove it for a live run")
    for name, channel in setup.channels.items():
        examples = {"source": '"cDAQ1Mod1/ai0"', "unit": '"um/m"' if channel.role == "strain" else '"g"'}
        if channel.role == "temperature":
            examples |= {"unit": '"degC"'} | ({} if channel.sensitivity else {"thermocouple": '"K"'})
        elif channel.bridge:
            examples |= {"gauge_factor": "2.1", "gauge_resistance": "350.0 (ohms)"}
        elif not channel.teds:
            examples["sensitivity"] = "100.0 (mV per unit)"
        for key, example in examples.items():
            if not getattr(channel, key):
                yield Problem(("channels", name, key), MISSING, f"a live channel needs it, such as {example}")


def device_inputs(setup: Setup) -> list[Input]:
    setup.refuse(live_problems(setup.tables))
    return [_input(name, channel) for name, channel in setup.tables.channels.items()]


def _input(name: str, channel: ChannelSection) -> Input:
    return Input(
        name,
        channel.source or "",
        channel.sensitivity,
        unit_factor(channel.unit) / GRAVITY if channel.role in ("base", "response") else None,
        channel.iepe,
        bridge=_bridge(channel),
        thermocouple=channel.thermocouple,
        to_celsius=celsius_from(channel.unit) if channel.role == "temperature" else None,
        teds=channel.teds,
        serial=channel.serial or "",
        current=channel.iepe_current and channel.iepe_current / 1000,
        coupling=channel.coupling,
        input_range=channel.input_range,
        channel_type=channel.channel_type,
        filter_delay=channel.filter_delay,
    )


def _bridge(channel: ChannelSection) -> Bridge | None:
    if not (channel.bridge and channel.gauge_factor and channel.gauge_resistance):
        return None
    given = channel.model_dump(include={"excitation", "poisson", "lead_resistance", "zero", "shunt"}, exclude_none=True)
    return Bridge(channel.bridge, channel.gauge_factor, channel.gauge_resistance, unit_factor(channel.unit), **given)
