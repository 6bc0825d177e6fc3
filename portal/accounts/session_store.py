"""Django's sessions in the store, with their writes put off while it is busy."""

from datetime import datetime

from django.contrib.sessions.backends import db
from django.contrib.sessions.backends.base import CreateError, UpdateError
from django.contrib.sessions.models import Session
from django.utils import timezone

from portal.store import put_off


class SessionStore(db.SessionStore):
    """Sessions are signed with the name of this class."""

    def _get_session_from_db(self) -> Session | None:
        session = _find(self.session_key or "")
        if session and session.expire_date > timezone.now():
            return session
        self._session_key = None
        return None

    def exists(self, session_key: str) -> bool:
        return _find(session_key) is not None

    def save(self, must_create: bool = False) -> None:
        if (key := self.session_key) is None:
            return self.create()
        data = self.encode(self._get_session(no_load=must_create))  # type: ignore[attr-defined]
        expires = self.get_expiry_date().isoformat()
        with put_off.turn():
            if self.exists(key) == must_create:  # a slow request must not bring back a session that has ended
                raise CreateError if must_create else UpdateError
            return put_off.do(_save, _topic(key), key=key, data=data, expires=expires, is_new=must_create)

    def delete(self, session_key: str | None = None) -> None:
        if (key := session_key or self.session_key) and self.exists(key):
            put_off.do(_delete, _topic(key), key=key)


def _topic(key: str) -> str:
    return f"session {key}"


def _find(key: str) -> Session | None:
    if not (waiting := put_off.waiting(_topic(key))):
        return Session.objects.filter(session_key=key).first()
    function, _, last = waiting[-1]
    return None if function is _delete else Session(key, last["data"], datetime.fromisoformat(last["expires"]))


def _save(at: datetime, key: str, data: str, expires: str, is_new: bool) -> None:
    fields = {"session_data": data, "expire_date": datetime.fromisoformat(expires)}
    if is_new:
        Session.objects.create(session_key=key, **fields)
    else:
        Session.objects.filter(session_key=key).update(**fields)


def _delete(at: datetime, key: str) -> None:
    Session.objects.filter(session_key=key).delete()
