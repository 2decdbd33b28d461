"""The master, its blocks, and an FMU as the model of a filter."""
