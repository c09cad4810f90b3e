"""Reads the participation factors in a CalculiX .dat file, and corrects a known error in them.

For C3D8I elements, version 2.20 counts the internal degrees of freedom as base motion, and prints three times the true
factors. S4 shells and B31 beams consist of these elements. Factors computed from the reaction forces lack this error,
but are wrong with inclined supports. So they are used only if the model has no such support, or if the difference
between the two sets fits the error. With point masses or other elements, the error differs from mode to mode.
"""

import re
from pathlib import Path

import numpy as np

_SAME_FREQUENCY = 1e-5  # relative; the .dat and .frd files print frequencies to about seven digits
_SHORTEST_HEADING = 9  # letters; CalculiX spaces out a table's heading, as in "E I G E N V A L U E"
_FEWEST_CELLS = 5  # numbers in a row of the tables of eigenvalues and participation factors
_AGREE = 0.02  # Relative difference within which two sets of factors agree.
_SIGNIFICANT = 0.05  # Participation factors below this fraction of the largest are too inexact to compare.
_TRIPLED = 2.7  # The limit on |Γ·φ| of an axis's dominant mode, which is usually from 1 to 2.
_FAULT = "CalculiX prints participation factors up to three times too large with C3D8I, S4 and B31 elements"


def printed_participation(path: Path, modes: list[int], frequencies: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """Read modal participation factors (modes × 3) from a CalculiX .dat file. None if missing or from another job."""
    tables: dict[str, dict[int, list[float]]] = {}
    if path.is_file():
        with path.open(encoding="ascii", errors="replace") as file:
            table = None
            for line in file:
                words = line.split()
                if len(words) >= _SHORTEST_HEADING and all(len(word) == 1 and word.isalpha() for word in words):
                    table = tables["".join(words)] = {}
                elif words and words[0][0].islower():  # The heading of other output that the user requested.
                    table = None
                elif table is not None and len(words) >= _FEWEST_CELLS and words[0].isdigit():
                    table[int(words[0])] = [float(re.sub(r"(?<=\d)(?=[-+]\d)", "E", word)) for word in words[1:4]]
    eigenvalues, factors = tables.get("EIGENVALUEOUTPUT", {}), tables.get("PARTICIPATIONFACTORS", {})
    if not factors:
        return None
    listed = [eigenvalues[mode][2] if mode in eigenvalues and mode in factors else np.nan for mode in modes]
    if not np.allclose(listed, frequencies, rtol=_SAME_FREQUENCY):
        notes.append(
            f"{path.name} has other frequencies than the .frd file, so it is from another run and is not used."
        )
        return None
    return np.array([factors[mode] for mode in modes])


def trusted_participation(
    printed: np.ndarray | None,
    balanced: np.ndarray,
    displacements: list[np.ndarray],
    linear_bricks: bool,
    notes: list[str],
    inertial: bool = False,
) -> np.ndarray:
    """Choose the more reliable of two sets of modal participation factors for a CalculiX FE result.

    These are the factors from the .dat file (`printed`). If those are missing or wrong, the factors computed from the
    reaction forces (`balanced`) are used. `inertial` says that those forces show no inclined support.
    """
    if printed is None:
        return balanced
    if not linear_bricks:  # The .frd does not tell C3D8I from other bricks of eight nodes.
        return printed
    largest = np.abs(printed).max()
    if np.abs(printed - balanced).max() < _AGREE * largest:
        return printed
    significant = np.abs(printed) > _SIGNIFICANT * largest
    if inertial or _fits_c3d8i_error(balanced[significant] / printed[significant]):
        notes.append(f"{_FAULT}. The factors from the reaction forces differ, and are used instead.")
        return balanced
    if np.isfinite(balanced).any():
        advice = "The reaction forces give different participation factors. Check both against a *STATIC analysis."
    else:
        advice = "To check the participation factors, solve again with RF under *NODE FILE."
    dominant = np.abs(printed).argmax(axis=0)
    motions = (printed[mode, axis] * np.nan_to_num(displacements[mode][:, axis]) for axis, mode in enumerate(dominant))
    if max(np.abs(motion).max() for motion in motions) > _TRIPLED:
        notes.append(f"{_FAULT}. The printed factors appear too large, and are not used. {advice}")
        return np.full_like(printed, np.nan)
    notes.append(f"{_FAULT}. The printed factors are used. {advice}")
    return printed


def _fits_c3d8i_error(shares: np.ndarray) -> bool:
    """Return whether CalculiX's known error for C3D8I elements explains why two sets of participation factors differ.

    `shares` holds the factors from the reaction forces, divided by the factors in the .dat file.
    """
    possible = (shares > (1 - _AGREE) / 3) & (shares < 1 + _AGREE)
    is_common = len(shares) > 1 and np.ptp(shares) < _AGREE
    return bool(possible.all() and (shares.min() < (1 + _AGREE) / 3 or is_common))
