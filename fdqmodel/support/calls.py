"""Calls that do not fit a signature, answered with what to write."""

from __future__ import annotations

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from fdqmodel.errors import FdqError

Method = TypeVar("Method", bound=Callable[..., Any])


class BadCall(FdqError, TypeError):
    """Both, since Python itself would raise a TypeError."""


def explained(mend: str, **others: str) -> Callable[[Method], Method]:
    """`others` has a mend for each keyword that people try, and that does not exist."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)

        @functools.wraps(method)
        def checked(self: Any, *arguments: Any, **keywords: Any) -> Any:
            try:
                signature.bind(self, *arguments, **keywords)
            except TypeError as error:
                name = type(self).__name__ if method.__name__ == "__init__" else method.__name__
                unknown = next((key for key in keywords if key not in signature.parameters), "")
                near = difflib.get_close_matches(unknown, list(signature.parameters)[1:], 1)
                advice = others.get(unknown) or (f"Did you mean {near[0]}=?" if near else mend)
                raise BadCall(f"{name}: {error}. {advice}") from None
            return method(self, *arguments, **keywords)

        return cast(Method, checked)

    return decorate
