"""Requests and replies, whether they travel over HTTP or in a Lambda event."""

import http.client
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode, urlsplit

Json = dict[str, Any]


@dataclass
class Request:
    method: str
    target: str
    headers: dict[str, str] = field(default_factory=dict)
    body: str = ""


class WrongAnswerError(Exception):
    """Every answer is checked: a benchmark of requests that failed would mean nothing."""


@dataclass
class Reply:
    status: int
    headers: list[tuple[str, str]]
    body: str

    def expect(self, *statuses: int) -> "Reply":
        if self.status not in statuses:
            raise WrongAnswerError(f"wanted {statuses}, got {self.status}: {self.body[:500]}")
        return self

    def json(self) -> Any:
        return json.loads(self.expect(200, 201).body)

    def values(self, header: str) -> list[str]:
        return [value for name, value in self.headers if name.lower() == header]


Send = Callable[[Request], Reply]


def form(target: str, fields: dict[str, str], headers: dict[str, str] | None = None) -> Request:
    headers = {"Content-Type": "application/x-www-form-urlencoded", **(headers or {})}
    return Request("POST", target, headers, urlencode(fields))


def with_bearer(token: str, target: str = "/api/v1/me") -> Request:
    return Request("GET", target, {"Authorization": f"Bearer {token}"})


class Connection:
    """One connection, kept alive. It never repeats a request."""

    def __init__(self, url: str) -> None:
        self.connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)

    def __call__(self, request: Request) -> Reply:
        self.connection.request(request.method, request.target, request.body.encode() or None, request.headers)
        response = self.connection.getresponse()
        return Reply(response.status, response.getheaders(), response.read().decode())
