"""Flat tables, random streams and the compiled event loops."""
