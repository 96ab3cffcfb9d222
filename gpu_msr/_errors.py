"""The exceptions and warnings that callers can catch."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause."""


class InfeasibleError(InputError):
    """No clustering meets the constraints."""


class BackendError(RuntimeError):
    """The backend that was asked for cannot run. The message names the remedy."""


class BackendWarning(RuntimeWarning):
    """The solve goes on without its GPU, its compiled kernels, some Dask workers or HiGHS.

    Or the memory has run out.
    """


class UndecidedError(Exception):
    """It has been neither found nor refuted that some rows can be made a valid clustering.

    A predicate or an integer programme has used up its tries, or HiGHS is missing. It never
    reaches the caller.
    """


class BugError(RuntimeError):
    """One of our own checks has failed. No wrong result is returned in its place."""

    def __str__(self) -> str:
        return f"{self.args[0]}. This is a bug in gpu-msr; please report it with the input"
