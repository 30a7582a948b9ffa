"""The chamber's transmission by size."""
