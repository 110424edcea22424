"""Bounds on what runs do beyond the box of states."""
