"""Imports paho without OpenSSL and urllib, which it needs only for TLS, WebSockets and proxies.
They would be an eighth of the logger's memory."""

import builtins
import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

_CLIENT = "paho.mqtt.client"
_DEFERRED = ("hashlib", "ssl", "urllib.request")


class _NeverRaised(Exception):
    pass


class _Deferred:
    """What `import NAME` would bind. The real module is loaded when something in it is used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        # paho names these in `except` at each read. Until ssl is loaded, nothing can raise them.
        if attribute in ("SSLWantReadError", "SSLWantWriteError") and "ssl" not in sys.modules:
            return _NeverRaised
        return getattr(__import__(self._name), attribute)


def _import(
    name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
) -> Any:
    if name in _DEFERRED and not names and not level:
        return _Deferred(name)
    return __import__(name, scope, local, names, level)


def import_paho() -> None:
    """Only paho's own `import` is replaced, so no other module or thread meets a stand-in.
    A paho that cannot be loaded this way is left to an ordinary import."""
    spec = None if _CLIENT in sys.modules else find_spec(_CLIENT)
    if spec is not None and spec.loader is not None:
        client = module_from_spec(spec)
        vars(client)["__builtins__"] = {**vars(builtins), "__import__": _import}
        with suppress(Exception):
            spec.loader.exec_module(client)
            vars(import_module("paho.mqtt"))["client"] = sys.modules.setdefault(_CLIENT, client)
