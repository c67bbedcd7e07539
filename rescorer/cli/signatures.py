"""Makes a command's arguments and options from the signature of its function."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import click

from rescorer.support.options import Option, flag_of, options_of

_SHORT = {"output": ["-o"], "jobs": ["-j"]}
Parameters = list[click.Parameter]


class LazyCommand(click.Command):
    """Its parameters are made on first use, since a list of commands should not import NumPy."""

    def __init__(self, name: str, make_params: Callable[[], Parameters], **settings: Any) -> None:
        super().__init__(name, **settings)
        self._make_params = make_params
        del self.params

    @cached_property
    def params(self) -> Parameters:  # type: ignore[override]
        return self._make_params()

    def invoke(self, ctx: click.Context) -> Any:
        """Passes on only what was typed. The rest keeps the library's defaults."""
        ctx.params = {k: v for k, v in ctx.params.items() if v is not None and v != ()}
        return super().invoke(ctx)


def parameters_of(
    function: Callable[..., Any],
    settings: Mapping[str, Mapping[str, Any]],
    skip: Sequence[str] = (),
) -> Parameters:
    """`settings` are click's, by keyword, for what a signature cannot say."""
    options, found = options_of(function), Parameters()
    for name, p in inspect.signature(function).parameters.items():
        if name in skip or p.kind is p.VAR_KEYWORD:
            continue
        if p.kind is p.VAR_POSITIONAL:
            metavar = name.removesuffix("s").upper() + "..."
            found.append(click.Argument([name], metavar=metavar, nargs=-1, required=True))
        elif p.kind is not p.KEYWORD_ONLY and p.default is p.empty:
            found.append(click.Argument([name]))
        else:
            found.append(_option(p, options[name], settings.get(name, {})))
    return found


def _members(annotation: Any) -> list[Any]:
    return (
        list(get_args(annotation)) if get_origin(annotation) in (Union, UnionType) else [annotation]
    )


def _is_list_of_files(member: Any) -> bool:
    return get_origin(member) is Sequence and os.PathLike[str] in _members(get_args(member)[0])


def _option(p: inspect.Parameter, option: Option, extra: Mapping[str, Any]) -> click.Option:
    flag, help = flag_of(p.name), option.help
    kinds = [member for member in _members(p.annotation) if member is not NoneType]
    settings: dict[str, Any] = {"metavar": option.metavar or None, "required": p.default is p.empty}
    if kinds == [bool]:
        flag += f"/--no-{flag[2:]}" * (p.default is not False)
        settings |= {"is_flag": True, "default": None}
    elif option.choices:
        settings["type"] = click.Choice(option.choices)
    elif kinds in ([int], [float]):
        settings |= {"type": kinds[0], "metavar": option.metavar or ("N" if int in kinds else "X")}
    elif all(get_origin(kind) is Mapping for kind in kinds):
        settings |= {"multiple": True, "callback": _named}
    elif any(map(_is_list_of_files, kinds)):
        settings["multiple"] = True
    if p.default and p.default is not p.empty:
        help += f" Default: {p.default}."
    help += " May be repeated." * settings.get("multiple", False)
    names = [*_SHORT.get(p.name, ()), flag, p.name]
    return click.Option(names, **{"help": help, **settings, **extra})


def _named(context: click.Context, option: Any, items: Sequence[str]) -> dict[str, str] | None:
    for item in items:
        if "=" not in item:
            raise click.BadParameter(f"{item!r} is not of the form {option.metavar}.")
    return dict(item.split("=", 1) for item in items) or None
