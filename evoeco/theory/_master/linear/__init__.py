"""The times that a chain spends in its states, for any chain whose states have places."""
