# The door to _kernels/contingency.
