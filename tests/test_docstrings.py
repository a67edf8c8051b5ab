import inspect

import click
import pytest

import fdqmodel
from fdqmodel.cli import main

SOLVING_COMMANDS = ("run", "demo", "converge", "sweep", "fit")


def public_members(cls):
    """Its methods and properties, with those that it inherits from our own classes."""
    bases = [base for base in cls.__mro__ if base.__module__.startswith("fdqmodel")]
    names = {name for base in bases for name in vars(base) if not name.startswith("_")}
    members = {name: getattr(cls, name) for name in sorted(names)}
    return {
        name: member
        for name, member in members.items()
        if inspect.isroutine(member) or isinstance(member, property)
    }


@pytest.mark.parametrize("name", fdqmodel.__all__)
def test_a_public_name_and_its_members_have_docstrings(name):
    value = getattr(fdqmodel, name)
    # A dataclass without a docstring is given its signature as one.
    assert value.__doc__
    assert not value.__doc__.startswith(f"{name}(")
    if inspect.isclass(value):
        assert [key for key, member in public_members(value).items() if not member.__doc__] == []


@pytest.mark.parametrize("name", main.commands)
def test_a_command_explains_itself_and_its_flags(name):
    command = main.commands[name]
    assert command.help
    assert [p.name for p in command.params if isinstance(p, click.Option) and not p.help] == []


@pytest.mark.parametrize("name", SOLVING_COMMANDS)
def test_a_flag_says_what_happens_without_it(name):
    options = [p for p in main.commands[name].params if isinstance(p, click.Option)]
    assert [p.name for p in options if not (p.show_default or "[default: " in p.help)] == []
