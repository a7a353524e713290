import os

loglevel = "warning"
preload_app = True
graceful_timeout = 5
control_socket_disable = True


def post_fork(server: object, worker: object) -> None:
    """Let PostgreSQL say which worker a connection belongs to."""
    os.environ["PGAPPNAME"] = str(os.getpid())
