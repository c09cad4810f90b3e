"""From stress histories to estimates, intervals and advice."""
