"""How a converter follows its setpoint: after a delay, and then with a first-order lag."""

import math
from collections import deque


class Response:
    """It starts settled at `start_w`. The delay need not be a whole number of steps."""

    def __init__(self, delay_s: float, lag_s: float, step_s: float, start_w: float) -> None:
        whole, self._part = divmod(round(delay_s / step_s, 9), 1)
        self._delay_line = deque([start_w] * (int(whole) + 2), maxlen=int(whole) + 2)
        # Of the gap to a steady setpoint: the share left after a step, and its mean over the step.
        self._left = math.exp(-step_s / lag_s) if lag_s else 0.0
        self._mean = (1 - self._left) * lag_s / step_s
        self.power_w = start_w

    def advance(self, setpoint_w: float) -> float:
        """Run one step, at whose start `setpoint_w` was written. Returns its mean power."""
        waiting = self._delay_line
        waiting.append(setpoint_w)
        target_w = waiting[1] + self._part * (waiting[0] - waiting[1])
        gap_w = self.power_w - target_w
        self.power_w = target_w + self._left * gap_w
        return target_w + self._mean * gap_w
