"""A test as it runs: live, on the virtual rig, or from a file."""
