"""The public Python functions that run and analyse tests. The functions that plan tests are in `planning`."""
