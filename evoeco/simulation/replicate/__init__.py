"""One exact replicate as Python sees it."""
