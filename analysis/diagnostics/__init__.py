"""Checks whether the setup's model fits the measurements, and finds the modes in a recording."""
