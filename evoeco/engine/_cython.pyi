"""The support code that Cython generates and the other compiled modules share; no names."""
