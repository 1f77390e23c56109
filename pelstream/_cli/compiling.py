"""`--compile`, which fills the cache and does nothing else."""

import os
import platform
from argparse import Namespace

from pelstream._base.errors import OptionError
from pelstream._cli.flags import keywords
from pelstream._cli.report import logger
from pelstream._run.job import Job

LEVELS = {"native": None, "avx2": "haswell", "generic": "generic"}  # with their names in LLVM


def compile_kernels(arguments: Namespace) -> None:
    given = keywords(arguments, *Job.kinds())
    threads = Job.from_keywords(None, {"threads": given.pop("threads", None)}).options.threads
    if given or arguments.inputs or arguments.demo:
        raise OptionError("--compile covers every input and option; give it with no others")
    if arguments.compile == "avx2" and platform.machine().lower() not in ("x86_64", "amd64"):
        raise OptionError("--compile avx2 is for x86-64; here, give generic")
    # Kernels take their form from the processor as they are imported, here and in the workers.
    os.environ["PELSTREAM_EXACT_CPU"] = "1"
    if name := LEVELS[arguments.compile]:
        os.environ["NUMBA_CPU_NAME"] = name
        os.environ.pop("NUMBA_CPU_FEATURES", None)
    from pelstream._compute import in_advance, loading, processor

    loading.limit_compiling(threads)
    count, folder = in_advance.compile_all()
    level = {"haswell": "any processor with AVX2", "generic": "any processor"}.get(processor.NAME)
    logger.info("%d kernels are ready for %s, in %s", count, level or processor.NAME, folder)
