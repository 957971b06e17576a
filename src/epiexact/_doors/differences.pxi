from epiexact._kernels.unconditional cimport differences


def contrast_values(int contrast, str wanted, bint score, int side, list columns, double[:] out, tuple span):
    """Write the "estimate", the "root" at the given values, or the "limit" at the given deviates."""
    cdef int kind = ("estimate", "root", "limit").index(wanted)
    cdef differences.Groups groups
    cdef Py_ssize_t i, start = span[0], stop = span[1]
    cdef const double[:] cases1, size1, cases0, size0, given
    cases1, size1, cases0, size0, given = columns
    with nogil:
        for i in range(start, stop):
            groups = differences.Groups(<differences.Contrast>contrast, score, cases1[i], size1[i], cases0[i], size0[i])
            if kind == 0:
                out[i] = differences.contrast_estimate(&groups)
            elif kind == 1:
                out[i] = differences.contrast_root(&groups, given[i])
            else:
                out[i] = differences.contrast_limit(&groups, side, given[i])
