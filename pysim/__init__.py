"""Running things: FMU adapters, the master, scenarios, studies and reports."""
