"""Check an output file before the work starts, and replace it atomically afterwards."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pyomo_models.tables.errors import InputError


class Destination:
    """An output file that is either written completely or left as it was."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        """Check that `path` can be written and is none of the `inputs`, or raise InputError."""
        self.name = path
        # A device or a pipe, such as /dev/stdout, cannot be replaced, and is written directly.
        self._is_stream = path.exists() and not (path.is_file() or path.is_dir())
        self._path = path if self._is_stream else Path(os.path.realpath(path.expanduser()))
        with self._readable_errors():
            if self._path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            if self._path.is_file():
                if any(each.exists() and self._path.samefile(each) for each in inputs):
                    raise InputError(f"Cannot write {path}: it is the input. Choose another name.")
                self._path.open("ab").close()
            if not self._is_stream:
                temporary = self._temporary_path()
                temporary.touch(exist_ok=False)
                temporary.unlink()

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield a binary file for the new content, which replaces the output file on success.

        The content goes to a temporary file that is renamed at the end, so an error or an
        interruption leaves the earlier file intact. A device or a pipe is written directly.
        """
        if self._is_stream:
            with self._readable_errors(), self._path.open("wb") as file:
                yield file
            return
        temporary = self._temporary_path()
        try:
            with self._readable_errors():
                with temporary.open("xb") as file:
                    if self._path.exists():
                        shutil.copymode(self._path, temporary)
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                temporary.replace(self._path)
        finally:
            temporary.unlink(missing_ok=True)

    @property
    def existing_file(self) -> Path | None:
        """The file that writing would replace, or None if that file is missing or empty."""
        return self._path if self._path.is_file() and self._path.stat().st_size else None

    def _temporary_path(self) -> Path:
        """Return a unique name for a hidden temporary file in the output file's folder."""
        return self._path.with_name(f".{self._path.name[:40]}.{uuid.uuid4().hex[:8]}.part")

    @contextlib.contextmanager
    def _readable_errors(self) -> Iterator[None]:
        """Turn any OSError into an InputError whose message names the output file."""
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"Cannot write {self.name}: its folder does not exist.") from None
        except OSError as error:
            raise InputError(f"Cannot write {self.name}: {str(error.strerror).lower()}.") from None
