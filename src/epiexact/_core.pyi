from ._doors.conditional import *  # noqa: F403
from ._doors.exact_regression import *  # noqa: F403
from ._doors.follow_up import *  # noqa: F403
from ._doors.glm import *  # noqa: F403
from ._doors.laws import *  # noqa: F403
from ._doors.pooled import *  # noqa: F403
