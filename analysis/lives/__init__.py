"""Estimates fatigue life from stress histories by several methods, with confidence intervals, and recommends one."""
