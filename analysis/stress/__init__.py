"""From channels to stress histories."""
