"""From solved equations to C sources and the model description."""
