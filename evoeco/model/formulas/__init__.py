"""Users' formulas, traced once so that the engine can make mutants by itself."""
