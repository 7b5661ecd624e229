"""The errors and the warning that users see."""


class InputError(ValueError):
    """Bad input or usage. The message is one sentence that names the cause."""


class RunError(RuntimeError):
    """A run could not finish, through no fault of its input."""


class DamagedStoreError(InputError):
    """Stored data is missing, or differs from its checksum."""


class EstimateWarning(UserWarning):
    """A result was returned, but it is probably not the one that was wanted."""
