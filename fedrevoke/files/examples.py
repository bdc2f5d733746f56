"""The starter files, for an installed copy as well as a checkout."""

from collections.abc import Iterator
from pathlib import Path

from fedrevoke.files.output import atomic, made_folder

_PACKAGE = Path(__file__).parent.parent


def write_examples(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Each example's new path, and whether it was written."""
    # The wheel carries the repository's examples/ inside the package.
    source = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples"
    folder = made_folder(folder)
    for example in sorted(path for path in source.iterdir() if path.suffix in (".csv", ".toml", ".ipynb")):
        target = folder / example.name
        is_new = not (target.exists() or target.is_symlink())
        if is_new:
            with atomic(target) as temporary:
                temporary.write_bytes(example.read_bytes())
        yield target, is_new
