"""The models that a service uses, each loaded once for as long as its file stays the same."""

from pathlib import Path

from detector.errors import IctalError, choices
from detector.model import Model
from models.files import bundled_models, load_model
from models.own.code import source_of


class ModelCache:
    """Loads models, and keeps each until its file changes.

    `folder` holds the models that an admission may name, besides the bundled ones. Of users'
    code it may name only what is `listed`, which is what the configuration's streams have.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.listed: dict[str, Model] = {}
        self._loaded: dict[str, tuple[object, Model]] = {}

    def version(self, name_or_file: str) -> object:
        """Return what changes when the model's file does."""
        try:
            source = source_of(name_or_file)
            stat = Path(source.target if source else name_or_file).stat()
        except (OSError, ValueError):
            return None
        return stat.st_size, stat.st_mtime_ns

    def load(self, name_or_file: str) -> Model:
        version = self.version(name_or_file)
        if name_or_file not in self._loaded or self._loaded[name_or_file][0] != version:
            self._loaded[name_or_file] = version, load_model(name_or_file)
        return self._loaded[name_or_file][1]

    def offered(self) -> dict[str, str]:
        """Map each name that an admission may give to what `load` takes."""
        own = sorted(self.folder.glob("*.json")) if self.folder and self.folder.is_dir() else []
        bundled = {name: name for name in bundled_models()}
        return bundled | {path.name: str(path) for path in own} | dict.fromkeys(self.listed, "")

    def named(self, name: str) -> Model:
        """Load a model by a name from the network, which is never taken for a path."""
        if listed := self.listed.get(name):
            return listed
        offered = self.offered()
        if (found := offered.get(name) or offered.get(f"{name}.json")) is None:
            raise IctalError(
                f"The model {name[:80]!r} is neither bundled nor a file in the models folder nor "
                "code that the configuration lists, and a path is not taken. "
                f"{choices(name[:80], offered)}"
            )
        return self.load(found)
