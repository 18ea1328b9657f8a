"""Declares the C kernels, which setup.cfg cannot. Without a compiler the install goes on without them."""

import os

from setuptools import Extension, setup

FLAGS = ["-ffp-contract=fast", *([] if "-O" in os.environ.get("CFLAGS", "") else ["-O2"])]

setup(
    ext_modules=[
        Extension(
            "owns_hpc.linalg._band",
            sources=["owns_hpc/linalg/band_module.c"],
            depends=["owns_hpc/linalg/band_kernel.h"],
            extra_compile_args=FLAGS,
            optional=True,
        ),
        *(
            Extension(
                f"owns_hpc.{folder}._{name}",
                sources=[f"owns_hpc/{folder}/{name}_module.c"],
                extra_compile_args=FLAGS,
                optional=True,
            )
            for folder, name in [("linalg", "tiles"), ("operators", "assembly"), ("flow", "boxes")]
        ),
    ]
)
