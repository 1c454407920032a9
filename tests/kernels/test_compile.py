import re
import runpy

KERNELS = """
from anisoflow.kernels._compile import inner_kernel, kernel

@inner_kernel
def lengthy(a):
{body}

@kernel
def caller(a, b):
    lengthy(a)
    lengthy(b)
"""


def test_a_fast_math_kernel_has_one_copy_of_each_that_it_calls(tmp_path):
    """A second copy rounds differently, so a first run would differ from every later one."""
    body = "\n".join(f"    a[{n}] = a[{n + 1}] * a[{n + 2}] / (a[{n + 3}] + 1)" for n in range(60))
    (tmp_path / "kernels.py").write_text(KERNELS.format(body=body))
    caller = runpy.run_path(str(tmp_path / "kernels.py"), run_name="__main__")["caller"]
    caller.compile("float32[::1], float32[::1]")
    (code,) = caller.inspect_llvm().values()
    assert "fdiv" in code
    assert not re.search(r"call .*lengthy", code)
