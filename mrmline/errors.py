"""Every way in which mrmline declines to answer."""


class MrmlineError(Exception):
    """A refusal whose message is meant for the user."""

    exit_status = 2


class InputError(MrmlineError):
    """A spec, log, path or argument is wrong."""


class ModelError(MrmlineError):
    """The input is well formed, but the question has no answer for this line."""


class UnstableError(ModelError):
    """Orders or demand arrive faster than the line can serve them."""


class UndefinedError(ModelError):
    """One measure has no value for this line, though its neighbours may."""


class NotExactError(ModelError):
    """The exact method cannot serve this line, though simulation can."""


class TooLargeError(NotExactError):
    """The exact model needs more memory or time than it is allowed."""


class AccuracyError(MrmlineError):
    """A solver could not show that it reached its tolerance."""

    exit_status = 3


class InfeasibleError(MrmlineError):
    """No design meets the requirements."""

    exit_status = 1
