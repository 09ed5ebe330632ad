"""The risk of the estimate, and the bandwidths that minimise it (Chapters 4 to 9).

The theorems are in `fourier` (1), `expansion` (2) and `mixtures` (3). A first reading can skip
`overlaps`, which guards against rounding, and `search`.
"""
