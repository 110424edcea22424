"""The states in which the ODE rests."""
