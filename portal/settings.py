"""Settings. Production is the default; only the demo relaxes it."""

import os
from pathlib import Path
from typing import Any

import templates
from portal import environment

# Folders
DATA_DIR = environment.folder("PORTAL_DATA_DIR", Path("data"))
FILES_DIR = environment.folder("PORTAL_FILES_DIR", DATA_DIR / "files")
SCRATCH_DIR = environment.folder("PORTAL_SCRATCH_DIR", DATA_DIR / "scratch")
INBOX_DIR = environment.folder("PORTAL_INBOX_DIR", DATA_DIR / "inbox")

DEMO = environment.flag("PORTAL_DEMO")
DEBUG = False

# Apps
PROCESS_APPS = ["exports", "settlement", "cssp", "unmetered"]
INSTALLED_APPS = [
    "portal.web",
    "portal.accounts",
    "portal.operations",
    "portal.intake",
    "portal.register",
    "portal.rates",
    "portal.delivery",
    "portal.api",
    "portal.demo",
    *PROCESS_APPS,
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "drf_spectacular_sidecar",
]

# Store
DATABASES = {"default": environment.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# Queue and cache
REDIS_URL = environment.redis_url()
CACHES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": REDIS_URL}
    if REDIS_URL
    else {"BACKEND": "django.core.cache.backends.filebased.FileBasedCache", "LOCATION": DATA_DIR / "cache"}
}

# Pages
ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "portal.accounts.access.AccessMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [Path(templates.__file__).parent],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.web.menu.context",
            ],
            "builtins": ["portal.web.tags"],
        },
    }
]
FORM_RENDERER = "portal.web.forms.Renderer"
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True  # so an install needs no collectstatic
FILE_UPLOAD_TEMP_DIR = SCRATCH_DIR

TIME_ZONE = "Europe/Dublin"
LANGUAGE_CODE = "en-gb"
USE_I18N = False
DATE_FORMAT = "j M Y"
DATETIME_FORMAT = "j M Y, H:i"

# Sign-in and transport security
SECRET_KEY = environment.secret_key(DATA_DIR)
PORTAL_URL, ALLOWED_HOSTS = environment.address()
AUTH_USER_MODEL = "accounts.User"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
LOGIN_URL = "accounts:sign-in"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "accounts:sign-in"
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = not DEMO
SECURE_REDIRECT_EXEMPT = [r"^(health|ready|metrics)/?$"]

# Email
EMAIL_HOST = os.environ.get("PORTAL_EMAIL_HOST", "")
"""Empty where there is no mail server, and then nothing is sent."""
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if EMAIL_HOST else 'dummy'}.EmailBackend"
_email_security = environment.choice("PORTAL_EMAIL_SECURITY", "starttls", "tls", "none")
EMAIL_USE_TLS, EMAIL_USE_SSL = _email_security == "starttls", _email_security == "tls"
EMAIL_PORT = environment.port("PORTAL_EMAIL_PORT", {"starttls": 587, "tls": 465, "none": 25}[_email_security])
EMAIL_HOST_USER = os.environ.get("PORTAL_EMAIL_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("PORTAL_EMAIL_PASSWORD", "")
EMAIL_TIMEOUT = 15
DEFAULT_FROM_EMAIL = SERVER_EMAIL = environment.sender(PORTAL_URL)

# API, SFTP and metrics
API_CALLS_A_MINUTE = environment.whole_number("PORTAL_API_CALLS_A_MINUTE", 6000, least=1)
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["portal.api.guards.BearerToken"],
    "DEFAULT_THROTTLE_CLASSES": ["portal.api.guards.CallsAMinute"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "portal.api.negotiation.AlwaysJson",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "portal.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "portal.api.errors.answer",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Retail Market Portal",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "COMPONENT_SPLIT_REQUEST": True,
    # Choices stay inline, so that two apps' fields of one name cannot clash.
    "POSTPROCESSING_HOOKS": [],
}
SFTP_HOST = os.environ.get("PORTAL_SFTP_HOST") or "127.0.0.1"
SFTP_PORT = environment.port("PORTAL_SFTP_PORT", 2222)
METRICS_TOKEN = os.environ.get("PORTAL_METRICS_TOKEN", "")

# Logs
LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
}
