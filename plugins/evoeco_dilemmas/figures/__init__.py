"""The figures of Czuppon & Gokhale (2018)."""
