"""The risk of the estimate, and the bandwidths that minimise it (Chapters 4 to 9)."""
