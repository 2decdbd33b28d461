"""What an estimate takes as exact: how exact each assumption must be, and which one is wrong."""
