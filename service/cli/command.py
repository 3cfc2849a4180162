"""Extends Typer: help without Python's types, errors without secrets, and groups of options."""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_SECRET_OPTIONS = ("--token", "--notify", "--escalate", "--heartbeat")


@contextlib.contextmanager
def _without_secrets() -> Iterator[None]:
    """Keep addresses and tokens out of usage errors.

    A usage error repeats the word that it could not place, which may be an address or token.
    """
    try:
        yield
    except Exception as error:
        if hasattr(error, "format_message") and (message := getattr(error, "message", None)):
            words = sys.argv[1:]
            for before, word in itertools.pairwise(words):
                if before in _SECRET_OPTIONS and len(word) > 3 and not word.startswith("--"):
                    message = message.replace(word, "…")
            vars(error)["message"] = re.sub(r"(?<=\w://)[^\s')]+", "…", message)
        raise


class Group(TyperGroup):
    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _without_secrets():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: Any) -> Any:
        with _without_secrets():
            return super().invoke(ctx)


class Command(TyperCommand):
    """Shows an argument by its metavar alone."""

    def _arguments(self) -> list[TyperArgument]:
        return [param for param in self.params if isinstance(param, TyperArgument)]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = (f"{a.metavar}" if a.required else f"[{a.metavar}]" for a in self._arguments())
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(str(a.metavar), a.help or "") for a in self._arguments()]
        params = (p for p in self.get_params(ctx) if not isinstance(p, TyperArgument))
        options = list(filter(None, (param.get_help_record(ctx) for param in params)))
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a dataclass parameter as an option, and pass them on gathered."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields[name]})
        command(**values)

    spread = [p for p in own if p.name not in groups]
    spread += [field for group in fields.values() for field in group.values()]
    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in spread]
    gathered.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in spread}
    return gathered
