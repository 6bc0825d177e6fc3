"""Django's settings. Production is the default; only the demo relaxes it."""

import os
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import templates
from portal import environment, logs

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
    "portal.store",
    "portal.web",
    "portal.accounts",
    "portal.operations",
    "portal.intake",
    "portal.register",
    "portal.rates",
    "portal.delivery",
    "portal.api",
    "portal.reports",
    "portal.queries",
    "portal.notices",
    "portal.privacy",
    "portal.cutover",
    "portal.service",
    "portal.demo",
    *PROCESS_APPS,
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "axes",
    "drf_spectacular_sidecar",
]
REFERENCE_MODELS = ["register.Supplier", "rates.DuosRate", "operations.ParameterValue", "unmetered.ItemType"]
"""The models that Django's admin shows."""

# Store
DATABASES = {"default": environment.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# Queue and cache
REDIS_URL = environment.redis_url()
CACHES: dict[str, dict[str, Any]] = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": REDIS_URL,
        "OPTIONS": {"socket_connect_timeout": 1, "socket_timeout": 1},
    }
    if REDIS_URL
    else {"BACKEND": "portal.store.cache.FolderCache", "LOCATION": DATA_DIR / "cache"}
}

# Pages
ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"
MIDDLEWARE = [
    "portal.accounts.middleware.HeadersMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.web.unavailable.BusyStoreMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "portal.accounts.middleware.SessionExpiryMiddleware",
    "portal.web.unsent_text.UnsentTextMiddleware",
    "portal.access.routes.AccessMiddleware",  # ahead of the CSRF check, which would read a stranger's upload
    "django.middleware.csrf.CsrfViewMiddleware",
    "axes.middleware.AxesMiddleware",
    "portal.privacy.middleware.AccessLogMiddleware",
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
                "portal.cutover.banner.context",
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

# Transport
SECRET_KEY = environment.secret_key(DATA_DIR)
SECRET_KEY_FALLBACKS = environment.old_secret_keys(DATA_DIR)
PORTAL_URL, ALLOWED_HOSTS = environment.address(DEMO)
CSRF_TRUSTED_ORIGINS = [PORTAL_URL]
TRUSTED_PROXIES = environment.whole_number("PORTAL_PROXIES", 0 if DEMO else 1)  # see `require_proxies`
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if TRUSTED_PROXIES else None
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = not DEMO
SECURE_REDIRECT_EXEMPT = [r"^(health|ready|metrics)$"]
SECURE_REFERRER_POLICY = "strict-origin"  # a page's address can hold a link's token or a customer's name
SECURE_HSTS_SECONDS = 0 if DEMO else 365 * 86400
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = CSRF_COOKIE_HTTPONLY = True

# Sign-in
AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS: list[dict[str, Any]] = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]
PASSWORD_RESET_TIMEOUT = 3 * 86400
LOGIN_URL = "accounts:sign-in"
SESSION_COOKIE_AGE = 3600 * environment.whole_number("PORTAL_SESSION_HOURS", 12, least=1)
SESSION_IDLE_SECONDS = 60 * environment.whole_number("PORTAL_SESSION_IDLE_MINUTES", 60, least=1)
OTP_TOTP_ISSUER = "Retail Market Portal"
# By both together: a stranger cannot lock a user out, nor one user a whole office.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_CALLABLE = "portal.accounts.lockout.page"
AXES_SENSITIVE_PARAMETERS = ["username", "code", "csrfmiddlewaretoken", "new_password1", "new_password2"]
AXES_DISABLE_ACCESS_LOG = True  # the audit trail has it
AXES_VERBOSE = False

# Single sign-on. With no issuer, everyone signs in with a password.
SSO_ISSUER, SSO_CLIENT_ID, SSO_CLIENT_SECRET = environment.identity_provider()
SSO_REQUIRED = environment.flag("PORTAL_SSO_REQUIRED")
SSO_LOCAL_ADMIN = os.environ.get("PORTAL_SSO_LOCAL_ADMIN", "").strip().lower()
SSO_TRUST_SECOND_FACTOR = environment.flag("PORTAL_SSO_TRUST_SECOND_FACTOR")

# Email. With no host there is no mail server, and nothing is sent.
EMAIL_HOST, EMAIL_HOST_USER, EMAIL_HOST_PASSWORD = environment.mail_server()
EMAIL_BACKEND = f"{'portal.operations.smtp' if EMAIL_HOST else 'django.core.mail.backends.dummy'}.EmailBackend"
_email_security = environment.choice("PORTAL_EMAIL_SECURITY", "starttls", "tls", "none")
EMAIL_USE_TLS, EMAIL_USE_SSL = _email_security == "starttls", _email_security == "tls"
EMAIL_PORT = environment.port("PORTAL_EMAIL_PORT", {"starttls": 587, "tls": 465, "none": 25}[_email_security])
EMAIL_TIMEOUT = 15
DEFAULT_FROM_EMAIL = SERVER_EMAIL = environment.sender(PORTAL_URL)

# API, SFTP and metrics
API_CALLS_A_MINUTE = environment.whole_number("PORTAL_API_CALLS_A_MINUTE", 6000, least=1)
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["portal.accounts.authentication.BearerTokenAuthentication"],
    "DEFAULT_THROTTLE_CLASSES": ["portal.accounts.authentication.TokenRateThrottle"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["portal.api.formats.JsonRenderer"],
    "DEFAULT_PARSER_CLASSES": ["portal.api.formats.JsonParser"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "portal.api.formats.AlwaysJson",
    "UNICODE_JSON": False,  # an error may quote input that UTF-8 cannot hold
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "portal.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "portal.api.errors.answer",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Retail Market Portal",
    "VERSION": "1",
    "DESCRIPTION": "Send your token as `Authorization: Bearer TOKEN`. Every response has an `X-Request-ID` header. "
    "`RateLimit-Remaining` is the number of calls that your token has left this minute. An unknown or repeated filter "
    "is ignored, and named in a `Warning` header. Send `Prefer: handling=strict` to get a 400 instead.",
    "TAGS": [{"name": "files"}, {"name": "meter-points"}],  # first in the reference
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "COMPONENT_SPLIT_REQUEST": True,
    # Choices stay inline, so that two apps' fields of one name cannot clash.
    "POSTPROCESSING_HOOKS": ["portal.api.schema.describe_numbers"],
}
SFTP_HOST = os.environ.get("PORTAL_SFTP_HOST") or "127.0.0.1"
SFTP_PORT = environment.port("PORTAL_SFTP_PORT", 2222)
SFTP_HOST_KEY = DATA_DIR / "sftp-host-key"
SFTP_ADDRESS = environment.host_and_port("PORTAL_SFTP_ADDRESS")
METRICS_TOKEN = os.environ.get("PORTAL_METRICS_TOKEN", "")

# Back-ups
BACKUP_RECIPIENT = environment.age_recipient("PORTAL_BACKUP_RECIPIENT")

# Logs
LOGGING = logs.configuration()
warnings.filterwarnings("ignore", "DSA is deprecated", module="asyncssh")  # said on import; we refuse DSA keys
