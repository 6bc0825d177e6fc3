"""The files that a signed-in client sees, as `/RECIPIENT/FILE`. They come from the store, never the server's disk."""

import asyncio
import os
import posixpath
import stat
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Any, NoReturn

import asyncssh
from asyncssh import SFTPAttrs, SFTPName

from portal.delivery import collection
from portal.delivery.models import IssuedFile
from portal.service.sftp import queries

MAX_OPEN_FILES = 64
MAX_READ_BYTES = 4 << 20
"""The largest read that asyncssh tells clients that they may ask for."""
MAX_UNSENT_BYTES = 8 << 20
MAX_PARTS = 10_000
"""The most separate ranges of one open file that count towards collecting it."""


class Download:
    """An open file. It is unpacked as it is read, so reads in order cost no more than a web download."""

    def __init__(self, file: IssuedFile) -> None:
        self.file, self.stream = file, file.open()
        self.parts: list[range] = [range(0)]
        """The ranges that have been read. Reads in order make one range."""

    def read(self, offset: int, size: int) -> bytes:
        if offset >= self.file.size:
            return b""
        self.stream.seek(offset)
        content = self.stream.read(min(size, MAX_READ_BYTES))
        last, stop = self.parts[-1], offset + len(content)
        if last.start <= offset <= last.stop:
            self.parts[-1] = range(last.start, max(last.stop, stop))
        elif len(self.parts) < MAX_PARTS:
            self.parts.append(range(offset, stop))
        return content

    def seek(self, offset: int, whence: int) -> int:
        """Tell a client that looks for a sparse file's holes that there are none."""
        if offset >= self.file.size:
            raise asyncssh.SFTPEOFError
        return offset if whence == os.SEEK_DATA else self.file.size


class IssuedFilesServer(asyncssh.SFTPServer):
    def __init__(self, channel: Any) -> None:
        super().__init__(channel)
        self.caller: queries.Caller = channel.get_extra_info("caller")
        self.downloads: set[Download] = channel.get_extra_info("downloads")

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise asyncssh.SFTPPermissionDenied("This service is read-only.")

    # Whatever the base class would do on the disk goes through map_path, or through a handle.
    map_path = write = fsetstat = fsync = fstatvfs = _refuse

    def format_user(self, uid: int | None) -> str:
        return "portal"

    def format_group(self, gid: int | None) -> str:
        return "portal"

    def realpath(self, path: bytes) -> bytes:
        return b"/" + posixpath.normpath(b"/" + path).lstrip(b"/")

    async def stat(self, path: bytes) -> SFTPAttrs:
        return _attributes(await self._find(path))

    lstat = stat

    def fstat(self, file_obj: Any) -> SFTPAttrs:
        return _attributes(file_obj.file)

    async def scandir(self, path: bytes) -> AsyncIterator[SFTPName]:
        folder, scope = await self._find(path), self.caller.scope
        if isinstance(folder, IssuedFile):
            raise asyncssh.SFTPNotADirectory("This path is a file, not a folder.")
        for name in (".", "..", *([] if folder else await queries.read(collection.recipients, scope))):
            yield SFTPName(name.encode(), attrs=_attributes(name))
        last_id = 0
        while folder and (files := await queries.read(queries.files_after, scope, folder, last_id)):
            for file in files:
                yield SFTPName(file.name.encode(), attrs=_attributes(file))
            last_id = files[-1].pk

    async def open(self, path: bytes, pflags: int, attrs: SFTPAttrs) -> Download:
        if pflags != asyncssh.FXF_READ:
            self._refuse()
        file = await self._find(path)
        if not isinstance(file, IssuedFile):
            raise asyncssh.SFTPFileIsADirectory("This path is a folder, not a file.")
        if len(self.downloads) >= MAX_OPEN_FILES:
            raise asyncssh.SFTPFailure(f"This connection has {MAX_OPEN_FILES} files open, the limit. Close one first.")
        download = Download(file)
        self.downloads.add(download)
        try:
            await queries.write(collection.record_start, [file], self.caller.scope, "SFTP")
        except BaseException:
            self._release(download)
            raise
        return download

    async def read(self, file_obj: Any, offset: int, size: int) -> bytes:
        # A client that asks faster than it receives must not fill the server's memory.
        await self._sent_all_but(MAX_UNSENT_BYTES)
        return await asyncio.to_thread(file_obj.read, offset, size)

    async def close(self, file_obj: Any) -> None:
        """Record what was sent of a file. asyncssh also calls this for the files of a connection that has broken."""
        self._release(file_obj)
        await self._sent_all_but(0)
        file, scope, broke_off = file_obj.file, self.caller.scope, self.channel.is_closing()
        if broke_off:
            await queries.write(collection.record_break, [file], scope, "SFTP")
        await queries.write(partial(collection.record_parts, broke_off=broke_off), file, file_obj.parts, scope)

    def _release(self, download: Download) -> None:
        self.downloads.discard(download)
        download.stream.close()

    async def _sent_all_but(self, unsent_bytes: int) -> None:
        """Wait until no more than this is waiting to be sent, or the connection has broken."""
        while self.channel.get_write_buffer_size() > unsent_bytes and not self.channel.is_closing():
            await asyncio.sleep(0.02)

    def exit(self) -> None:
        """Close with exit status 0. asyncssh would send none, which `scp` takes for a failure."""
        self.channel.exit(0)

    async def _find(self, path: bytes) -> IssuedFile | str:
        """Return what a path names: a file, a recipient's ID for their folder, or "" for the root."""
        if not await queries.read(queries.unchanged, [self.caller]):
            raise asyncssh.SFTPPermissionDenied("Your access has changed. Sign in again.")
        text = self.realpath(path).decode(errors="replace").replace("\0", "?")
        recipient, _, name = text[1:].partition("/")
        if name:
            if file := await queries.read(queries.file, self.caller.scope, recipient, name):
                return file
        elif not recipient or recipient in await queries.read(collection.recipients, self.caller.scope):
            return recipient
        raise asyncssh.SFTPNoSuchFile("No such file")


def _attributes(entry: IssuedFile | str) -> SFTPAttrs:
    """Return a file's or folder's attributes.

    The owner's write bit is set, since clients copy the mode and could not otherwise resume or replace their copy.
    """
    if isinstance(entry, IssuedFile):
        kind, mode = asyncssh.FILEXFER_TYPE_REGULAR, stat.S_IFREG | 0o640
        size, when = entry.size, int(entry.issued_at.timestamp())
    else:
        kind, mode, size, when = asyncssh.FILEXFER_TYPE_DIRECTORY, stat.S_IFDIR | 0o750, 0, int(time.time())
    return SFTPAttrs(kind, size=size, permissions=mode, atime=when, mtime=when, nlink=1)
