"""One replicate: its state, and what happens to it between stretches of events."""
