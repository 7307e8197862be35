"""Outputs that appear whole or not at all, and never replace what is not ours."""

import contextlib
import os
from collections.abc import Iterator

import fsspec

from dask_npn._errors import StoreError
from dask_npn._storage.locations import (
    Location,
    StorageOptions,
    filesystem,
    is_disk_full,
    is_local,
    redact,
    storage_errors,
)
from dask_npn._storage.publish_local import LocalStage
from dask_npn._storage.publish_remote import CLAIM, RemoteStage
from dask_npn._storage.stamps import read_stamp
from dask_npn._storage.temporary import TemporaryFolder


def check_target(
    target: Location, *, kind: str, overwrite: bool = False, storage_options: StorageOptions = None
) -> None:
    """Refuse, before any work is done, a target that `publishing` would refuse."""
    fs, path = filesystem(target, storage_options)
    with storage_errors("write to", target):
        _check_replaceable(fs, path, kind, overwrite)
        _stage(fs, path).check_writable()


@contextlib.contextmanager
def publishing(
    target: Location, *, kind: str, overwrite: bool = False, storage_options: StorageOptions = None
) -> Iterator[str]:
    """Yield a place to write a Zarr group, and move the group to `target` on a clean exit.

    The group's root attributes must hold ``{"dask_npn": {"kind": kind, ...}}`` by then. Only a
    store of the same kind is ever replaced, so a network cannot overwrite its own input.
    """
    check_target(target, kind=kind, overwrite=overwrite, storage_options=storage_options)
    fs, path = filesystem(target, storage_options)
    stage = _stage(fs, path)
    with _opened(stage, target):
        yield stage.path if is_local(fs) else fs.unstrip_protocol(stage.path)
        with storage_errors("write to", target):
            stage.check_intact()
            stamp = read_stamp(fs, stage.path)
            if stamp is None or stamp["kind"] != kind:
                raise StoreError(f"No {kind} store was written for {redact(target)}.")
            stage.commit(lambda: _check_replaceable(fs, path, kind, overwrite, stage.token))


@contextlib.contextmanager
def publishing_file(target: Location, *, storage_options: StorageOptions = None) -> Iterator[str]:
    """Yield a local path to write one file, which replaces `target` on a clean exit."""
    fs, path = filesystem(target, storage_options)
    with storage_errors("write to", target):
        if fs.isdir(path):
            raise StoreError(f"{redact(target)} is a folder. Give the name of a file.")
    if is_local(fs):
        stage = LocalStage(path)
        with _opened(stage, target):
            yield stage.path
            with storage_errors("write to", target):
                stage.commit_file()
    else:
        with TemporaryFolder() as folder, _reporting_full_disk(target):
            local_copy = os.path.join(folder, "new")
            yield local_copy
            with storage_errors("write to", target):
                fs.put_file(local_copy, path)


def _stage(fs: fsspec.AbstractFileSystem, path: str) -> LocalStage | RemoteStage:
    return LocalStage(path) if is_local(fs) else RemoteStage(fs, path)


@contextlib.contextmanager
def _opened(stage: LocalStage | RemoteStage, target: Location) -> Iterator[None]:
    try:
        with storage_errors("write to", target):
            stage.open()
        with _reporting_full_disk(target):
            yield
    finally:
        stage.close()


@contextlib.contextmanager
def _reporting_full_disk(target: Location) -> Iterator[None]:
    """Other errors pass unchanged, because they may come from the caller's input."""
    try:
        yield
    except OSError as error:
        if not is_disk_full(error):
            raise
        raise StoreError(
            f"There is no space left to write {redact(target)}; what was there is unchanged. "
            "Free some space or choose another disk."
        ) from error


def _check_replaceable(
    fs: fsspec.AbstractFileSystem, path: str, kind: str, overwrite: bool, own_token: str = ""
) -> None:
    """Only nothing, the remains of our own publishing, or a store of this kind is replaced."""
    if is_local(fs):
        path = os.path.realpath(path)
        shown = path
    else:
        path = path.rstrip("/")
        shown = redact(fs.unstrip_protocol(path))
    fs.invalidate_cache()
    if fs.isfile(path):
        raise StoreError(f"{shown} is a file, and a store is a folder. Choose another name.")
    try:
        entries = [entry.rstrip("/") for entry in fs.ls(path, detail=False)]
    except (FileNotFoundError, NotADirectoryError):
        return
    names = {entry.rpartition("/")[2] for entry in entries if entry != path}
    names.discard(CLAIM + own_token)
    stamp = read_stamp(fs, path)
    if stamp is None:
        is_half_published = any(name.startswith(CLAIM) for name in names)
        if names and not is_half_published:
            raise StoreError(
                f"{shown} is not empty and is not recognisable as a dask_npn store, so it is "
                "never replaced. Choose another name, or remove it yourself."
            )
    elif stamp["kind"] != kind:
        raise StoreError(
            f"{shown} holds a {stamp['kind']} store, which a {kind} store never replaces. "
            "Choose another name, or remove it yourself."
        )
    elif not overwrite:
        raise FileExistsError(
            f"{shown} already holds a {kind} store. Choose another name, or ask to overwrite it."
        )
