"""Following a chain whose rates change with time, or whose interventions come at set times."""
