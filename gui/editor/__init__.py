"""The setup editor. Its forms come from the same model that checks the file."""
