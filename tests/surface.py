"""The public names, arguments and flags, as plain data. Running this file prints them as JSON."""

import dataclasses
import inspect
import json

import gpu_msr
from gpu_msr import paper, sklearn
from gpu_msr._cli.main import main


def _arguments(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _is_public(base):
    return base.__module__ == "builtins" or base.__name__ in (*gpu_msr.__all__, "BaseEstimator")


def _describe(name, thing):
    if not inspect.isclass(thing):
        yield name, _arguments(thing)
        return
    yield f"{name} bases", [b.__name__ for b in thing.__mro__[1:] if _is_public(b)]
    if dataclasses.is_dataclass(thing) or "__init__" in vars(thing):
        yield name, _arguments(thing)
    for attribute, method in vars(thing).items():
        if inspect.isfunction(method) and not attribute.startswith("_"):
            yield f"{name}.{attribute}", _arguments(method)


def _flag(parameter, context):
    value = parameter.get_default(context)
    return [
        [*parameter.opts, *parameter.secondary_opts],
        repr(value) if isinstance(value, str | int | float) and value is not False else "unset",
        parameter.multiple,
        getattr(parameter, "is_flag", False),
        [*getattr(parameter.type, "choices", [])],
    ]


def surface():
    found = {}
    for module in (gpu_msr, paper, sklearn):
        for name in module.__all__:
            found.update(_describe(f"{module.__name__}.{name}", getattr(module, name)))
    for name in main.list_commands(None):
        command = main.get_command(None, name)
        context = command.context_class(command)
        found[f"gpu-msr {name}"] = [_flag(parameter, context) for parameter in command.params]
    return found


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(entries) + "\n}")
