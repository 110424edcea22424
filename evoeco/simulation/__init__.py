"""Running a network: once, step by step, as an ensemble, or over a grid of parameters."""
