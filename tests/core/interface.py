"""The public interface as a list of facts, each a line of text.

A release promises every fact in `released_interface.txt`. To add those of a new release, run
`python -m tests.core.interface >> tests/core/released_interface.txt` and remove the repeats.
"""

import dataclasses
import enum
import functools
import inspect
import typing

import typer
from pydantic import BaseModel

import isophon
import isophon.formulas
import isophon.weather
from isophon.cli import app
from isophon.engine.settings import Settings

OPAQUE = ("isophon.Scenario",)
"""Classes that users pass on, but neither build nor look into."""


def facts():
    for module in (isophon, isophon.formulas, isophon.weather):
        for name in module.__all__:
            yield from _of_object(f"{module.__name__}.{name}", getattr(module, name))
    yield from _of_command("isophon", typer.main.get_command(app))
    yield from _of_section("key ", Settings)


def _of_object(name, thing):
    yield name
    if name in OPAQUE:
        return
    if not callable(thing):
        yield f"{name} = {[round(value, 6) for value in thing]}"
    elif not inspect.isclass(thing):
        yield from of_parameters(name, thing)
    elif issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__bases__)
    else:
        yield from _of_class(name, thing)


def _of_class(name, cls):
    yield from of_parameters(name, cls)
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls))
    for member, value in vars(cls).items():
        if member.startswith("_"):
            continue
        if inspect.isroutine(value) and not isinstance(value, functools.cached_property):
            yield from of_parameters(f"{name}.{member}", getattr(cls, member))
        else:
            yield f"{name}.{member}"


def of_parameters(name, function):
    """A new parameter keeps these true if it has a default and shifts no other."""
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        label = f"{name}({parameter.name})"
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{label} is positional {place}"
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{label} is a keyword"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{label} is {parameter.kind.description}"
        elif parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{label} = {parameter.default!r}"
    yield f"{name} requires {required}"


def _of_command(name, command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    options = [one for one in command.params if one.param_type_name == "option"]
    hints = typing.get_type_hints(command.callback)
    for place, argument in enumerate(arguments):
        yield f"command {name} argument {place} is {argument.metavar or argument.name}"
    for option in options:
        for flag in (*option.opts, *option.secondary_opts):
            takes = "nothing" if option.is_flag else f"{option.nargs}" + "+" * option.multiple
            yield f"command {name} {flag} takes {takes}, default {option.default}"
            yield from _of_type(f"command {name} {flag}", hints[option.name])
    required = sorted(one.opts[0] for one in options if one.required)
    count = sum(one.required for one in arguments)
    yield f"command {name} requires {count} arguments and {required}"
    for subname, subcommand in getattr(command, "commands", {}).items():
        yield from _of_command(f"{name} {subname}", subcommand)


def _of_section(prefix, section):
    required = sorted(key for key, field in section.model_fields.items() if field.is_required())
    yield f"{prefix}* requires {required}"
    for key, field in section.model_fields.items():
        name = prefix + (field.alias or key)
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        is_plain = not field.is_required() and not isinstance(default, BaseModel)
        yield f"{name} = {default!r}" if is_plain else name
        yield from _of_type(name, field.annotation)


def _of_type(name, annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} may be {value!r}" for value in typing.get_args(annotation))
    elif parts := typing.get_args(annotation):
        for part in parts:
            yield from _of_type(name, part)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield from _of_section(f"{name}.", annotation)
    elif isinstance(annotation, enum.EnumType):
        yield from (f"{name} may be {member.value!r}" for member in annotation)
    elif annotation in (bool, int, float, str):
        yield f"{name} takes {annotation.__name__}"


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(facts())))
