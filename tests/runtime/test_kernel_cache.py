import os
import subprocess
import sys

KERNELS = """
import limits
from helper import doubled
from limits import EDGE
from bard_engine.runtime.jit import kernel

@kernel
def total(x):
    return doubled(x) + EDGE + limits.OFFSET
"""
HELPER = """
from limits import FACTOR
from bard_engine.runtime.jit import kernel

@kernel(inner=True)
def doubled(x):
    return FACTOR * x
"""


def test_a_cached_kernel_follows_the_constants_that_it_imports(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "helper.py").write_text(HELPER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    program = "from kernels import total; print(total(1), sum(total.stats.cache_hits.values()))"

    def result_and_cache_hits(edge, offset, factor):
        (tmp_path / "limits.py").write_text(f"EDGE = {edge}\nOFFSET = {offset}\nFACTOR = {factor}\n")
        output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
        return tuple(map(int, output.split()))

    assert result_and_cache_hits(10, 100, 2) == (112, 0)
    assert result_and_cache_hits(10, 100, 2) == (112, 1)
    assert result_and_cache_hits(20, 100, 2) == (122, 0)
    assert result_and_cache_hits(20, 200, 2) == (222, 0)
    assert result_and_cache_hits(20, 200, 3) == (223, 0)
