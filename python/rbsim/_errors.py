class Error(Exception):
    """rbsim has refused something, or is gone. The message is its own."""


class VerdictError(AssertionError):
    """The master has not passed."""
