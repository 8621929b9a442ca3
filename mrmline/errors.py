"""Every way in which mrmline declines to answer."""

from importlib.util import find_spec


class MrmlineError(Exception):
    """A refusal whose message is meant for the user.

    Every other error of mrmline is one of these.

    Attributes
    ----------
    exit_status : int
        What the command exits with for this error.

    Examples
    --------
    >>> try:
    ...     mrmline.load("missing.yaml")
    ... except mrmline.MrmlineError as error:
    ...     print(error.exit_status, error)
    2 missing.yaml: no such file
    """

    exit_status = 2


class InputError(MrmlineError):
    """A spec, log, path or argument is wrong.

    The message has a line for each fault. The exit status is 2.

    Examples
    --------
    >>> mrmline.load({"machines": [{"mttf": 90, "mtrr": 10}]})
    Traceback (most recent call last):
    mrmline.errors.InputError: ...did you mean mttr?...
    """


class ModelError(MrmlineError):
    """The input is well formed, but the question has no answer for this line.

    The line may be unstable, or beyond the method that was asked for. The exit status is 2.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}] * 20, "buffers": [9] * 19})
    >>> try:
    ...     mrmline.steady(spec, method="exact")
    ... except mrmline.ModelError as error:
    ...     print(error)
    no exact answer: ...states...
    """


class UnstableError(ModelError):
    """Orders or demand arrive faster than the line can serve them."""


class JamError(ModelError):
    """A solution or a run has met stations that wait for one another for good."""


class UndefinedError(ModelError):
    """One measure has no value for this line, though its neighbours may."""


class NotExactError(ModelError):
    """The exact method cannot serve this line, though simulation can.

    Attributes
    ----------
    cause : str
        What rules the exact method out.
    advice : str or None
        What the user can do about it. The message is the cause, then the advice.
    """

    def __init__(self, cause: str, advice: str | None = None) -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause, self.advice = cause, advice


class TooLargeError(NotExactError):
    """The exact model needs more memory or time than it is allowed."""


class AccuracyError(MrmlineError):
    """A solver could not show that it reached its tolerance.

    Simulation may still answer. The exit status is 3.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}]})
    >>> try:
    ...     answer = mrmline.moments(spec, 100)
    ... except mrmline.AccuracyError:
    ...     answer = mrmline.moments(spec, 100, method="simulation")
    >>> answer.method
    'exact'
    """

    exit_status = 3


class InfeasibleError(MrmlineError):
    """No design meets the requirements.

    The exit status is 1.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}] * 2, "buffers": [1]})
    >>> mrmline.optimize(spec, {"buffers": (1, 3)}, minimize="wip", require="throughput>=1")
    Traceback (most recent call last):
    mrmline.errors.InfeasibleError: ...
    """

    exit_status = 1


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Refuse to go on without an optional dependency."""
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs an extra: in a clone, run pip install ".[{extra}]"')
