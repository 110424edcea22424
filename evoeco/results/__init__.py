"""What runs leave behind: trajectories, ensembles, estimates, lineages and files."""
