import json
import os
import pty
import re
import subprocess
import sys

import pytest

import spareflow
from tests.scenarios import COMMAND, CONFIGS, scenario, select, spareflow_command


def test_init_then_check_then_run(tmp_path):
    assert spareflow_command("init", "d", cwd=tmp_path).returncode == 0
    workbook = "simulated_workshop.xlsx"
    assert (tmp_path / "d" / workbook).read_bytes() == (CONFIGS / "data" / workbook).read_bytes()
    checked = spareflow_command("check", "d/scenario.yaml", cwd=tmp_path)
    assert "66 failures and 238 survivors" in checked.stdout
    assert "278 vehicles" in checked.stdout
    assert not (tmp_path / "results").exists()

    # The check has compiled the fit, and other tests may not have compiled the forecast.
    spareflow.run(scenario())
    done = spareflow_command(
        "run", "d/scenario.yaml", cwd=tmp_path, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    )
    assert done.returncode == 0
    assert "data loaded from" in done.stdout
    assert "saved to" not in done.stdout
    assert "Compiling" not in done.stderr
    assert "66 failed of 304" in done.stdout
    stock = select(spareflow.load(tmp_path / "results/example")["stock"], period=5)["cumulative"]
    assert re.search(r"year 5 .*" + r"\s+".join(map(str, stock)), done.stdout)

    again = spareflow_command("init", "d", cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)


def test_bad_input_is_one_line_and_status_2(tmp_path):
    (tmp_path / "s.yaml").write_text("forecast:\n  '[/b]paths': 3\n")
    done = spareflow_command("run", "s.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "Error: s.yaml, line 2: forecast.[/b]paths: unknown key. Did you mean 'paths'?\n"


def test_the_summary_compares_variants(tmp_path):
    done = spareflow_command("run", CONFIGS / "what_ifs.yaml", "--out", tmp_path)
    means = select(spareflow.load(tmp_path)["demand"], period=20)["cum_mean"]
    assert re.search(
        rf"nominal_only/weights=\[0.3, 0.7\].*{re.escape(f'{means[-1] / means[0] - 1:+.1%}')}", done.stdout
    )


def test_a_terminal_gets_a_progress_bar(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(scenario(forecast={"paths": 10**9})))
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [*COMMAND, "run", "s.yaml"], cwd=tmp_path, stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        shown = b""
        while not re.search(rb"Simulating.*\d%", shown):
            shown += os.read(screen, 4096)
        child.terminate()
    os.close(screen)
    assert child.returncode == 143


def test_schema_prints_json():
    assert "forecast" in json.loads(spareflow_command("schema").stdout)["properties"]


@pytest.mark.parametrize("arguments", [["-m", "spareflow", "--help"], ["-c", "import spareflow"]])
def test_starting_loads_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "spareflow" in loaded
    assert not loaded & {"numba", "pandas", "numpy", "pyarrow", "scipy", "matplotlib"}


def test_the_library_prints_nothing(capfd, tmp_path):
    spareflow.run(scenario(), tmp_path)
    assert capfd.readouterr() == ("", "")
