"""Reactions that are written about individuals: who meets, how often, and who is there after."""
