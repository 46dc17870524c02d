"""The public surface as lines of text. `python -m tests.surface` adds new ones to surface.txt."""

import dataclasses
import inspect
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import jaxseis as js
from jaxseis import cli
from jaxseis.jobs._runner import _JOBS, job_class

PINNED = Path(__file__).with_name("surface.txt")


def _default(value):
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_default, value))}]"
    plain = value is None or isinstance(value, int | float | str)
    return repr(value) if plain else "…"


def _signature(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(x.startswith("*") for x in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_default(each.default)}"
        if each.name != "self" and not each.name.startswith("_"):
            words.append(stars + each.name + default)
    return f"({', '.join(words)})"


def _needs_private_fields(value):
    """Such a class is made by the package alone, so its constructor is not promised."""
    arguments = inspect.signature(value).parameters.values()
    return any(x.name.startswith("_") and x.default is x.empty for x in arguments)


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("jaxseis")]
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*fields, *(name for base in own for name in vars(base))}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name + (
                _signature(member) if inspect.isroutine(member) and callable(member) else ""
            )


def _python():
    packages = [js, *(x for name in js.__all__ if inspect.ismodule(x := getattr(js, name)))]
    for package in packages:
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if package is js or (inspect.isclass(value) and issubclass(value, Exception)):
                yield path
                continue
            yield path + ("" if _needs_private_fields(value) else _signature(value))
            if inspect.isclass(value):
                yield from (f"{path}.{member}" for member in _members(value))


def _tables(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _tables(inner)


def _keys(path, table):
    for name, field in table.model_fields.items():
        default = "" if field.is_required() else f" = {_default(field.default)}"
        yield f"{path}{field.alias or name}{default}"
        for inner in _tables(field.annotation):
            yield from _keys(f"{path}{name}.", inner)


def _configs():
    for name, job in zip(_JOBS, map(job_class, _JOBS), strict=True):
        yield from _keys(f"{name}: ", job.schema)


def _commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield from (f"jaxseis {name} {flag}" for each in command.params for flag in each.opts)
        yield f"jaxseis {name}"


def surface():
    return {*_python(), *_configs(), *_commands()}


if __name__ == "__main__":
    kept = PINNED.read_text(encoding="utf-8").splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*kept, *surface()})) + "\n", encoding="utf-8")
