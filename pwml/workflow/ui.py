"""Serves MLflow's UI on the store."""

import os
import socket
import sys

from pwml.errors import InputError
from pwml.tracking.store import database_of, tracking_uri, without_password

HOST = "127.0.0.1"  # runs hold patients' features, and the UI has no login


def serve(port: int) -> None:
    """Become MLflow's server, so that Ctrl-C and signals reach it directly."""
    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        print(f"The tracking server has its own UI: open {without_password(uri)}")
        return
    database = database_of(uri)
    if database and not database.exists():
        raise InputError(
            f"There is no MLflow store at {database}. Run this where the study ran, or set "
            "MLFLOW_TRACKING_URI."
        )
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(f"Port {port}: {error.strerror}. Choose another --port.") from error
    print(f"MLflow's UI is starting at http://{HOST}:{port} (Ctrl-C stops it).", flush=True)
    # Background jobs are for language-model work, and would start several more processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--backend-store-uri", uri, "--host", HOST, "--port", str(port), "--workers", "1"]
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "server", *options])
