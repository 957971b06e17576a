include "pooled_strata.pxi"
include "pooled_convolution.pxi"
include "pooled_zelen.pxi"
