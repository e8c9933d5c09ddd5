"""An output file: checked before the work, and replaced only by a whole one."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pyomo_models.tables.errors import InputError


class Destination:
    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        """Raises InputError unless `path` can be written and is none of the `inputs`."""
        self.name = path
        self._is_device = path.exists() and not (path.is_file() or path.is_dir())  # or a pipe
        self._path = path if self._is_device else Path(os.path.realpath(path.expanduser()))
        with self._explaining():
            if self._path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            if self._path.is_file():
                if any(each.exists() and self._path.samefile(each) for each in inputs):
                    raise InputError(f"Cannot write {path}: it is the input. Choose another name.")
                self._path.open("ab").close()
            if not self._is_device:
                draft = self._draft()
                draft.touch(exist_ok=False)
                draft.unlink()

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self._is_device:
            with self._explaining(), self._path.open("wb") as file:
                yield file
            return
        draft = self._draft()
        try:
            with self._explaining():
                with draft.open("xb") as file:
                    if self._path.exists():
                        shutil.copymode(self._path, draft)
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)

    @property
    def existing_file(self) -> Path | None:
        """Return the file that writing would replace, unless there is none or it is empty."""
        return self._path if self._path.is_file() and self._path.stat().st_size else None

    def _draft(self) -> Path:
        """A hidden file beside this one, which takes its place once it is whole."""
        return self._path.with_name(f".{self._path.name[:40]}.{uuid.uuid4().hex[:8]}.part")

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"Cannot write {self.name}: its folder does not exist.") from None
        except OSError as error:
            raise InputError(f"Cannot write {self.name}: {str(error.strerror).lower()}.") from None
