"""Gas/particle partition from GC/MS results."""
