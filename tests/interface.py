"""The public interface as plain data. As a script, it prints that for a release's record."""

import dataclasses
import inspect
import json

import click

import fdqmodel
from fdqmodel.cli import main

SPECIAL = ("call", "getitem", "add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "neg", "pos")
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(function):
    """Name: [its place or None, its default or None, whether it can be given by name]."""
    return {
        name: [
            place if each.kind.name in BY_PLACE else None,
            None if each.default is each.empty else repr(each.default),
            each.kind.name != "POSITIONAL_ONLY",
        ]
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def names():
    """Each public name and member, with its parameters if it can be called."""
    found = {}
    for name in fdqmodel.__all__:
        value = getattr(fdqmodel, name)
        is_error = isinstance(value, type) and issubclass(value, Exception)
        is_made_by_us = name in ("Domain", "Operator", "Result")
        found[name] = {} if is_error or is_made_by_us else parameters(value)
        if not isinstance(value, type):
            continue
        for base in value.__mro__[1:-1]:
            if base.__name__ in fdqmodel.__all__ or is_error:
                found[f"{name} is a {base.__name__}"] = {}
        if is_error or (issubclass(value, fdqmodel.Operator) and name != "Operator"):
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in {*dir(value), *(field.name for field in fields)}:
            if not member.startswith("_") or member.strip("_") in SPECIAL:
                own = getattr(value, member, None)
                found[f"{name}.{member}"] = (
                    parameters(own) if inspect.isroutine(own) and callable(own) else {}
                )
    return found


def commands():
    """Each command's flags and arguments."""
    found = {}
    for name, command in main.commands.items():
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        for each in command.params:
            words = [str(arguments.index(each))] if each in arguments else each.opts
            for word in [*words, *each.secondary_opts]:
                plain = isinstance(each.default, str | int | float)
                found[f"{name} {word}"] = {
                    "type": each.type.name,
                    "choices": list(getattr(each.type, "choices", ())),
                    "default": each.default if plain else None,
                    "required": each.required,
                    "multiple": each.multiple,
                }
    return found


if __name__ == "__main__":
    entries = sorted((names() | commands()).items())
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
