"""What was asked of each device and must outlast a restart: a pause, or another model."""

from contextlib import suppress
from pathlib import Path

from emoedge.files import write_atomically


class Choices:
    """Small files, which the command line may write while the daemon runs."""

    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "devices"
        self._for_all = state_dir / "chosen-model"

    def is_paused(self, device: str) -> bool:
        return _read(self._folder / device / "paused") is not None

    def set_paused(self, device: str, paused: bool) -> None:
        flag = self._folder / device / "paused"
        if not paused:
            flag.unlink(missing_ok=True)
        elif not flag.exists():
            write_atomically(flag, b"", private=True)

    def model(self, device: str) -> str | None:
        """None leaves it to the wearer's personal model, or else to the configuration."""
        own = _read(self._folder / device / "model")
        return (_read(self._for_all) if own is None else own) or None

    def choose_model(self, device: str, name: str | None) -> None:
        write_atomically(self._folder / device / "model", (name or "").encode(), private=True)

    def choose_model_for_all(self, name: str) -> None:
        write_atomically(self._for_all, name.encode(), private=True)
        for own in self._folder.glob("*/model"):
            own.unlink()

    def note_configured(self, device: str, model: str) -> None:
        """Editing `model` in the configuration outranks any earlier choice."""
        note = self._folder / device / "configured"
        if (before := _read(note)) != model:
            with suppress(OSError):  # a disk that cannot be written must not stop the start
                if before is not None:
                    self.choose_model(device, None)
                write_atomically(note, model.encode(), private=True)


def _read(path: Path) -> str | None:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return None
