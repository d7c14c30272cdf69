"""A network and its demand, cut into the flat arrays of the kernels."""
