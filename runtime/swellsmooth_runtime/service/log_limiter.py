"""Limits how often a message is logged, and counts the suppressed ones."""

from collections import Counter
from collections.abc import Hashable

FIRST_WINDOW_S, LONGEST_WINDOW_S = 60.0, 3600.0
MOST_TEXTS = 8  # Per subject and window: a corrupt link can give a new text in each tick.


class LogLimiter:
    """Limits apply per time window, and each window ends with a summary of its counts.

    The window doubles for as long as anything repeats. A key that was suppressed in one window is
    suppressed in the next too.
    """

    def __init__(self) -> None:
        self._seen: Counter[Hashable] = Counter()
        self._texts: Counter[Hashable] = Counter()
        self._suppressed: set[Hashable] = set()
        self._suppressed_before: set[Hashable] = set()
        self._counts: Counter[str] = Counter()
        self._since_s, self._window_s = 0.0, FIRST_WINDOW_S

    def allows(self, key: Hashable, limit: int = 1) -> bool:
        """True for the first `limit` times that `key` comes."""
        self._seen[key] += 1
        if self._seen[key] > limit or key in self._suppressed_before:
            self._suppressed.add(key)
        return key not in self._suppressed

    def allows_text(self, subject: Hashable, text: str) -> bool:
        allowed = self._texts[subject] < MOST_TEXTS and self.allows(text)
        self._texts[subject] += allowed
        return allowed

    def count(self, what: str) -> None:
        self._counts[what] += 1

    def is_due(self, time_s: float) -> bool:
        return time_s - self._since_s >= self._window_s

    def summarise(self, time_s: float) -> str:
        """End the window. Returns a summary of its counts, which is empty if there are none."""
        counts = ", ".join(f"{what} × {count:,}" for what, count in self._counts.most_common())
        summary = counts and f"repeats in the last {time_s - self._since_s:.0f} s: {counts}"
        self._since_s = time_s
        self._window_s = min(2 * self._window_s, LONGEST_WINDOW_S) if counts else FIRST_WINDOW_S
        self._suppressed_before, self._suppressed = self._suppressed, set()
        for counter in self._seen, self._texts, self._counts:
            counter.clear()
        return summary
