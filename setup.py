"""Declares the C kernels, which setup.cfg cannot. Without a compiler the install goes on without them."""

import os
from glob import glob

from setuptools import Extension, setup

FLAGS = ["-ffp-contract=fast", "-fno-math-errno", *([] if "-O" in os.environ.get("CFLAGS", "") else ["-O2"])]

setup(
    ext_modules=[
        Extension(
            f"owns_hpc.{folder}._{name}",
            sources=[f"owns_hpc/{folder}/{name}_module.c"],
            depends=sorted(glob(f"owns_hpc/{folder}/*.h")),
            extra_compile_args=FLAGS,
            optional=True,
        )
        for folder, name in [("linalg", "band"), ("linalg", "tiles"), ("operators", "assembly"), ("flow", "boxes")]
    ]
)
