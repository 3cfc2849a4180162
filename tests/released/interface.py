"""Lists what a program can rely on. It uses public means only, so that any release can run it."""

import inspect

import typer


def _parameters(function):
    """Word each parameter, with its place if it can be given by position."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        yield f"{p.name}{'' if p.kind == p.KEYWORD_ONLY else f'@{place}'}", p.default is p.empty


def python_names():
    """Map each public callable and property to its parameters, and whether each is required."""
    import detector
    import models
    from service.client import AlarmClient

    public = {f"{m.__name__}.{n}": getattr(m, n) for m in (detector, models) for n in m.__all__}
    found = {}
    for name, thing in (public | {"service.client.AlarmClient": AlarmClient}).items():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        found[name] = {} if is_error else dict(_parameters(thing))
        for member, value in vars(thing).items():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                found[f"{name}.{member}"] = dict(_parameters(getattr(value, "fget", value)))
    return found


def commands():
    """Map each command to its options, and whether each is required."""
    from service.cli import app

    return {
        name: {
            word: p.required
            for p in command.params
            for word in (*p.opts, *p.secondary_opts)
            if word.startswith("-")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def routes(service):
    """Map each route of a running service to its parameters, and whether each is required."""
    return {
        f"{method} {path}": {p["name"]: p["required"] for p in operation.get("parameters", ())}
        for path, methods in service.http.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
    }


def fields(value, path=""):
    """Return the dotted name of every field in nested JSON."""
    if isinstance(value, list):
        return {name for item in value for name in fields(item, path)}
    if isinstance(value, dict):
        return {
            n for key, item in value.items() for n in (path + key, *fields(item, f"{path}{key}."))
        }
    return set()
