"""What Reel raises and warns with."""


class InputError(ValueError):
    """A model, an array, a file or a keyword is wrong. The text names the cause."""


class FitError(RuntimeError):
    """The input was sound, but gave no usable result: a fit did not converge, or a simulation blew up."""


class ReelWarning(UserWarning):
    """A reason to doubt a result."""


class UnknownName(InputError, KeyError):
    """A result was asked for a name that it does not have."""

    __str__ = InputError.__str__
