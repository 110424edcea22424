"""A network laid out as C structures."""
