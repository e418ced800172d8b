"""Builds each command of the program from the declarations of its options."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from porosynth._version import __version__
from porosynth.messages import flag_of
from porosynth.options.option import PATHS, SWITCH, Command, Option

# A command's function takes the options that were given, as keywords of its public function.
Given = dict[str, Any]


class Program(click.Group):
    """The program lists its commands in the order in which they are added."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


class GroupedCommand(click.Command):
    """This command's help lists its arguments, and then its options under their headings."""

    declared: Command
    examples: tuple[str, ...]

    def help_sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Return the rows under each heading: an argument or an option, and its help."""
        options = self.declared.options.values()
        sections = {"Arguments": [(each.metavar, each.help) for each in options if each.is_argument]}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                heading = self.declared.headings.get(str(parameter.name), "Options")
                sections.setdefault(heading, []).append(row)
        return {heading: rows for heading, rows in sections.items() if rows}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, rows in self.help_sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class ImagePath(click.Path):
    """An image's path keeps a final slash, which asks for a folder of slices."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if str(value).endswith(("/", os.sep)) else super().convert(value, param, ctx)


def _epilog(*examples: str) -> str:
    # \b keeps the lines apart.
    return "\b\nExamples:\n" + "\n".join(f"  porosynth {line}" for line in examples)


app = Program(
    help="Learn from an image of a porous material, and synthesise new, far larger ones.",
    epilog=_epilog("train image.tif", "sample --size 8192"),
    context_settings={"help_option_names": ["-h", "--help"]},
)
click.version_option(__version__, message="porosynth %(version)s", help="Print the version.")(app)


def command(
    declared: Command, *examples: str, json_help: str = ""
) -> Callable[[Callable[[Given], None]], None]:
    """Return a decorator that adds a command to the program. With `json_help` it also takes ``--json``."""

    def add(function: Callable[[Given], None]) -> None:
        def call(**values: Any) -> None:
            function({name: value for name, value in values.items() if value not in (None, ())})

        parameters = [_parameter(option) for option in declared.options.values() if option.has_flag]
        if json_help:
            parameters.append(click.Option(["--json"], is_flag=True, default=False, help=json_help))
        made = GroupedCommand(
            declared.name, callback=call, params=parameters, help=function.__doc__, epilog=_epilog(*examples)
        )
        made.declared, made.examples = declared, examples
        app.add_command(made)

    return add


def _completions(
    option: Option, ctx: click.Context, parameter: click.Parameter, incomplete: str
) -> list[CompletionItem]:
    """Return what a shell may offer for an option's value: file names, or the words that its help lists."""
    if option.is_path:
        return [CompletionItem(incomplete, type="file")]
    words = [*option.choices, *(word for word in option.words if word in option.metavar)]
    return [CompletionItem(word) for word in words if word.startswith(incomplete)]


def _parameter(option: Option) -> click.Parameter:
    flag, many = flag_of(option.name), option.type is PATHS
    if option.type is SWITCH:
        flags = flag if option.default is False else f"{flag}/--no-{flag.removeprefix('--')}"
        return click.Option([flags], is_flag=True, default=option.default, help=option.help)
    value_type: Any = option.type.on_command_line
    if option.is_path:
        # The API judges the files. As text, a file named ./core differs from the word core.
        path_type = ImagePath if option.writes == "image" else click.Path
        value_type = str if option.words else path_type(path_type=Path, readable=False)
    parameter: click.Parameter
    if option.is_argument:
        parameter = click.Argument(
            [option.name], option.required, type=value_type, metavar=option.metavar, nargs=-1 if many else 1
        )
    else:
        parameter = click.Option(
            [flag, "-o"] if option.name == "output" else [flag],
            type=value_type,
            metavar=option.metavar or "|".join(option.choices),
            multiple=many,
            required=option.required,
            help=option.help,
            show_default=True,
            shell_complete=partial(_completions, option),
        )
    if not (option.required or many):
        parameter.default = option.default
    return parameter
