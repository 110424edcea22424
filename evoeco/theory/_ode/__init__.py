"""The ODE of a network, and the replicator equation of a game."""
