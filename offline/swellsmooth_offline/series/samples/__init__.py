"""From columns as they were written to valid samples, in SI and on the plant's clock."""
