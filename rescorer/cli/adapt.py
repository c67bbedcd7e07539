import json
from typing import Any

import click

from rescorer.cli import options
from rescorer.cli.methods import shared
from rescorer.support import plugins

METHODS = ("mdi", "count-merge", "interpolate", "tmm", "map", "maxent", "augment", "boost")


def _parse_option(item: str) -> tuple[str, Any]:
    name, equals, text = item.partition("=")
    if not equals:
        raise click.UsageError(f"--option {item!r} is not of the form NAME=VALUE.")
    try:
        return name.replace("-", "_"), json.loads(text)
    except ValueError:
        return name.replace("-", "_"), text


def _plugin_command(name: str) -> click.Command:
    example = f"rescorer adapt {name} --background big.arpa --domain mine.txt -o adapted.arpa"

    @click.command(name, help=f"A method from a plug-in.\n\n\b\nExample:\n  {example}")
    @shared.material
    @click.option(
        "--option",
        metavar="NAME=VALUE",
        multiple=True,
        help="An option of the method. The value is read as JSON, else as text.",
    )
    @shared.reading
    def run(option: tuple[str, ...], **given: Any) -> None:
        shared.run(name, dict(map(_parse_option, option)) | options.given(given))

    return run


class _Methods(options.LazyGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(dict.fromkeys([*self.names, *plugins.plugin_names(plugins.METHODS)]))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.names and cmd_name in self.list_commands(ctx):
            return _plugin_command(cmd_name)
        return super().get_command(ctx, cmd_name)


@click.group(
    "adapt",
    cls=_Methods,
    package="rescorer.cli.methods",
    names=METHODS,
    subcommand_metavar="METHOD [OPTIONS]",
)
def command() -> None:
    """Adapt a background model or text to your domain.

    If in doubt, take interpolate. Any adapted model can be the background of another method.

    \b
    Example:
      rescorer adapt interpolate --background big.arpa --domain mine.txt -o adapted.arpa
    """
