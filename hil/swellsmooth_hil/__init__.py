"""The bench: plant model, simulation, Modbus server, faults, metrics and reports."""
