"""The theory of Park et al. (2019), from one mutant to the long run."""
