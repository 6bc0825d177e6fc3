from tests.exports.doubt.conftest import _today, smart  # noqa: F401
