"""All that a safety reviewer must read. Start with docs/faults.md, and then `validate.py`."""
