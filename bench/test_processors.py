"""The kernels without AVX-512: that results stay right, and what the ratios are."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from llvmlite.binding import get_host_cpu_features

from tests.scenarios import ROOT, spareflow_command

FEATURES = get_host_cpu_features()
WITHOUT_512 = ",".join(
    f"{'+' if on and not name.startswith(('avx512', 'avx10', 'evex')) else '-'}{name}"
    for name, on in FEATURES.items()
)
PROCESSORS = {
    # NumPy is held back too, as it would be on such a processor.
    "AVX2": {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": WITHOUT_512,
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    },
    "generic": {"NUMBA_CPU_NAME": "generic"},
}

needs_512 = pytest.mark.skipif(not FEATURES.get("avx512f"), reason="there is no AVX-512 to turn off")


@pytest.mark.parametrize("processor", [pytest.param("AVX2", marks=needs_512), "generic"])
def test_results_stay_right(processor):
    areas = ["kernels", "laws", "forecast", "supply", "estimation", "maintenance", "kernel_lifetimes"]
    command = [sys.executable, "-m", "pytest", "-q", *(f"tests/{area}" for area in areas)]
    subprocess.run(command, cwd=ROOT, env=os.environ | PROCESSORS[processor], check=True)


@needs_512
def test_ratios_with_avx2(figure, tmp_path):
    spareflow_command("bench", "--out", tmp_path / "b.arrow", env=os.environ | PROCESSORS["AVX2"], check=True)
    for row in pd.read_feather(tmp_path / "b.arrow").itertuples():
        assert row.vector_bits == 256
        figure(f"AVX2: {row.workload}, {row.threads} thread(s)", row.ratio)
