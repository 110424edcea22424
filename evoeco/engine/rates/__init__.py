"""The engine's rate laws, which every method shares."""
