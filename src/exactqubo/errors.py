"""The errors that the package raises on purpose."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A model, file or option cannot be used. The message names the cause."""


class CertificateError(ValueError):
    """A proof does not establish what it states. The message gives the reason."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed. The message gives the install command."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is not installed. "
            f'In a clone of exactqubo, run: pip install ".[{extra}]"'
        ) from error
