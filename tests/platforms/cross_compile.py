"""On x86-64, fills NUMBA_CACHE_DIR with every kernel as aarch64 Linux would compile it.

Under qemu, the compiler takes about 14 times as long. NUMBA_CPU_NAME names the ARM processor, and
NUMBA_CPU_FEATURES its features, just as for the run that is to load the kernels.
"""

import os
from unittest import mock

import llvmlite.binding as llvm


def main():
    with mock.patch.object(llvm, "get_process_triple", lambda: "aarch64-unknown-linux-gnu"):
        from pelstream._compute import cache, processor
    # numba itself still works for this machine.
    del os.environ["NUMBA_CPU_NAME"], os.environ["NUMBA_CPU_FEATURES"]
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()

    from support.kernels import all_kernels

    from pelstream._compute.codegen import compiler

    layout, linked = str(processor.target_machine().target_data), compiler.linked

    def linked_for_arm(*args, **keywords):
        module = linked(*args, **keywords)
        module.triple, module.data_layout = processor.TRIPLE, layout
        return module

    with mock.patch.object(compiler, "linked", linked_for_arm):
        for kernel in all_kernels().values():
            if not cache.read(kernel.file_name):
                cache.write(kernel.file_name, kernel.compile())


if __name__ == "__main__":
    main()
