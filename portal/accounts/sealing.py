"""Encryption of short secrets under the secret key. An authenticator app's key then fits django-otp's column."""

import base64
import secrets
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.utils.encoding import force_bytes
from django.views.decorators.debug import sensitive_variables

from portal.refusal import Refusal

_MARK = "sealed:"
_NONCE_BYTES = 12


@sensitive_variables()
def seal(key: str) -> str:
    """Encrypt a key that is given in hex."""
    nonce = secrets.token_bytes(_NONCE_BYTES)
    sealed = _cipher(settings.SECRET_KEY).encrypt(nonce, bytes.fromhex(key), None)
    return _MARK + base64.b64encode(nonce + sealed).decode()


@sensitive_variables()
def unseal(text: str) -> str:
    """Decrypt a key to hex. A key that the first release stored unencrypted is returned as it is."""
    if not text.startswith(_MARK):
        return text
    sealed = base64.b64decode(text.removeprefix(_MARK))
    for secret in (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS):
        with suppress(InvalidTag):
            return _cipher(secret).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None).hex()
    raise Refusal(
        "Your app's codes cannot be checked, because the portal's secret key has changed. "
        "Use a recovery code, or ask your administrator to reset your authenticator app."
    )


@sensitive_variables()
def _cipher(secret: str | bytes) -> AESGCM:
    return AESGCM(HKDF(SHA256(), 32, salt=None, info=b"authenticator keys").derive(force_bytes(secret)))
