"""Each account's notes."""

from collections import defaultdict
from typing import Protocol

LISTED = 100


class Notes(Protocol):
    def add(self, account: str, text: str) -> None: ...

    def latest(self, account: str) -> list[str]: ...


class NotesInMemory:
    def __init__(self) -> None:
        self.by_account: dict[str, list[str]] = defaultdict(list)

    def add(self, account: str, text: str) -> None:
        self.by_account[account].append(text)

    def latest(self, account: str) -> list[str]:
        return self.by_account[account][-LISTED:][::-1]
