"""Extrapolates and interpolates a vibration, with a linear predictor fitted to the samples nearby.

A predictor looks back in steps of `stride` samples, so that a few terms span a cycle however fast the sampling is.
"""

import numpy as np


def _phases(rows: np.ndarray, stride: int) -> np.ndarray:
    """Split each signal in `rows` into `stride` sequences, each of which takes every `stride`-th sample.

    Leftover samples are dropped from the start. The result is signals × sequences × samples.
    """
    steps = rows.shape[1] // stride
    return rows[:, rows.shape[1] - steps * stride :].reshape(len(rows), steps, stride).transpose(0, 2, 1)


def error_filter(rows: np.ndarray, order: int, stride: int) -> np.ndarray:
    """Fit a linear predictor to the zero-mean signals `rows` by Burg's method, and return its error filter.

    The filter's coefficients are a leading 1, followed by at most `order` others.
    """
    ahead = behind = _phases(rows, stride)
    terms = np.ones(1)
    for _ in range(min(order, ahead.shape[2] // 3)):
        ahead, behind = ahead[..., 1:], behind[..., :-1]
        reflection = -2 * np.sum(ahead * behind) / (np.sum(ahead**2) + np.sum(behind**2) + 1e-300)
        ahead, behind = ahead + reflection * behind, behind + reflection * ahead
        terms = np.append(terms, 0.0)
        terms = terms + reflection * terms[::-1]
    return terms


def continuation(rows: np.ndarray, count: int, stride: int) -> np.ndarray:
    """Extrapolate each signal in `rows` by linear prediction, and return its next `count` samples.

    All signals share one predictor, so that the difference between two signals is also predicted correctly.
    """
    mean = rows.mean(axis=1, keepdims=True, dtype=float)
    centred = rows - mean
    weights = -error_filter(centred / (centred.std(axis=1, keepdims=True) + 1e-300), 24, stride)[:0:-1]
    known, order, steps = _phases(centred, stride), len(weights), -(-count // stride)
    series = np.concatenate([known[..., known.shape[2] - order :], np.zeros((len(rows), stride, steps))], axis=2)
    for step in range(steps):
        series[..., order + step] = series[..., step : order + step] @ weights
    return mean + series[..., order:].transpose(0, 2, 1).reshape(len(rows), -1)[:, :count]


def errors(row: np.ndarray, terms: np.ndarray, stride: int) -> np.ndarray:
    """Return the linear predictor's error at each sample, or zero where too few samples come before."""
    reach, found = (len(terms) - 1) * stride, np.zeros(len(row))
    for lag, term in enumerate(terms):
        found[reach:] += term * row[reach - lag * stride : len(row) - lag * stride]
    return found


def interpolation(row: np.ndarray, unknown: np.ndarray, terms: np.ndarray, stride: int) -> np.ndarray:
    """Return `row` with the samples marked `unknown` set to minimise the squared prediction errors."""
    filled = np.where(unknown, 0.0, row)
    autocorrelation = np.append(np.correlate(terms, terms, "full")[len(terms) - 1 :], 0.0)
    for phase in np.unique(np.flatnonzero(unknown) % stride):
        own, places = filled[phase::stride], np.flatnonzero(unknown[phase::stride])
        weights = autocorrelation[np.minimum(np.abs(places[:, None] - np.arange(len(own))), len(terms))]
        own[places] = np.linalg.solve(weights[:, places], -weights @ own)
    return filled
