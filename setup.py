"""Declares the C kernel, which setup.cfg cannot. Without a compiler the install goes on without it."""

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "owns_hpc.linalg._band",
            sources=["owns_hpc/linalg/band_module.c"],
            depends=["owns_hpc/linalg/band_kernel.h"],
            extra_compile_args=["-O2", "-ffp-contract=fast"],
            optional=True,
        )
    ]
)
