"""A dual-arm free-flyer under joint and attitude control."""
