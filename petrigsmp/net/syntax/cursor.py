"""What the parsers of text share."""

from abc import ABC, abstractmethod
from typing import NoReturn


class Cursor(ABC):
    """A position in a run of tokens. `token` is the next one, or "" at the end."""

    token: str

    @abstractmethod
    def advance(self) -> str:
        """Move past the next token, and return it."""

    @abstractmethod
    def refuse(self) -> NoReturn:
        """Raise the error for a next token that cannot stand here."""

    def accept(self, token: str) -> bool:
        found = self.token == token
        if found:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.refuse()
