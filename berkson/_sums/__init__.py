"""The estimate as a sum of kernels: the plain sum, and the fast paths that must equal it."""
