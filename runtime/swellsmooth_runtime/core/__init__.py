"""The control step. It touches no file, clock, log or link, and its C is generated from it."""
