"""The estimate as a sum of kernels: the plain sum, and the fast paths that must equal it."""

from .cells import cell_moments
from .grids import grid_axes, grid_density, warn_if_coarse
from .kernel_sum import KernelSum, kernel_sum

__all__ = ["KernelSum", "cell_moments", "grid_axes", "grid_density", "kernel_sum", "warn_if_coarse"]
