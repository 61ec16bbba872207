"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Settles what a series file leaves open. Each field has a flag of the same name.

    A column is given by its name, or by its number from 1.
    """

    column: str | int | None = None  # The speed's.
    scale: float | None = None  # Turns the speed column into rad/s, in place of its unit.
    step_s: float | None = None  # Between rows, in place of a time column.
    time_column: str | int | None = None
    power_column: str | int | None = None  # "none" leaves production to the PTO law.
    decimal: str | None = None  # "." or ",".
    sheet: str | None = None
