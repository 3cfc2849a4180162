"""Extends Typer: help without Python's types, errors without secrets, and groups of options."""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import logging
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

logger = logging.getLogger("ictal")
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


def hide_secrets() -> None:
    """Take the values of secret options out of the system's list of processes."""
    words = [*sys.argv]
    for place, word in enumerate(sys.argv):
        if (name := word.partition("=")[0]) in _SECRET_OPTIONS and name != word:
            words[place] = f"{name}=-"
        elif sys.argv[place - 1] in _SECRET_OPTIONS:
            words[place] = "-"
    if words != sys.argv:
        os.environ.setdefault("SPT_NOENV", "1")
        import setproctitle

        setproctitle.setproctitle(" ".join(["ictal", *words[1:]]))


class Group(TyperGroup):
    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _without_secrets():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: Any) -> Any:
        with _without_secrets():
            return super().invoke(ctx)


class Command(TyperCommand):
    """Shows an argument by its metavar alone, and notices an option that is given twice."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of an option that is repeated to no effect."""
        for param, count in Counter(self.make_parser(ctx).parse_args([*args])[2]).items():
            if count > 1 and not (param.multiple or getattr(param, "is_flag", False)):
                logger.warning("%s is given %d times; only the last counts.", param.opts[0], count)
        return super().parse_args(ctx, args)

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
