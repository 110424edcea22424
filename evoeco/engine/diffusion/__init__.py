"""The kernel of the diffusion approximation."""
