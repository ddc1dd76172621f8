"""A table of a file, and errors that name its key."""

from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from analytic.model import FieldError

SectionType = TypeVar("SectionType", bound="Section")


class Section(BaseModel):
    """A table of a file. Types are strict, and an unknown key is an error with a suggestion."""

    model_config: ClassVar[ConfigDict] = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                near = get_close_matches(key.lower(), cls.model_fields, n=1)
                known = f"use {', '.join(cls.model_fields)}"
                hint = f"did you mean {near[0]!r}?" if near else known
                raise FieldError(key, f"is not a known key; {hint}")
        return data


def parse(section: type[SectionType], data: Any, where: str = "") -> SectionType:
    """Check `data` against a section. Raises FieldError for the dotted key at fault."""
    try:
        return section.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [where, *map(str, error["loc"])]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        path, problem = [*path, cause.field], cause.problem
    elif error["type"] == "missing":
        problem = "is missing"
    else:
        wanted = error["msg"].replace("Input should", "must").replace("a valid", "a")
        wanted = wanted.replace("a integer", "a whole number")
        wanted = "must be a table of keys" if error["type"] == "model_type" else wanted
        problem = f"{wanted}, got {error['input']!r:.80}"
    raise FieldError(".".join(filter(None, path)), problem)


@contextmanager
def keyed(section: str) -> Iterator[None]:
    """Rename a model field in an error to its key within a section."""
    try:
        yield
    except FieldError as error:
        raise FieldError(f"{section}.{error.field}", error.problem) from None
