"""The job of `shakerlife analyze` as one would script it from h5py, SciPy and FLife. Prints three lives as JSON."""

import json
import sys

import FLife
import h5py
import numpy as np
import scipy.signal

STRESS_PER_METRE = np.sqrt(5e6**2 + 1e6**2 - 5e6 * 1e6 + 3 * 0.75e6**2)  # The default scenario's, by von Mises.


def main(path: str) -> None:
    with h5py.File(path) as file:
        samples, rate = file["samples"][:], float(file.attrs["sample_rate"])
    relative = 9.80665 * (samples[:, 1] - samples[:, 0])
    # A band-pass filter has zeros at 0 Hz; cancelling two of them integrates twice.
    zeros, poles, gain = scipy.signal.butter(4, [194, 3100], "band", fs=rate, output="zpk")
    zeros = np.sort(zeros.real)[:-2]
    sections = scipy.signal.zpk2sos(zeros, poles, gain)
    sections[0, :3] /= abs(scipy.signal.sosfreqz(sections, [775.0], fs=rate)[1][0]) * (2 * np.pi * 775) ** 2
    stress = STRESS_PER_METRE * scipy.signal.sosfilt(sections, relative)
    data = FLife.SpectralData({"time_history": stress, "dt": 1 / rate}, nperseg=16384)
    methods = {"narrowband": FLife.Narrowband, "dirlik": FLife.Dirlik, "rainflow": FLife.Rainflow}
    print(json.dumps({name: float(method(data).get_life(C=4.04e18, k=5.9)) for name, method in methods.items()}))


if __name__ == "__main__":
    main(sys.argv[1])
