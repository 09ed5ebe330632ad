"""The estimate as a sum of kernels: the plain sum, and the fast paths that must equal it."""

from .kernel_sum import KernelSum, kernel_sum
from .line import cell_moments

__all__ = ["KernelSum", "cell_moments", "kernel_sum"]
