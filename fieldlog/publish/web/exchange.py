"""A request and its answer. The page is plain WSGI, since the smallest of the frameworks costs
the logger megabytes for a table of ten routes."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

JSON = "application/json"


@dataclass(frozen=True)
class Request:
    environ: Mapping[str, Any]

    @property
    def path(self) -> str:
        return self._text("PATH_INFO")

    @property
    def query(self) -> str:
        return self._text("QUERY_STRING")

    @property
    def client(self) -> str:
        return self._text("REMOTE_ADDR")

    @property
    def abandoned(self) -> Callable[[], bool]:
        check: Callable[[], bool] = self.environ["waitress.client_disconnected"]
        return check

    def header(self, name: str) -> str:
        return self._text("HTTP_" + name.upper().replace("-", "_"))

    def _text(self, key: str) -> str:
        return str(self.environ.get(key, "")).encode("latin-1").decode(errors="replace")


@dataclass(frozen=True)
class Answer:
    body: Iterable[bytes]
    """A list, a file, or a generator, which may still raise `Refusal` before its first piece."""
    content_type: str = JSON
    headers: Mapping[str, str] = field(default_factory=dict)
    status: int = 200


class Refusal(Exception):
    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        body = json.dumps({"error": message}).encode()
        self.answer = Answer([body], JSON, headers or {}, status)


def json_answer(value: object) -> Answer:
    return Answer([json.dumps(value).encode()])
