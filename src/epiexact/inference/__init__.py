"""P-values, limits and estimates, written once for every design. Internal."""

from ._comparison import Comparison
from ._method import Method
from ._posterior import Posterior
from ._settings import IDENTITY, PROPORTION, RATIO, Scale, Settings
from ._sources import Enumeration, Likelihood, NaturalLikelihood, Point, Table
from ._tests import TestResult, Tests, chi_square_test, f_test
from .laws._enumerated import Conditional
from .rows._exact import exact_rows
from .rows._large_sample import Wald, likelihood_rows
from .rows._row import Row, Unavailable
from .rows._saddlepoint import ROUGH, SADDLEPOINT_LABELS, Held, NaturalProfile, Profile, saddlepoint_rows
