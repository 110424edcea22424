"""The methods of simulation."""
