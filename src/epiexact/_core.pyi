from ._doors.conditional import *
from ._doors.differences import *
from ._doors.exact_regression import *
from ._doors.follow_up import *
from ._doors.glm import *
from ._doors.laws import *
from ._doors.pooled import *
