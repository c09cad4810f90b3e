"""Looking at a file before it has a setup."""
