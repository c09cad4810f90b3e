"""From a setup to what `daq` is told."""

from collections.abc import Iterator

from ...daq import Input
from .building import GRAVITY, unit_factor
from .loading import Setup
from .parsing import Problem
from .tables import SetupFile


def live_problems(setup: SetupFile) -> Iterator[Problem]:
    """What a setup lacks for acquisition."""
    if not setup.acquisition.sample_rate:
        yield ("acquisition", "sample_rate"), "it is missing; a live run needs the rate in Hz, such as 25600"
    examples = {"source": '"cDAQ1Mod1/ai0"', "unit": '"g"', "sensitivity": "100.0 (mV per unit)"}
    for name, channel in setup.channels.items():
        for key, example in examples.items():
            if not getattr(channel, key):
                yield ("channels", name, key), f"it is missing; a live channel needs it, such as {example}"


def device_inputs(setup: Setup) -> list[Input]:
    setup.refuse(live_problems(setup.tables))
    inputs = []
    for name, channel in setup.tables.channels.items():
        in_g = unit_factor(channel.unit) / GRAVITY if channel.role in ("base", "response") else None
        inputs.append(Input(name, channel.source or "", channel.sensitivity or 0.0, in_g, channel.iepe))
    return inputs
