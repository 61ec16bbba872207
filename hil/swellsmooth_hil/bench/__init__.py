"""The hardware-in-the-loop bench: a simulated converter behind a real Modbus server."""
