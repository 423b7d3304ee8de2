"""Saves memory in the process that runs for years."""

import sys
from contextlib import suppress
from importlib import import_module
from types import ModuleType

_M_ARENA_MAX = -8


class _DeferredSecrets(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        self.step_aside()
        return getattr(import_module("secrets"), name)

    def step_aside(self) -> None:
        if sys.modules.get("secrets") is self:
            del sys.modules["secrets"]


def import_pydantic_without_openssl() -> None:
    """pydantic imports `secrets` for types that no station uses, and that loads OpenSSL: a tenth
    of the logger's memory. This hands it a `secrets` that loads when it is first used."""
    deferred = _DeferredSecrets("secrets")
    sys.modules.setdefault("secrets", deferred)
    try:
        import_module("pydantic.types")
    finally:
        deferred.step_aside()


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, which the interpreter's lock makes pointless.
    Call it before any thread starts."""
    with suppress(ImportError, OSError, AttributeError, TypeError):
        import_module("ctypes").CDLL(None).mallopt(_M_ARENA_MAX, 1)
