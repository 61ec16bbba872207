"""Sizing the bank: the study, its wording, and the workers that run it."""
