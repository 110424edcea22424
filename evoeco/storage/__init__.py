"""Files, and the digests that tell models apart. Nothing here knows a class of results."""
