"""What can be worked out about an expression without running a model."""
