cdef enum Contrast:
    RATE_DIFFERENCE
    RISK_DIFFERENCE
    RISK_RATIO
    PAIRED_DIFFERENCE  # The cases are the two kinds of discordant pair, and both sizes are all the pairs.


cdef struct Groups:
    Contrast contrast
    bint score  # whether the test is the score test, or the likelihood-ratio test
    double cases1
    double size1  # people or person-time
    double cases0
    double size0


cdef double contrast_estimate(const Groups* groups) noexcept nogil
cdef double contrast_root(const Groups* groups, double value) noexcept nogil
cdef double contrast_limit(const Groups* groups, int side, double z) noexcept nogil
