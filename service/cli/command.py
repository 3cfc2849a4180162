"""Two things that Typer lacks: help without Python's types, and options declared as a group."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperArgument, TyperCommand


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
