"""The library's own error and warning."""


class UnavailableError(ValueError):
    """A method cannot be applied to these data, or would pass a stated limit. The message says what to do."""


class EpiexactWarning(UserWarning):
    """A result needs care: an infinite estimate, a fit on a boundary, follow-up that was left out."""
