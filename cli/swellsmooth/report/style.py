"""The colours that every figure shares."""

from swellsmooth_runtime.core.safety.modes import Mode

# Okabe and Ito's palette, which colour-blind readers can tell apart. Red is kept for what is wrong.
BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"
RED, GREY, INK = "#c8190f", "#aab1b9", "#1f2933"

BASELINES = {
    "no_storage": GREY,
    "linear": ORANGE,
    "affine": SKY,
    "low_pass": PURPLE,
    "ideal": INK,
    "foresight": GREEN,
}
MODES = {Mode.POLICY: BLUE, Mode.FALLBACK: ORANGE, Mode.RELEASED: GREY, Mode.STARTING: SKY}
_RAMP = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0c939")  # Viridis.
NAME_CHARS = 44


def ramp(count: int) -> list[str]:
    """Colours from dark to light, for lines that have an order."""
    return [_RAMP[round(rank * (len(_RAMP) - 1) / max(count - 1, 1))] for rank in range(count)]


def short_name(name: str) -> str:
    """A user's name for something, on one line that leaves room for the plot."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    half = NAME_CHARS // 2
    return name if len(name) <= NAME_CHARS else f"{name[:half]}…{name[1 - half :]}"
