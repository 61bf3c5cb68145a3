"""Write the Python stubs of the protos: `python protos/generate.py [FOLDER]`."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

PROTOS = Path(__file__).parent
STUBS = PROTOS.parent / "services" / "orplan_runtime" / "v1"


def generate(target: Path) -> None:
    plugins = Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}"]
        command += [f"--plugin={plugins / name}" for name in ("protoc-gen-mypy", "protoc-gen-mypy_grpc")]
        command += [f"--{kind}_out={scratch}" for kind in ("python", "grpc_python")]
        command += [f"--{kind}_out=quiet:{scratch}" for kind in ("mypy", "mypy_grpc")]
        subprocess.run([*command, *map(str, sorted(PROTOS.glob("orplan/v1/*.proto")))], check=True)
        for stub in Path(scratch).glob("orplan/v1/*"):
            text = stub.read_text()
            if "_grpc" in stub.name and "Stub" not in text:
                continue
            # protoc takes the Python package from the proto's path, but `orplan` is the library.
            text = re.sub(r"\borplan\.v1(?= import|\.\w+_pb2)", "orplan_runtime.v1", text)
            (target / stub.name).write_text(text)


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else STUBS)
