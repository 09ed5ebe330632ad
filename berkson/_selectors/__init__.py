"""Bandwidths chosen from the data (Chapters 8 and 11)."""
