"""Calling the libraries that read other programs' files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ndd.errors import DataError, NddError


@contextmanager
def library_errors(name: str, kind: str) -> Iterator[None]:
    """Turn the absence of a library, or an error that it raises, into a `DataError`.

    A warning says nothing against the file, even where the user's filters raise it.
    """
    try:
        with warnings.catch_warnings():  # importing some of them changes the filters
            warnings.filterwarnings("ignore", module=r"(biom|rdata|pyreadstat)\b")
            yield
    except ImportError as error:
        raise DataError(
            f"{name} is in the {kind} format, which needs the library {error.name}. Install the "
            "extra `formats` (in a clone: pip install '.[formats]'), or save the table as CSV."
        ) from None
    except (NddError, MemoryError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise DataError(f"{name} cannot be read as {kind}: {reason}.") from None
