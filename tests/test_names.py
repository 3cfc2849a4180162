import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("detector", "replay", "models", "service", "ictal")
SOURCES = [p for name in PACKAGES for p in (ROOT / name).rglob("*.py") if "studies" not in p.parts]


def test_one_class_name_means_one_thing():
    bodies = (node for path in SOURCES for node in ast.parse(path.read_text()).body)
    counts = Counter(node.name for node in bodies if isinstance(node, ast.ClassDef))
    assert len(counts) > 100 and [name for name, count in counts.items() if count > 1] == []


def test_each_module_that_the_manual_or_a_docstring_names_exists():
    folders = (*PACKAGES, "tests", "benchmarks")
    known = [path.as_posix() for name in folders for path in (ROOT / name).rglob("*.py")]
    texts = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *SOURCES]
    named = {name for path in texts for name in re.findall(r"`([\w/]+\.py)`", path.read_text())}
    missing = [name for name in named if not any(path.endswith(f"/{name}") for path in known)]
    assert len(named) > 20 and missing == []
