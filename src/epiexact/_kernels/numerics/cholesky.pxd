cdef double invert_cholesky(const double* matrix, Py_ssize_t size, double* root) noexcept nogil
