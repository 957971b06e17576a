# The door to _kernels/scan.
