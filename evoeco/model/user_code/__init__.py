"""Care for what users write: their subclasses, their values, and their code."""
