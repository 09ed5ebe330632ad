"""Find the NO₂ files, which have no licence and so are not shipped, and verify them."""

import hashlib
import os
import warnings
from pathlib import Path

SOURCE = (
    "https://raw.githubusercontent.com/longjp/berkson/"
    "0f51c5c808ee606d78a9be650b94856f97a07620/code/data/"
)
SHA256 = {
    "HEALTH.txt": "ff23d52a49d0447edba0129d3dccf5bc3a192dea5254a05c23e4d9bff7534794",
    "DUTCH.txt": "215a6dc184112972e7bf0c1ae6d2ee57e091751ff0cc2947a8619b2c139f61a8",
    "Readme_plus_PORTAGE.txt": "3a9654fadd188bb96aee64a51f417ed0b9517d324d7a39c7eaa4f161fbffa8f9",
}
# Pooch waits one second before the first and two before the second: enough for a passing fault.
RETRIES = 2


class DataUnavailableError(OSError):
    """No intact copy of a data file could be found or downloaded."""


def cache_folder() -> Path:
    """Found without pooch, so that cached files load with NumPy and SciPy alone."""
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    # Pooch expands a leading ~ when it saves a file, so we must when we look for it.
    return Path(root or "~/.cache").expanduser() / "berkson"


def read_verified(name: str) -> bytes:
    findings: list[str] = []
    folder = os.environ.get("BERKSON_DATA")
    if folder and (content := _read_intact(Path(folder).expanduser() / name, findings)):
        return content
    content = _read_intact(cache_folder() / name, findings) or _fetch(name, findings)
    if folder:
        warnings.warn(f"{findings[0]}; using the copy in {cache_folder()}", stacklevel=4)
    return content


def _fetch(name: str, findings: list[str]) -> bytes:
    if os.environ.get("BERKSON_OFFLINE", "") not in ("", "0"):
        findings.append("BERKSON_OFFLINE forbids the download")
    elif _download(name, findings) and (content := _read_intact(cache_folder() / name, findings)):
        return content
    raise DataUnavailableError(
        f"cannot get the NO2 file {name}: {'; '.join(findings)}. Save it from {SOURCE}{name} into "
        "a folder and set BERKSON_DATA to that folder, or practise on simulated_watertown()"
    )


def _read_intact(path: Path, findings: list[str]) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError as cause:
        findings.append(f"{path} cannot be read ({cause.strerror})")
        return None
    if hashlib.sha256(content).hexdigest() == SHA256[path.name]:
        return content
    findings.append(f"{path} is damaged or incomplete (its SHA-256 checksum is wrong)")
    return None


def _download(name: str, findings: list[str]) -> bool:
    try:
        import pooch  # type: ignore[import-untyped,unused-ignore]
    except ImportError:
        findings.append("the download needs pooch (python -m pip install pooch)")
        return False
    # Pooch reports to standard error, which a notebook would show as a warning.
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    cache = pooch.create(cache_folder(), SOURCE, registry=SHA256, retry_if_failed=RETRIES)
    try:
        cache.fetch(name)
    except ValueError:
        findings.append("the download was damaged or incomplete (its SHA-256 checksum is wrong)")
    except OSError as cause:
        findings.append(f"the download failed ({type(cause).__name__})")
    else:
        return True
    finally:
        logger.setLevel(level)
    return False
