"""The public names, signatures and command-line flags of whichever release is imported."""

import dataclasses
import dis
import inspect
import typing
from contextlib import suppress

import click

import acopf
import acopf.cli
import popsparse
import popsparse.cli

PLAIN = (bool, int, float, str, type(None))
REQUIRED, UNSTATED = "required", "optional"


def names():
    """For each function and method its parameters, and for each attribute None."""
    found = {}
    for package in (popsparse, acopf):
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            found[path] = parameters(value)
            if inspect.isclass(value):
                found |= members(path, value)
                # Such as a network's tables, which a user reaches without naming their types.
                for field, kind in _field_types(value):
                    found |= members(f"{path}.{field}", kind)
    return found


def members(path, kind):
    found = {}
    for base in reversed([base for base in kind.__mro__ if _is_ours(base)]):
        found |= dict.fromkeys(inspect.get_annotations(base))
        for name in vars(base):
            value = getattr(kind, name, None)
            found[name] = parameters(value) if callable(value) else None
        if inspect.isfunction(base.__init__):
            steps = dis.get_instructions(base.__init__)
            found |= {step.argval: None for step in steps if step.opname == "STORE_ATTR"}
    operators = {f"__{side}{o}__" for o in ("add", "sub", "mul", "matmul") for side in ("", "r")}
    operators |= {"__neg__", "__truediv__", "__pow__", "__len__", "__getitem__", "__call__"}
    public = {name: value for name, value in found.items() if not name.startswith("_")}
    public |= dict.fromkeys(operators & found.keys())
    return {f"{path}.{name}": public[name] for name in sorted(public)}


def parameters(function):
    """{"positional": names in order, "defaults": by name}. None if it is not for users to call."""
    if getattr(function, "_is_protocol", False):
        return None
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    positional, defaults = [], {}
    for one in (one for one in listed if one.name != "self"):
        if one.name.startswith("_") and one.default is one.empty:
            return None
        if one.kind == one.VAR_KEYWORD:
            for keywords in typing.get_args(one.annotation):
                defaults |= dict.fromkeys(keywords.__annotations__, UNSTATED)
        elif one.kind != one.VAR_POSITIONAL:
            positional += [one.name] * (one.kind != one.KEYWORD_ONLY)
            shown = repr(one.default) if type(one.default) in PLAIN else UNSTATED
            defaults[one.name] = REQUIRED if one.default is one.empty else shown
    return {"positional": positional, "defaults": defaults}


def flags():
    """For each command its arguments in order, and what each option takes."""
    found = {}
    for program, group in (("popsparse", popsparse.cli.main), ("acopf", acopf.cli.commands)):
        for name, command in {"": group, **group.commands}.items():
            options = [one for one in command.params if isinstance(one, click.Option)]
            found[f"{program} {name}".strip()] = {
                "arguments": [one.nargs for one in command.params if one not in options],
                "options": {
                    flag: {
                        "is_flag": one.is_flag,
                        "required": one.required,
                        "choices": list(getattr(one.type, "choices", [])),
                    }
                    for one in options
                    for flag in one.opts
                },
            }
    return found


def _is_ours(kind):
    return kind.__module__.split(".")[0] in ("popsparse", "acopf")


def _field_types(kind):
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        for inner in (field.type, *typing.get_args(field.type)):
            with suppress(AttributeError):
                is_named = inner.__name__ in (*popsparse.__all__, *acopf.__all__)
                if _is_ours(inner) and not is_named and not field.name.startswith("_"):
                    yield field.name, inner
