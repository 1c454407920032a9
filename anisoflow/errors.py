"""Errors and warnings. A message names the file or argument, the cause and the way out."""


class AnisoflowError(Exception):
    """Any failure that the user can act on. The command line prints it without a traceback."""


class InputError(AnisoflowError, ValueError):
    """A file, dataset or argument cannot be used as it stands."""


class MissingFileError(AnisoflowError, FileNotFoundError):
    """An input does not exist."""


class OutputExistsError(AnisoflowError, FileExistsError):
    """Writing would replace something that must be kept."""


class StoreError(AnisoflowError, ValueError):
    """A store is unfinished, in use, damaged, or not ours."""


class ResourceError(AnisoflowError, RuntimeError):
    """Memory, disk or workers do not suffice for the job."""


class AnisoflowWarning(UserWarning):
    """The job goes on, but its result needs a second look."""
