"""Frozen, validated parameters, whose errors name the key."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mdp.errors import InputError, unknown


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Label = Annotated[str, Field(coerce_numbers_to_str=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Chance = Annotated[Number, Field(ge=0, le=1)]


class Parameters(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)

    def __init__(self, /, **parameters: Any) -> None:
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            faults = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise InputError(_message(faults[0], list(type(self).model_fields))) from None


def _message(fault: Any, keys: list[str]) -> str:
    key = ".".join(map(str, fault["loc"]))
    match fault["type"]:
        case "extra_forbidden":
            return str(unknown("parameter", key, keys))
        case "missing":
            return f"the parameter {key!r} is missing"
        case "value_error":
            return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    return f"{key} is {fault['input']!r:.80}; {fault['msg'].replace('Input', 'it', 1)}"
