"""Expressions as flat programs, which the engine interprets. Nothing is compiled."""
