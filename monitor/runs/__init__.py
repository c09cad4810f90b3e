"""Runs the analysis of a test: live on NI hardware, live on the simulator, or from a file."""
