"""The settings with which the `web` and `serve` commands start gunicorn."""

from portal import logs

wsgi_app = "portal.wsgi"
worker_class = "gthread"  # a long upload or download holds a thread, and is not taken for a hung process
workers = 2
threads = 8
preload_app = True
limit_request_line = 8190  # its most, and about nginx's: room for 500 MPRNs
graceful_timeout = 15
control_socket_disable = True
logconfig_dict = logs.configuration()
access_log_format = "%(m)s %(U)s %(s)s"  # never the query or the referrer, which can hold a name or a link's token
