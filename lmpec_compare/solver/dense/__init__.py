"""The dense search: reliability branching over the kernel, with HiGHS behind it."""
