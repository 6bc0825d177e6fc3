"""Excel's own encryption of workbooks, done in memory only."""

import io
import struct
import zipfile
from typing import Any

from django.views.decorators.debug import sensitive_variables

from cssp.files import limits
from portal.refusal import Refusal

_CONTAINER = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
"""The first bytes of a compound file: an encrypted workbook, or an old .xls."""
_ZIP = b"PK\x03\x04"
_SMALL_STREAM_BYTES = 4096
_HOW = "In Excel, use File, Info, Protect Workbook, Encrypt with Password, and give the password from MRSO."
_DAMAGED = "The file is damaged. Open it in Excel, save it again, and send the new copy."
_ODD = f"The file's encryption is not of a kind that Excel writes. {_HOW}"


def refuse_unless_encrypted(content: bytes) -> None:
    """Raise Refusal unless the content is an encrypted workbook. This is quick, and needs no password."""
    _container(content)


@sensitive_variables()
def decrypt(content: bytes, password: str) -> bytes:
    """Return the decrypted workbook.

    Damage is left for its zip checksums to show, since the library's own integrity test fails sound files.
    """
    from msoffcrypto.exceptions import InvalidKeyError

    office, plain = _container(content), io.BytesIO()
    try:
        office.load_key(password=password)
        office.decrypt(plain)
    except InvalidKeyError:
        if plain.getvalue().startswith(_ZIP) or _is_its_password(office, password):
            raise Refusal(_DAMAGED) from None
        raise Refusal(f"The file has the wrong password. {_HOW}") from None
    except Exception:  # the library passes on whatever its ciphers and parsers raise
        raise Refusal(_DAMAGED) from None
    return plain.getvalue()


@sensitive_variables()
def encrypt(plain: bytes, password: str) -> bytes:
    from msoffcrypto.format.ooxml import OOXMLFile

    source, locked = io.BytesIO(plain), io.BytesIO()
    if len(plain) <= _SMALL_STREAM_BYTES:  # the library writes an unreadable file for so small a workbook
        with zipfile.ZipFile(source, "a") as archive:
            archive.comment = b" " * _SMALL_STREAM_BYTES
    OOXMLFile(source).encrypt(password, locked)
    return locked.getvalue()


@sensitive_variables()
def _is_its_password(office: Any, password: str) -> bool:
    try:
        office.load_key(password=password, verify_password=True)
    except Exception:
        return False
    return True


def _container(content: bytes) -> Any:
    from msoffcrypto.format.ooxml import OOXMLFile

    if not content.startswith(_CONTAINER):
        raise Refusal(_what_else(content))
    try:
        _refuse_unsound_container(content)
    except Refusal:
        raise
    except Exception:
        raise Refusal(_DAMAGED) from None
    try:
        office = OOXMLFile(io.BytesIO(content))
    except Exception:
        raise Refusal(_ODD) from None
    if office.info.get("spinValue", 0) > limits.MAX_SPIN_COUNT:
        raise Refusal(_ODD)
    return office


def _what_else(content: bytes) -> str:
    if not content:
        return "The file is empty."
    if content.startswith(_ZIP):
        return f"The file is not encrypted. Protecting a sheet does not encrypt it. {_HOW}"
    head = content[:2048]
    if not head.startswith(b"%PDF") and (0 not in head or head.startswith((b"\xff\xfe", b"\xfe\xff"))):
        return (
            "The file contains text, such as CSV, and is not a workbook. Save it as an .xlsx workbook and encrypt it."
        )
    return "The file is not an Excel workbook. Send an encrypted .xlsx."


def _refuse_unsound_container(content: bytes) -> None:
    """Refuse a compound file that is damaged or is not an encrypted .xlsx.

    Sizes are checked first, since olefile trusts the sizes that a file declares and would follow a looped chain of
    sectors that far.
    """
    import olefile

    shift, table_sectors, small_table_sectors = struct.unpack_from("<30xH12xI16xI", content)
    if shift not in (9, 12):
        raise Refusal(_DAMAGED)
    sectors, per_table_sector = len(content) >> shift, 1 << (shift - 2)
    if table_sectors > sectors // per_table_sector + 110 or small_table_sectors > sectors:
        raise Refusal(_DAMAGED)
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        if any(entry.size > len(content) for entry in container.direntries if entry):
            raise Refusal(_DAMAGED)
        if container.exists("Workbook") or container.exists("Book"):
            raise Refusal("The file is an old .xls workbook. Save it as .xlsx, and encrypt that.")
        if not (container.exists("EncryptionInfo") and container.exists("EncryptedPackage")):
            raise Refusal("The file is damaged, or is not an Excel workbook. Send an encrypted .xlsx.")
        if container.get_size("EncryptionInfo") > limits.MAX_ENCRYPTION_HEADER_BYTES:
            raise Refusal(_ODD)
        if b"<!DOCTYPE" in container.openstream("EncryptionInfo").read().replace(b"\0", b""):
            raise Refusal(_ODD)
