"""The guardian."""
