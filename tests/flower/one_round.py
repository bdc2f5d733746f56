"""A real SuperLink and four SuperNodes on 127.0.0.1 must measure what pooled training does."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import polars as pl

import fedrevoke

NAMES = ("a", "b", "c", "d")
OFFLINE = {
    "FLWR_TELEMETRY_ENABLED": "0",
    "FLWR_DISABLE_UPDATE_CHECK": "1",
    "FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION": "1",
}


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def pooled(folder):
    random = np.random.default_rng(0)
    owners = random.choice(4, 600, p=[0.1, 0.2, 0.3, 0.4])
    x = random.normal(size=(600, 3)) + owners[:, None] / 3
    frame = pl.DataFrame(x).with_columns(
        owner=np.array(NAMES)[owners], y=x[:, 0] + random.normal(size=600) > owners
    )
    calibration = fedrevoke.calibrate(frame, "owner", "y", replays=9)
    federation = calibration._experiments.federation
    np.save(folder / "weights.npy", federation.optimum())
    for client in federation.clients:
        np.save(folder / f"{client.name}.npy", np.hstack([client.features, client.targets]))
    return calibration


def stop(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def run_round(folder, log):
    port, *node_ports = free_ports(1 + len(NAMES))
    address = f"127.0.0.1:{port}"
    (folder / "config.toml").write_text(
        f'[superlink]\ndefault = "own"\n[superlink.own]\naddress = "{address}"\ninsecure = true\n'
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = (
        os.environ
        | OFFLINE
        | {"FLWR_HOME": str(folder), "FLWR_SUPERGRID_API_URL": f"http://{address}", "PATH": path}
    )
    app = shutil.copytree(Path(__file__).parent / "app", folder / "app")
    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(
                command, env=env, cwd=folder, stdout=log, stderr=log, start_new_session=True
            )
            stack.callback(stop, process)
            return process

        def wait_for(is_done, what):
            limit = time.monotonic() + 400
            while not is_done():
                assert link.poll() is None and time.monotonic() < limit, f"No {what}."
                time.sleep(0.5)

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        link = start("flower-superlink", "--insecure", "--host", "127.0.0.1", "--port", str(port))
        wait_for(is_listening, "SuperLink")
        for name, own in zip(NAMES, node_ports, strict=True):
            place = ("--superlink", address, "--host", "127.0.0.1", "--port", str(own))
            start("flower-supernode", "--insecure", *place, "--node-config", f'name="{name}"')
        assert start("flwr", "run", str(app), "own", "--run-config", f'folder="{folder}"').wait(200) == 0
        wait_for((folder / "census.csv").exists, "census")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile("w+") as log:
        calibration = pooled(Path(name))
        try:
            run_round(Path(name), log)
        except BaseException:
            log.seek(0)
            print(log.read()[-6_000:])
            raise
        game = fedrevoke.load(Path(name) / "census.csv")
    assert game.users == calibration.users
    for parameter in ("d_max", "ell", "xi", "theta"):
        np.testing.assert_allclose(
            game.parameters[parameter], calibration.game.parameters[parameter], rtol=1e-6
        )
    error = np.abs(game.parameters["ell"] - calibration.ell).max()
    print(f"Flower's ell is within {error:.1g} of the pooled one.")
