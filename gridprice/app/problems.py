"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping
from http import HTTPStatus

from gridprice.model.base import Document
from gridprice.model.faults import Fault

MEDIA_TYPE = "application/problem+json"
RETRY_LATER = {"Retry-After": "5"}


class Problem(Document):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: tuple[Fault, ...] = ()
    """For bad input, every fault."""


class ProblemError(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, detail, headers)
        self.status = status
        self.detail = detail
        self.headers = headers


def problem(status: int, detail: str, errors: tuple[Fault, ...] = ()) -> Problem:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)


def not_found(noun: str) -> ProblemError:
    return ProblemError(404, f"there is no {noun} with this id")
