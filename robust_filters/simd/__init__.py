"""Vector operations for kernels. With `jit`, this is the only code that emits LLVM instructions."""
