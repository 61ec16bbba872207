"""The live controller: its loop, its clock, and all that watches it."""
