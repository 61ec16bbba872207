"""From the wire to a Sample, and from a Command back to the wire."""
