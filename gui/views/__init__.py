"""The views of a run, and the plot that most of them are made of."""
