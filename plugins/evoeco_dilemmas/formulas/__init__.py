"""The deterministic theory, and fixation under weak selection."""
