"""The command: runs what its arguments ask for, and turns errors into exit statuses."""

import logging
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pelstream._base.errors import OptionError, PelstreamError
from pelstream._base.interrupts import HeldInterrupts
from pelstream._base.messages import named
from pelstream._cli.batch import is_batch, run_many
from pelstream._cli.compiling import compile_kernels
from pelstream._cli.flags import keywords
from pelstream._cli.parser import Parser
from pelstream._cli.report import Progress, describe, logger, messages_shown
from pelstream._cli.split_hint import SplitHint
from pelstream._cli.stills import is_pattern_of_stills, named_stills
from pelstream._cli.usage_hints import check_inputs, closing_hint
from pelstream._run.job import Job
from pelstream._run.running import run_job

SUCCESS, FAILURE, BAD_USAGE = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Do what the arguments ask, and return the exit status."""
    parser = Parser()
    with messages_shown(parser.flags):
        try:
            return _run(parser.parse(argv), parser.flags)
        except SystemExit:  # after --help or --version
            return SUCCESS
        except PelstreamError as error:
            logger.error("%s", error, extra={"traceback": getattr(error, "traceback", None)})
            return BAD_USAGE if isinstance(error, OptionError) else FAILURE
        except MemoryError:
            logger.error("out of memory; %s makes the frames smaller", named("scale"))
            return FAILURE


def _run(arguments: Namespace, flags: Mapping[str, str]) -> int:
    if arguments.quiet:
        logger.setLevel(logging.ERROR)
    if "compile" in arguments:
        compile_kernels(arguments)
        return SUCCESS
    check_inputs(arguments)
    job = Job.from_keywords(None, keywords(arguments, *Job.kinds()))
    stills = named_stills(arguments, job)
    if not stills and is_batch(arguments, job) and not is_pattern_of_stills(arguments, job):
        return SUCCESS if run_many(arguments, job, flags) else FAILURE
    progress = Progress(quiet=arguments.quiet)
    try:
        job = replace(job, source=stills or _source(arguments))
        summary = run_job(job, progress, SplitHint(job))
    except KeyboardInterrupt:
        logger.info("interrupted after %s", describe(progress.tally.summary()))
        raise
    if hint := closing_hint(job, summary.frames):
        logger.info("%s", hint)
    logger.info("%s", describe(summary))
    return SUCCESS


def _source(arguments: Namespace) -> object:
    if not arguments.demo:
        return arguments.inputs[0]
    with HeldInterrupts():
        from pelstream._sources.demo.scene import demo

    return demo()
