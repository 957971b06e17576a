# The door to the power kernels.
