"""The compiled `Unpack` with which a run reads a recording (see `recordings.stored_chunks`)."""

import numpy as np

from ...analysis.streaming.compiled import kernel


@kernel
def unpack(stored: np.ndarray, offsets: np.ndarray, rows: np.ndarray) -> bool:
    """Fletcher's sums are over big-endian 16-bit words, modulo 65535, where swapping bytes multiplies by 256.

    Zeros alone would pass, but the recorder never writes them.
    """
    count = rows.shape[1]
    for chunk in range(len(rows)):
        words, row = stored[offsets[chunk] : offsets[chunk] + 4 * count + 4].view(np.uint32), rows[chunk]
        plain = weighted = 0
        for i in range(count):
            row[i] = words[i]
            low, high = np.int64(words[i] & 0xFFFF), np.int64(words[i] >> 16)
            plain += low + high
            weighted += np.int64(np.uint32(2 * (count - i))) * (low + high) - high
        first, second = np.int64(words[count] & 0xFFFF), np.int64(words[count] >> 16)
        if not plain or (256 * plain - first) % 65535 or (256 * (weighted % 65535) - second) % 65535:
            return False
    return True
