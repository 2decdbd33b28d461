"""Making and checking FMUs."""
