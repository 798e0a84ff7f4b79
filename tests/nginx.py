"""nginx on the loopback address, as an authority would run it: plain, and under a sub-path."""

import contextlib
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

SUB_PATH = "/umwelt/laerm/"
_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {{}}
http {{
    types {{ text/html html; text/css css; text/javascript js; image/webp webp; }}
    default_type application/octet-stream;
    log_format sizes '$status $bytes_sent $uri';
    access_log access.log sizes;
    {temporary}
    server {{
        listen 127.0.0.1:{port};
        location {sub_path} {{ alias "{folder}/"; {directives} }}
    }}
}}
"""
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")


@contextlib.contextmanager
def serving(folder, directives=""):
    """Gives its `url`, and `requests()`: the status, bytes and path of each since the last call."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    with tempfile.TemporaryDirectory() as home:
        Path(home, "nginx.conf").write_text(
            _CONFIGURATION.format(
                temporary=" ".join(f"{kind}_temp_path {kind};" for kind in kinds),
                port=port,
                sub_path=SUB_PATH,
                folder=Path(folder).absolute(),
                directives=directives,
            )
        )
        process = subprocess.Popen([NGINX, "-p", home, "-c", "nginx.conf", "-e", "stderr"])
        try:
            while not Path(home, "nginx.pid").exists():  # written once it listens
                assert process.poll() is None, "nginx did not start"
                time.sleep(0.01)
            with Path(home, "access.log").open() as log:

                def requests():
                    lines = (line.split(maxsplit=2) for line in log.readlines())
                    return [(int(status), int(size), path.strip()) for status, size, path in lines]

                yield SimpleNamespace(url=f"http://127.0.0.1:{port}{SUB_PATH}", requests=requests)
        finally:
            process.terminate()
            process.wait()
