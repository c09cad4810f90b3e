import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.analysis.fatigue.four_point import count_samples, find_reversals
from shakerlife.analysis.fatigue.rainflow import Cycles, RainflowCounter, count_cycles, join

histories = st.lists(st.integers(-5, 5), min_size=0, max_size=300).map(lambda x: np.array(x, float))


def tally(cycles):
    total = Counter()
    for size, mean, count in zip(cycles.range, cycles.mean, cycles.count, strict=True):
        total[size, mean] += count
    return total


def peer_tally(x):
    total = Counter()
    for size, mean, count, *_ in rainflow.extract_cycles(x):
        if size:
            total[size, mean] += count
    return total


def test_the_example_of_astm_e1049():
    cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    counts = {size: cycles.count[cycles.range == size].sum() for size in set(cycles.range)}
    assert counts == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@given(histories.filter(lambda x: len(x) > 2))
def test_plateaus_and_ties_agree_with_the_rainflow_package(x):
    assert tally(count_cycles(x)) == peer_tally(x)


@pytest.mark.parametrize("shape", ["growing", "decaying", "noise", "quantised"])
def test_damage_agrees_with_the_rainflow_package(shape):
    t = np.arange(50_000)
    noise = np.random.default_rng(1).normal(size=len(t))
    spiral = t * np.sin(0.9 * t)
    x = {"growing": spiral, "decaying": spiral[::-1], "noise": noise, "quantised": np.round(noise.cumsum())}[shape]
    cycles = count_cycles(x)
    expected = sum(count * size**5.9 for (size, _), count in peer_tally(x).items())
    assert np.sum(cycles.count * cycles.range**5.9) == pytest.approx(expected, rel=1e-9)


@given(histories, st.lists(st.integers(0, 300), max_size=20))
def test_cutting_into_blocks_changes_nothing(x, bin_edges):
    counter = RainflowCounter()
    parts = []
    for block in np.split(x, sorted(bin_edges)):
        parts.append(counter.feed(block))
        counter.residue()
    assert tally(join(*parts, counter.residue())) == tally(count_cycles(x))


def test_a_long_history_that_closes_all_it_can_is_counted_as_a_stream_is():
    x = np.resize([1.0, -1.0], 2**23 + 1) * np.repeat([1.0, 3.0, 2.0], 2**22)[: 2**23 + 1]
    counter, cycles = RainflowCounter(), count_cycles(x)
    streamed = join(counter.feed(x), counter.residue())
    assert np.array_equal(*(np.bincount(each.range.astype(int), each.count) for each in (cycles, streamed)))
    x[2**22 + 5] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        count_cycles(x)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_sample_that_is_not_finite_is_found_wherever_it_lies(bad):
    for length in range(1, 36):
        for place in range(length):
            with pytest.raises(ValueError, match="NaN or infinity"):
                count_cycles(np.where(np.arange(length) == place, bad, np.sin(np.arange(length))))


@pytest.mark.parametrize("pattern", [[1, -1], [3, -1, 1, -3], [9, -5, 3, -1, 1, -3, 5, -9], [0, 1, 1, 2]])
def test_counting_writes_nothing_beyond_its_room(pattern):
    for length in range(2, 200, 2):
        x = np.resize(np.array(pattern, float), length)
        stack, ranges, means = np.full((3, length + 20), np.nan)
        stack[0] = x[0]
        count_samples(x, stack, 1, ranges, means)
        assert np.isnan(np.r_[stack[length + 1 :], ranges[length // 2 :], means[length // 2 :]]).all()


def test_a_processor_without_wide_vectors_counts_the_same(tmp_path):
    x = np.round(4 * np.random.default_rng(2).normal(size=40_001))
    np.save(tmp_path / "x.npy", x)
    program = (
        "import numpy as np; from shakerlife.analysis import count_cycles;"
        "np.savez('cycles', **vars(count_cycles(np.load('x.npy'))))"
    )
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=plain, check=True)
    with np.load(tmp_path / "cycles.npz") as counted:
        assert tally(Cycles(**counted)) == peer_tally(x)


@given(histories)
def test_the_word_wise_search_equals_a_plain_one(x):
    found = np.empty(len(x), np.int64)
    plain = np.flatnonzero(np.diff(np.diff(x) > 0)) + 1
    assert np.array_equal(found[: find_reversals(x, found)], plain)


@given(histories.filter(lambda x: len(x) > 2))
def test_a_repeated_residue_is_what_one_more_pass_adds(x):
    added = peer_tally(np.tile(x, 3))
    added.subtract(peer_tally(np.tile(x, 2)))
    assert tally(count_cycles(x, "repeated")) == +added


def test_a_discarded_residue_leaves_whole_cycles():
    assert tally(count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2], "discarded")) == {(4, 1): 1}


@pytest.mark.parametrize("x", [[], [3.0], np.zeros(1000), np.full(1000, 7.0)])
def test_silence_has_no_cycles(x):
    assert len(count_cycles(x)) == 0


def test_two_samples_are_half_a_cycle():
    assert tally(count_cycles([1, 4])) == {(3, 2.5): 0.5}


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 20_000, -1])
def test_samples_that_are_not_numbers_are_refused(bad, place):
    x = np.sin(np.arange(40_000.0))
    x[place] = bad
    with pytest.raises(ValueError, match="NaN or infinity"):
        count_cycles(x)


def test_masked_samples_are_not_counted_as_their_fill_value():
    with pytest.raises(ValueError, match="masked samples"):
        count_cycles(np.ma.masked_values([0, 10, -9999, 10, 0], -9999))
    assert count_cycles(np.ma.masked_values([0, 10, 0], -9999)).range.max() == 10
