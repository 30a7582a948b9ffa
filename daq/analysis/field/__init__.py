"""What the field methods share."""
