from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from shakerlife.analysis.pipeline import Analysis
from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.runs.threads import feed_on_two_threads, map_ahead


def test_two_threads_give_the_results_of_one(model_of, assert_same_figures):
    scenario = SCENARIOS["fracture"]
    blocks = np.array_split(Rig(scenario, 1).generate(40 * 25600).samples, 30)
    blocks.insert(7, None)
    one, two = (Analysis(model_of(scenario), 25600.0) for _ in range(2))
    for block in blocks:
        one.flush() if block is None else one.feed(block)
    feed_on_two_threads(two, blocks)
    assert_same_figures(result_document(two.flushed().result()), result_document(one.flushed().result()))


def test_an_error_on_the_other_thread_comes_after_the_items_before_it():
    with ThreadPoolExecutor(1) as worker:
        items = map_ahead(lambda n: 1 / n, (1, 2, 0), worker)
        assert (next(items), next(items)) == (1, 0.5)
        with pytest.raises(ZeroDivisionError):
            next(items)
