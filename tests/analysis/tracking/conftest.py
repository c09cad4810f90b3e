from dataclasses import replace

import pytest

from shakerlife.analysis.pipeline import Analysis

from .specimens import FAILURES, UNDAMAGED


@pytest.fixture
def watch(model_of):
    """Return a function that analyses samples, and gives the result and each failure with when it was raised."""

    def run(samples, scenario=UNDAMAGED, changes=None, block=2.0, marks=(), **limits):
        model, rate, raised = model_of(scenario, changes), scenario.sample_rate, {}
        analysis = Analysis(replace(model, limits=replace(model.limits, frequency_drop=0.02, **limits)), rate)
        for mark in marks:
            analysis.report(mark)
        for first in range(0, len(samples), step := round(block * rate)):
            analysis.feed(samples[first : first + step])
            for event in analysis.log.detected():
                if event.kind in FAILURES:
                    raised.setdefault(event, analysis.position / rate)
        return analysis.result(), sorted(raised.items(), key=lambda pair: pair[1])

    return run
