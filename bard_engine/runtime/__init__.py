"""What work runs on: the kernel decorator, SIMD lanes, the executor and the installed files."""
