"""The setup editor. Its forms are generated from the pydantic models in `monitor/setup` that check a setup file."""
