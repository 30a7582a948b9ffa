"""Checks what a driver is asked to `recall`: it comes from a file that an earlier run wrote."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pydantic

import daq

T = TypeVar("T", bound=daq.Options)


def parse_learnt(model: type[T], learnt: Mapping[str, Any]) -> T | None:
    """The data as a `model`, or None if it is damaged or comes from another driver."""
    try:
        return model.model_validate(learnt)
    except pydantic.ValidationError:
        return None
