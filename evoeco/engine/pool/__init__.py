"""The living types of a run in which new ones are born."""
