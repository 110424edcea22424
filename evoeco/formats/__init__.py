"""Files from other tools: payoff tables and SBML."""
