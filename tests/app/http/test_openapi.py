import subprocess
import sys

from tests.calls import batch, case, observation, observe
from tests.servers import serving

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_and_no_reply_off_its_schema(small_models, database, tmp_path):
    # To stay short, the boundary cases run on one database and the random ones on the other.
    phases = "examples,coverage" if database.startswith("sqlite") else "examples,fuzzing"
    with serving(small_models, database) as server:
        for method in ("raw", "drn", "auto"):
            batch(server.http, [case(), case(station="0", ensemble=[3, None, 4])], method=method)
        observe(server.http, observation(12))
        options = f"--checks {CHECKS} --phases {phases} --max-examples 15 --seed 1"
        options += " --generation-database none --suppress-health-check all --no-color"
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        run = subprocess.run([*command, *options.split()], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        assert '"path": "/forecast/batch", "status": 422' in server.log()
        for path in ("/forecast", "/observations"):
            assert f'"method": "DELETE", "path": "{path}", "status": 200' in server.log()
        assert "not stored" not in server.log()
