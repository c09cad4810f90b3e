"""Tools for signals that come in blocks. They know nothing of fatigue."""
