"""The unit that solver times are stated in, so that they compare across machines."""

import time

import numpy as np
from scipy import sparse

ROWS, COLUMNS, ENTRIES, BAND, PRODUCTS = 3721, 31, 18, 90, 1000


def yardstick_s():
    """The wall time of 1,000 products of a banded CSR matrix with a dense one."""
    random = np.random.default_rng(0)
    near = (np.arange(max(row - BAND, 0), min(row + BAND + 1, ROWS)) for row in range(ROWS))
    columns = np.concatenate([np.sort(random.choice(c, ENTRIES, replace=False)) for c in near])
    starts = np.arange(0, len(columns) + 1, ENTRIES)
    matrix = sparse.csr_array(
        (random.random(len(columns)), columns.astype(np.int32), starts.astype(np.int32))
    )
    dense = random.random((ROWS, COLUMNS))
    start = time.perf_counter()
    for _ in range(PRODUCTS):
        matrix @ dense
    return time.perf_counter() - start


if __name__ == "__main__":
    print(f"One yardstick is {min(yardstick_s() for _ in range(3)):.3f} s.")
