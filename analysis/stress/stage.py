"""The analysis stage that converts measured channels to stress, with filters tuned to the modes as measured."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from ..events import Event
from ..model import ModeEstimate, Model
from ..rig.checks.guard import Checked
from .layout import Layout
from .modal_route import ModalRoute
from .stand_in import StandIn

LONGEST_STAND_IN = 30.0  #: Seconds for which a response may be missing before the lives from it are flagged.


class MeasuredModel:
    """Keeps the stress filters tuned to the modes as measured, and reconstructs unusable response samples.

    Until the modes have been measured, samples are delayed by `look_ahead` seconds, so that even the first vibration is
    counted with measured values. Stress from the base is always delayed, so that each shock or sweep is counted with
    the modal values measured during it. `window` is the number of samples that the signal checks test at a time.
    """

    def __init__(self, model: Model, layout: Layout, rate: float, look_ahead: float, window: int) -> None:
        self._routes = [route for route in layout.routes if isinstance(route, ModalRoute)]
        self._rate, self._window, self._look_ahead = rate, window, round(look_ahead * rate) * bool(self._routes)
        self._unmeasured = {probe.mode.name for probe in layout.probes}
        self._always_waits = any(hotspot.stress and hotspot.input == "base" for hotspot in model.hotspots)
        self._waits_until = math.inf  # The sample index from which samples are no longer delayed.
        self._held: deque[Checked] = deque()
        self._estimates: deque[tuple[int, ModeEstimate]] = deque()  # Each with the index of its first sample.
        self._now = 0.0
        self.stand_in = StandIn(model, rate, window)

    def feed(self, checked: Checked, estimates: Iterable[ModeEstimate]) -> Iterator[Checked]:
        """Add checked samples and new estimates of the modes. Yield the blocks that are ready to be filtered.

        The filters are retuned between blocks, so the caller must filter each block before asking for the next.
        """
        for estimate in sorted(estimates, key=lambda estimate: estimate.time):
            index = math.ceil(estimate.time * self._rate)
            if index <= self._waits_until:
                self._unmeasured.discard(estimate.mode.name)
                if not self._always_waits:
                    self._waits_until = min(self._waits_until, index + self._look_ahead * bool(self._unmeasured))
                index -= self._look_ahead
            self._estimates.append((index, estimate))
            self.stand_in.learn(index, estimate.mode)
        self._held.append(checked)
        stop = checked.start + checked.samples.shape[1]
        return self._release(stop - self._look_ahead * (stop <= self._waits_until))

    def flush(self) -> Iterator[Checked]:
        """Yield all the samples that are still buffered, at a gap or at the end of the signal."""
        return self._release(math.inf)

    def standing_warnings(self) -> list[Event]:
        """Return a warning for each response sensor whose reconstructed samples are unreliable.

        They are unreliable if the signal was missing for a long time, or at a resonance that was not yet measured.
        """
        message = "Sensor '{}' has been missing for {:.0f} s. Its signal is modelled from the base sensor."
        guess = "Sensor '{}' was missing at a resonance not yet measured. Stress there uses the setup's modal values."
        return [
            Event.of(self._now - seconds, "response_missing", message.format(name, seconds), name)
            for name, seconds in self.stand_in.missing_for.items()
            if seconds > LONGEST_STAND_IN
        ] + [
            Event.of(time, "resonance_missed", guess.format(name), name)
            for name, time in self.stand_in.guessed_at.items()
        ]

    def _release(self, until: float) -> Iterator[Checked]:
        while self._held and self._held[0].start < until:
            ready = self._held.popleft()
            if (stop := ready.start + ready.samples.shape[1]) > until:
                stop = int(until - (until - ready.start) % self._window)
                if stop == ready.start:
                    self._held.appendleft(ready)
                    return
                ready, later = ready.split(stop)
                self._held.appendleft(later)
            ready, self._now = self.stand_in.repair(ready), stop / self._rate
            while self._estimates and self._estimates[0][0] < stop:
                index, estimate = self._estimates.popleft()
                routes = [route for route in self._routes if route.is_changed_by(estimate)]
                if routes and index > ready.start:
                    before, ready = ready.split(index)
                    yield before
                for route in routes:
                    route.retune(estimate)
            yield ready
