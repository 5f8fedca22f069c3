"""Run the command line with what Windows lacks taken away: `python -m tests.helpers.without_posix WORDS`."""

import builtins
import ctypes
import os
import select
import selectors
import signal
import subprocess
import sys
import types

MODULES = {"fcntl", "resource", "pwd", "grp", "termios", "tty", "pty", "posix", "syslog"}
NAMES = {
    os: """fork pread pwrite O_DIRECTORY O_NOFOLLOW O_NONBLOCK killpg setpgid setsid getuid mkfifo wait
        sched_getaffinity set_blocking""",
    signal: "SIGCHLD SIGALRM SIGHUP SIGPIPE alarm setitimer pthread_sigmask",
}


def refuse_ours(owner, name, error, when=lambda *given, **named: True):
    """Libraries have their own code for Windows, so they keep what they use here."""
    original = getattr(owner, name)

    def guarded(*given, **named):
        if sys._getframe(1).f_globals.get("__name__", "").startswith("lmpec_compare") and when(*given, **named):
            raise error(f"{name} is refused here")
        return original(*given, **named)

    setattr(owner, name, guarded)


def is_open(path):
    import psutil

    return os.path.realpath(path) in [file.path for file in psutil.Process().open_files()]


def replace(source, target, original=os.replace):
    if is_open(source) or is_open(target):
        raise PermissionError(13, "Windows does not rename an open file")
    original(source, target)


def hide():
    # The lock has its own code for Windows, and here takes that for POSIX.
    import filelock

    for name, module in sys.modules.items():
        if name.startswith(filelock.__name__) and hasattr(module, "os"):
            module.os = types.SimpleNamespace(**vars(os))
    for module, names in NAMES.items():
        for name in names.split():
            vars(module).pop(name, None)
    refuse_ours(builtins, "__import__", ImportError, lambda name, *_, **__: name in MODULES)
    refuse_ours(ctypes, "CDLL", SystemExit, lambda name, **_: name is None)
    refuse_ours(select, "select", SystemExit)
    refuse_ours(selectors, "DefaultSelector", SystemExit)
    original = subprocess.Popen.__init__

    def start(self, *given, **named):
        assert not any(named.get(key) for key in ("pass_fds", "preexec_fn", "start_new_session"))
        original(self, *given, **named)

    subprocess.Popen.__init__, os.replace = start, replace


if __name__ == "__main__":
    hide()
    from lmpec_compare.cli import main

    main()
