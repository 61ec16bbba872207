"""Where the third-party data is."""

import os
from pathlib import Path

from swellsmooth_offline import read_series

DATA = Path(os.environ.get("SWELLSMOOTH_DATA", Path(__file__).parents[2] / "shared" / "data"))


def searev():
    return [read_series(DATA / "searev" / f"Em_{number}.txt") for number in (1, 2)]
