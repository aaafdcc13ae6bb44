"""Which names are jobs, and the names that are made from them."""

from __future__ import annotations

import hashlib
import os
import re
from contextlib import suppress

LONGEST_NAME = 255  # bytes
_TEMPORARY = (
    *("~", ".tmp", ".temp", ".swp", ".swx", ".swo", ".kate-swp", ".bak", ".wbk", ".xlk", ".asd"),  # editors
    *(".part", ".partial", ".filepart", ".incomplete", "._copying_", ".aria2", ".dtapart"),  # transfers
    *(".crdownload", ".download", ".opdownload", ".fdmdownload", ".crswap", ".!qb", ".!ut", ".bc!"),
    *(".!sync", ".bts", ".rsls", ".driveupload", ".drivedownload", ".icloud", ".nextcloud", ".owncloud"),  # sync
)
_LITTER = re.compile(
    r"""
    \..* | ~\$.* | \#.*\#
    | (eh)?thumbs(_vista)?\.db | desktop\.ini | autorun\.inf | \$recycle\.bin | system\ volume\ information
    | icon[\r\uf00d] | __macosx | network\ trash\ folder | temporary\ items
    | lost\+found | @eadir | \#recycle | .*@syno(eastream|resource)
    | .*\.(lnk|url|webloc|desktop|lock|lck|laccdb|ldb)  # shortcuts and locks
    | .*[:\uf03a\uf022]  # a stream of an NTFS file, which WSL and Samba turn into a file of its own
      (zone\.identifier | encryptable | smartscreen | mshield | oecustomproperty | sec\.endpointdlp | afp_\w+
       | com\.(apple|dropbox)\..* | ms-properties | \$data)
    """,
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_SAFE_SAVE = re.compile(r"\.sb-[0-9a-f]{8}-\w{6}$")  # of macOS
_ROOM_FOR_SUFFIX = len(".json")


def is_litter(name: str) -> bool:
    """What systems and programs leave in any folder that they are shown."""
    return _LITTER.fullmatch(name) is not None


def is_job_name(name: str) -> bool:
    name = name.lower()
    return not (
        is_litter(name) or name.startswith("~syncthing~") or name.endswith(_TEMPORARY) or _SAFE_SAVE.search(name)
    )


def derived(name: str, suffix: str) -> str:
    """NAME.sol and the like. A name that leaves no room for the suffix is cut, and ends in a hash of the whole."""
    folder, name = os.path.split(name)
    return os.path.join(folder, _shortened(name, _ROOM_FOR_SUFFIX) + suffix)


def key_of(name: str) -> str:
    """A plain file name for any job."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:32]


def without_backup_numbers(name: str) -> str:
    return re.sub(r"(\.~[0-9]+~)+\Z", "", name)


def backup(path: str, number: int) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f"{_backup_stem(name)}.~{number}~")


def next_backup_number(paths: list[str]) -> int:
    """One number for all these paths, so that an input's backup can be matched with its results'."""
    highest = 0
    for folder in {os.path.dirname(path) for path in paths}:
        stems = [_backup_stem(os.path.basename(path)) for path in paths if os.path.dirname(path) == folder]
        pattern = re.compile(rf"(?:{'|'.join(map(re.escape, stems))})\.~([0-9]{{1,9}})~")
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
            numbers = (int(match[1]) for entry in entries if (match := pattern.fullmatch(entry.name)))
            highest = max(highest, max(numbers, default=0))
    return highest + 1


def _backup_stem(name: str) -> str:
    return _shortened(name, len(".~999999999~"))


def _shortened(name: str, room: int) -> str:
    encoded = os.fsencode(name)
    if len(encoded) + room <= LONGEST_NAME:
        return name
    return f"{encoded[:200].decode(errors='ignore')}-{hashlib.sha256(encoded).hexdigest()[:16]}"
